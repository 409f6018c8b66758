"""The root of every error that airtally raises on purpose."""

from ingest.wording import Message


class AirtallyError(Exception):
    """A failure whose message names the cause. The command line prints it without a traceback."""

    @property
    def message(self) -> Message:
        """Unlike `str(error)`, this keeps the parameters and commands that it names."""
        given = self.args[0] if self.args else None
        return given if isinstance(given, Message) else Message(str(self))


class AudioError(AirtallyError):
    """A file or stream holds no audio that can be used."""


class ChunkError(AirtallyError):
    """Bytes are not a chunk that this release can read."""


class SchemeError(AirtallyError):
    """Fingerprints were made with other filters than the store's."""
