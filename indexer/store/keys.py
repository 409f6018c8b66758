"""The catalogue's Redis keys. docs/formats.md says what each holds."""

SCHEME = "airtally:catalogue:scheme"
VERSION = "airtally:catalogue:version"
REFERENCES = "airtally:catalogue:references"
TIMELINE = "airtally:catalogue:timeline"
TIMELINE_END = "airtally:catalogue:timeline-end"
REMOVED = "airtally:catalogue:removed"
SWEEPS = "airtally:catalogue:sweeps"
PAGE_PREFIX = "airtally:index:"


def page(number: int) -> str:
    return f"{PAGE_PREFIX}{number}"


def words(address: int) -> str:
    return f"airtally:words:{address}"


def method_data(method: str, address: int) -> str:
    return f"airtally:method:{method}:{address}"
