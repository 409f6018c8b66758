"""Audio in, fingerprints out."""

# The command line, events and HTTP routes are the interface; no Python name is public.
__all__: list[str] = []
