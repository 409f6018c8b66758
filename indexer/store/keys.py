"""The catalogue's Redis keys. docs/internals/formats.md says what each holds."""

SCHEME = "airtally:catalogue:scheme"
VERSION = "airtally:catalogue:version"
REFERENCES = "airtally:catalogue:references"
TIMELINE = "airtally:catalogue:timeline"
TIMELINE_END = "airtally:catalogue:timeline-end"
REMOVED = "airtally:catalogue:removed"
SWEEPS = "airtally:catalogue:sweeps"
PAGE_PREFIX = "airtally:index:"
#: Every key of the catalogue, and no other, fits one of these.
CATALOGUE_PREFIXES = ("airtally:catalogue:", PAGE_PREFIX, "airtally:words:", "airtally:method:")
#: The stream of changes that the log is made from.
JOURNAL = "airtally:journal"


def page(number: int) -> str:
    return f"{PAGE_PREFIX}{number}"


def words(address: int) -> str:
    return f"airtally:words:{address}"


def method_data(method: str, address: int) -> str:
    return f"airtally:method:{method}:{address}"
