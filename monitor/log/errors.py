"""What can go wrong with the log."""

from ingest.errors import AirtallyError


class LogError(AirtallyError):
    """The log's database cannot be reached, read or written."""


class DiskFull(LogError):
    pass


class CorrectionError(AirtallyError):
    """A play or a station cannot be changed as asked."""
