"""How a connection to a source ends."""

from ingest.errors import AirtallyError


class SourceError(AirtallyError):
    """A source gives no audio at present. The message becomes the reason of `station.down`."""


class BusyError(SourceError):
    """The server asked not to be tried again for a while."""

    def __init__(self, message: str, seconds: float) -> None:
        super().__init__(message)
        self.seconds = seconds


class NotLiveError(SourceError):
    """An address gives a recording where the live stream is wanted, as it does for an advert."""

    def __init__(self) -> None:
        super().__init__("got a recording, such as an advert, in place of the live stream")


class FloodError(SourceError):
    """A server goes on sending audio faster than it can have aired."""

    def __init__(self) -> None:
        super().__init__("audio comes faster than real time, as a fallback file does")


class NoReplyError(SourceError):
    """The server closed the connection before it had answered."""


class HangUpError(SourceError):
    """A continuous stream ended."""


class Stopped(Exception):
    """The listener was asked to stop while its source was waiting."""


class NotMultiplexError(SourceError):
    def __init__(self) -> None:
        super().__init__("the station has a program, but its source is not a multiplex (MPEG-TS)")
