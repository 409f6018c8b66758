"""The journal's keys in Redis, and what lies beside it. docs/internals/formats.md describes them.

A station's name only ever ends a key, so no name can reach another station's keys.
"""

from indexer.store.keys import JOURNAL

__all__ = ["JOURNAL"]

#: A stream with a copy of what people said about plays and stations, which outlasts the journal.
CORRECTIONS = "airtally:log:corrections"
#: Hash: station -> its latest status, as JSON.
STATUS = "airtally:log:status"
#: Hash: `KIND:STATION` -> `START END`, the span that is still growing.
OPEN_SPANS = "airtally:log:open"
#: Hash: the fields of `LogLocation`.
LOCATION = "airtally:log:home"
#: Exists while the log is copied to another database. The journal is not trimmed meanwhile.
MOVING = "airtally:log:moving"
#: Sorted set of the journal's entries about air time long before they were written, by that time.
BACKDATED = "airtally:log:backdated"
#: Hash: document -> the entry of its latest value, in a journal that is kept whole.
DOCUMENTS = "airtally:log:documents"
#: Sorted set of the entries that hold transcripts, by when those were made, in such a journal.
TRANSCRIPTS = "airtally:log:transcripts"
#: Hash: how many days of `plays`, `events` and `transcripts` to keep, once someone has chosen.
RETENTION = "airtally:log:retention"
#: Hash: `monitor` or `import` -> the settings with which it last matched, as JSON.
MATCHING = "airtally:log:matching"
#: Hash: Kafka topic -> the consumer group of this store's matchers.
GROUPS = "airtally:log:groups"
#: When the store's log was restored from a backup, in Unix time.
RESTORED_AT = "airtally:log:restored-at"
#: Set of the folders that `run` has recorded into.
RECORDINGS = "airtally:recordings"
#: Before store format 4: a sorted set whose one score is the retention's cutoff.
OLD_CUTOFF = "airtally:log:horizon"


def checkpoint(station: str) -> str:
    """Hash: `revision`, the owner's `state`, and the `receipt` of the last update."""
    return f"airtally:log:checkpoint:{station}"


def once(name: str) -> str:
    """Exists for a while after something that must happen only once."""
    return f"airtally:log:once:{name}"


def search_lock(station: str) -> str:
    return f"airtally:log:lock:{station}"
