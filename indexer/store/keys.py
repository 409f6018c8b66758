"""The catalogue's Redis keys. docs/internals/formats.md says what each holds."""

SCHEME = "airtally:catalogue:scheme"
VERSION = "airtally:catalogue:version"
REFERENCES = "airtally:catalogue:references"
TIMELINE = "airtally:catalogue:timeline"
TIMELINE_END = "airtally:catalogue:timeline-end"
#: Hash: the key of a learned recording that a person has removed -> an excerpt of its words.
UNWANTED = "airtally:catalogue:unwanted"
#: The key of a spot that has left -> that of its twin, which took its plays.
HEIRS = "airtally:catalogue:heirs"
#: Set: the ids of the references that have no audio, and so no place on the timeline.
WITHOUT_AUDIO = "airtally:catalogue:without-audio"
LEDGER = "airtally:index:ledger"
LIBRARY_FOLDER = "airtally:catalogue:library-folder"
#: Hash: the address of a song in the library -> its place.
PLACES = "airtally:catalogue:library"
#: Hashes by volume: the bytes of its songs that are still in the library, and of all its songs.
VOLUMES, VOLUME_SIZES = "airtally:index:volumes", "airtally:index:volume-sizes"
#: Counter: the frames of all songs in the library.
LIBRARY_FRAMES = "airtally:index:library-frames"
#: Hash: a volume that cannot be read -> the recordings that the log has been told of.
LOST_VOLUMES = "airtally:index:lost-volumes"
REGAINED_AT = "airtally:index:regained-at"
#: These expire by themselves. A monitor cannot read a volume, one is merging, a backup is copying.
LIBRARY_DOUBTED, LIBRARY_MERGING = "airtally:library:doubted", "airtally:library:merging"
LIBRARY_COPYING = "airtally:library:copying"
#: While a backup reads the catalogue, monitors make no song active.
LIBRARY_PAUSED = "airtally:library:paused"
#: Hash: a station, or "" for all -> the addresses of what it plays most. It follows from the log.
FAVOURITES = "airtally:favourites"
#: It expires when they are due to be worked out again.
FAVOURITES_FRESH = "airtally:favourites:fresh"
#: Every key of the catalogue, and no other, fits one of these.
CATALOGUE_PREFIXES = tuple(
    f"airtally:{kind}:" for kind in ("catalogue", "index", "words", "postings", "method")
)
#: The stream of changes that the log is made from.
JOURNAL = "airtally:journal"


def postings(address: int) -> str:
    return f"airtally:postings:{address}"


def words(address: int) -> str:
    return f"airtally:words:{address}"


def air_words(address: int) -> str:
    return f"airtally:words:{address}:air"


def method_data(method: str, address: int) -> str:
    return f"airtally:method:{method}:{address}"
