"""Listeners spread over processes, and the road from them to Kafka."""
