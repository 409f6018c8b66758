"""When the catalogue had each recording, and so which ones came too late for some air."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Select, exists, func, select

from indexer.reference import READ
from monitor.log.sql.schema import GAP, is_read, listings, references

_KEY = listings.c.recording
# A range, which the key's index answers. A collation may let others into it.
_MAY_BE_A_GAP = (_KEY > "gap") & (_KEY < "gaq")


class Listing(NamedTuple):
    recording: str
    since: float
    #: None while the catalogue has it.
    until: float | None


def read_listings_after(connection: Connection, after: float) -> tuple[list[Listing], set[str]]:
    """Those of audio that began after this time, and the recordings whose gap ended after it."""
    each = select(_KEY, listings.c.since, listings.c.until)
    found = [Listing(*row) for row in connection.execute(each.where(listings.c.since > after))]
    ended = connection.scalars(select(_KEY).where(_MAY_BE_A_GAP, listings.c.until > after))
    regained = {key.removeprefix(GAP) for key in ended if key.startswith(GAP)}
    return [each for each in found if not each.recording.startswith((GAP, READ))], regained


def is_listed_since(recording: ColumnElement[str], since: float) -> ColumnElement[bool]:
    """Without a gap, and with audio. Any other recording is *late* for that time."""
    is_listed = exists().where(
        recording == _KEY, listings.c.since <= since, listings.c.until.is_(None)
    )
    # The database works out only once that there is no gap at all, as is usual.
    has_a_gap = exists().where(_MAY_BE_A_GAP) & exists().where(GAP + recording == _KEY)
    return is_listed & ~has_a_gap & ~recording.startswith(READ)


def latest(after: float, wanted: Sequence[Any], most: int) -> Iterator[Select[str, str]]:
    """The recordings and ids of the `wanted` references that are late for this time.

    The later one was listed, the more air it lacks. So these are only the `most` latest with
    audio, the `most` latest without, and `most` of each gap.
    """
    named, newest = (references.c.recording, references.c.id), listings.c.since.desc()
    for its_own in (listings.c.since > after) & ~is_read(_KEY), is_read(_KEY):
        each = select(*named).join_from(listings, references, references.c.recording == _KEY)
        yield each.where(its_own, *wanted).order_by(newest).limit(most)
    place = func.row_number().over(partition_by=listings.c.since).label("place")
    of_its_gap = references.c.recording == func.substr(_KEY, len(GAP) + 1)
    each = select(*named, place).join_from(listings, references, of_its_gap)
    lost = each.where(_MAY_BE_A_GAP, *wanted).subquery().c
    yield select(lost.recording, lost.id).where(lost.place <= most)
