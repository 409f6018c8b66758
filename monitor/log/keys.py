"""Where the log lives in Redis. The store's format version covers this layout.

A station's name only ever ends a key, so no name can reach another station's keys.
"""

#: Stream of entries with the fields `type` and `data`.
EVENTS = "airtally:events"
#: Hash: station -> its latest status, as JSON.
STATUS = "airtally:log:status"
#: Hash: play id -> record (see `monitor.log.records`).
PLAYS = "airtally:log:plays"
#: Hash: digest -> the credits that all plays of a reference share, as JSON.
CREDITS = "airtally:log:credits"
#: Hash: how many days of `plays` and `events` to keep, once someone has chosen.
RETENTION = "airtally:log:retention"
#: Sorted set whose one score is the time before which plays have been deleted.
HORIZON = "airtally:log:horizon"


def checkpoint(station: str) -> str:
    """Hash: `revision`, the owner's `state`, and the `receipt` of the last update."""
    return f"airtally:log:checkpoint:{station}"


def heard(station: str) -> str:
    """Sorted set of disjoint spans: the member is the start and the score the end, in ms."""
    return f"airtally:log:heard:{station}"


def dead_air(station: str) -> str:
    """Spans, stored like those of `heard`."""
    return f"airtally:log:dead-air:{station}"


def by_station(station: str) -> str:
    """Sorted set of a station's play entries, in byte order, which is order of start."""
    return f"airtally:log:by-station:{station}"


def by_credits(digest: bytes) -> str:
    """The same entries, for the plays with these credits on any station."""
    return f"airtally:log:by-credits:{digest.hex()}"
