"""The catalogue's Redis keys. docs/internals/formats.md says what each holds."""

SCHEME = "airtally:catalogue:scheme"
VERSION = "airtally:catalogue:version"
REFERENCES = "airtally:catalogue:references"
TIMELINE = "airtally:catalogue:timeline"
TIMELINE_END = "airtally:catalogue:timeline-end"
#: Hash: the key of a learned recording that a person has removed -> an excerpt of its words.
UNWANTED = "airtally:catalogue:unwanted"
LEDGER = "airtally:index:ledger"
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
