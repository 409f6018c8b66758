"""Prometheus metrics. The number of series grows with the stations, never with the catalogue."""

from prometheus_client import disable_created_metrics

# Otherwise every counter has a twin that holds its creation time.
disable_created_metrics()
