"""The catalogue: references, their metadata and the Redis index."""

# The command line, events and HTTP routes are the interface; no Python name is public.
__all__: list[str] = []
