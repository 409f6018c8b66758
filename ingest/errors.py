"""The root of every error that airtally raises on purpose."""


class AirtallyError(Exception):
    """A failure whose message names the cause. The command line prints it without a traceback."""


class AudioError(AirtallyError):
    """A file or stream holds no audio that can be used."""


class ChunkError(AirtallyError):
    """Bytes are not a chunk that this release can read."""


class SchemeError(AirtallyError):
    """Fingerprints were made with other filters than the store's."""
