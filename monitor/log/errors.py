"""What can go wrong with the log."""

from ingest.errors import AirtallyError


class LogError(AirtallyError):
    """The log's database cannot be reached, read or written."""


class DiskFull(LogError):
    pass


class CorrectionError(AirtallyError):
    """A play or a station cannot be changed as asked."""


class ClientError(AirtallyError):
    """A client cannot be added or changed as asked."""


class NoClientError(ClientError):
    pass


class ClientExistsError(ClientError):
    pass


class OutOfScope(AirtallyError):
    """A client's log was asked for something that no rule lets a client have."""
