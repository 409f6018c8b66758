"""The catalogue: references, their metadata and the Redis index."""
