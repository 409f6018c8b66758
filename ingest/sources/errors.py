"""How a connection to a source ends."""

from ingest.errors import AirtallyError


class SourceError(AirtallyError):
    """A source gives no audio at present. The message becomes the reason of `station.down`."""


class Stopped(Exception):
    """The listener was asked to stop while its source was waiting."""
