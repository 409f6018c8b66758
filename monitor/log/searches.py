"""What imports and back-fills tell the log. They say what they saw, and it decides the rest."""

from __future__ import annotations

import contextlib
import time
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from msgspec import structs
from redis.exceptions import LockError

from indexer.store.journal_entries import Change, signature
from monitor.log.access import Log
from monitor.log.coverage import Coverage
from monitor.log.errors import CorrectionError
from monitor.log.journal import changes, keys
from monitor.log.pairs import MOST_LAG_SECONDS, clock_lag, is_logged_late
from monitor.log.reconcile import Detection
from monitor.log.sql.lookups import next_key
from monitor.model.plays import Play, short_digest
from monitor.model.spans import Span, intersect, overlap, subtract, total_seconds, unite
from monitor.model.stations import Station, StationKey

#: A play needs this much air time that nobody had heard, to be news.
NEW_SECONDS = 0.5
#: What a process that was killed while it wrote makes the next one wait, at most.
_LOCK_SECONDS = 20.0


class Outcome(NamedTuple):
    """By reference: the plays that are new, and the logged ones that changed."""

    added: Counter[str]
    corrected: Counter[str]
    #: How much later the log has the same plays than an import's files do.
    lag: float = 0.0


def station_key(log: Log, name: str) -> StationKey:
    """For work that may outlast a rename. The station need not be in the log yet."""
    if station := log.stations().get(name):
        return station.key
    with log.follower.reading() as connection:
        return next_key(connection, name)


def take_station(log: Log, key: StationKey) -> Station:
    """The station of this key as it is now. It is added if it is new."""
    if (station := log.station(key)) is None:
        log.journal.append(changes.StationAdded(key))
    if (station := station or log.station(key)) is None:
        raise CorrectionError(f"the station {key.name!r} has been forgotten meanwhile")
    return station


def clipped_to(play: Play, spans: list[Span], logged: Sequence[Play]) -> Play | None:
    """The play from the first moment that was monitored to the last, if that is most of it.

    It also keeps what it shares with `logged` plays, whose time may have expired or been lost.
    Otherwise that air would seem to be theirs alone, and one airing would count twice.
    """
    inside = [span for span in spans if overlap(span, play.span) > 0]
    if 2 * total_seconds(intersect(inside, [play.span])) < play.seconds or not inside:
        return None
    kept = unite([*inside, *(old.span for old in logged if overlap(old.span, play.span) > 0)])
    start, end = max(play.start, kept[0][0]), min(play.end, kept[-1][1])
    later = round(play.reference_start + (start - play.start) * play.speed, 3)
    return play.replace(start=round(start, 3), end=round(end, 3), reference_start=later)


def add_import(
    log: Log,
    key: StationKey,
    plays: Sequence[Play],
    new: list[Span],
    *,
    catalogue_at: float,
    dead_air: Sequence[Span] = (),
) -> Outcome:
    """Log the air time that is `new`, which was searched for all that was listed at `catalogue_at`.

    `plays` may include those of air time that the log had already.
    """
    if not new:
        return Outcome(Counter(), Counter())
    name, times = take_station(log, key).name, unite([*new, *(play.span for play in plays)])
    period = times[0][0] - MOST_LAG_SECONDS, times[-1][1] + MOST_LAG_SECONDS
    coverage = log.coverage([name], *period)[name]
    monitored = unite([*new, *coverage.heard], 0.01)
    logged = [each.play for each in log.overlapping(name, *period, rejected=None)]
    # Only air that was heard live can lag these files. Elsewhere a likeness is chance.
    from_files = unite([*new, *(each.span for each in coverage.imported)])
    lag = clock_lag(logged, [p for p in plays if not intersect([p.span], from_files)])
    found = [
        Detection(play.replace(origin="import"))
        for play in filter(None, (clipped_to(play, monitored, logged) for play in plays))
        if total_seconds(intersect([play.span], new)) >= NEW_SECONDS
        and not is_logged_late(play, logged, lag)
    ]
    air = _air_changes(key, new, catalogue_at)
    air += [changes.SpanAdded(changes.DEAD_AIR, key, *_rounded(span)) for span in dead_air]
    return _add(log, key, found, "import", air)._replace(lag=lag)


def add_made_up_air(log: Log, name: str, plays: Sequence[Play], heard: list[Span]) -> None:
    """For a demonstration or a benchmark. It counts as searched, and nothing is published."""
    key = take_station(log, station_key(log, name)).key
    found = changes.PlaysFound(signature(by="import"), key, list(map(Detection, plays)), False)
    log.journal.append(found, *_air_changes(key, heard, time.time()))
    log.check()


def add_backfill(log: Log, key: StationKey, found: Sequence[Detection]) -> Outcome:
    """Log what a search found. Until `note_searched`, it counts as not done."""
    return _add(log, key, found, "backfill", [])


def withdraw_plays(log: Log, plays: Sequence[Play]) -> None:
    """These plays of a learned song were false. One that a person has checked stays."""
    if plays:
        log.journal.append(changes.PlaysWithdrawn(signature(by="learning"), [p.id for p in plays]))


def note_searched(
    log: Log,
    key: StationKey,
    recordings: Collection[str],
    searched: list[Span],
    unreadable: list[Span],
) -> None:
    """A back-fill has logged all that this air holds of these recordings."""
    if not (spans := unite([*searched, *unreadable])):
        return
    with _search_record(log, key, spans) as coverage:
        coverage = coverage.only(searched)
        others = log.listings_after(coverage.complete_for)
        coverage.listings.load(recordings)
        coverage.note_search(set(recordings), others, time.time())
        coverage.record.unreadable = unite([*coverage.record.unreadable, *unreadable])


def note_archived_again(log: Log, key: StationKey, spans: list[Span]) -> None:
    """Back-fill may try once more what it could not read of this air."""
    with _search_record(log, key, spans) as coverage:
        coverage.record.unreadable = subtract(coverage.record.unreadable, spans)


@contextlib.contextmanager
def _search_record(log: Log, key: StationKey, spans: list[Span]) -> Iterator[Coverage]:
    """Yields the coverage of these spans, and keeps its record as the block leaves it."""
    lock = log.store.client.lock(keys.search_lock(key.text), _LOCK_SECONDS)
    with contextlib.suppress(LockError), lock:
        station = take_station(log, key)
        coverage = log.coverage([station.name], spans[0][0], spans[-1][1])[station.name]
        yield coverage
        coverage.record.forget_before(coverage.cutoff)
        log.keep(station.key.text, coverage.record)


def _add(
    log: Log, key: StationKey, found: Sequence[Detection], by: str, beside: list[Change]
) -> Outcome:
    def standing() -> dict[str, Play]:
        times = unite(each.play.span for each in found)
        near = (
            log.overlapping(take_station(log, key).name, times[0][0], times[-1][1]) if times else []
        )
        return {each.play.id: each.play.replace(station="") for each in near}

    def with_id(each: Detection) -> Detection:
        """The same whenever it is found, and whatever its station and reference are called."""
        play = each.play
        id = short_digest(*key, by, play.recording, *map(float, play.span), play.differences)
        return structs.replace(each, play=play.replace(id=id))

    before = standing()
    if found or beside:
        log.journal.append(
            changes.PlaysFound(signature(by=by), key, [*map(with_id, found)]), *beside
        )
    after = standing()
    added = Counter(play.reference for id, play in after.items() if id not in before)
    changed = (after.get(id, play) for id, play in before.items() if after.get(id) != play)
    return Outcome(added, Counter(play.reference for play in changed))


def _air_changes(key: StationKey, spans: list[Span], catalogue_at: float) -> list[Change]:
    return [changes.AirImported(key, *_rounded(span), catalogue_at, time.time()) for span in spans]


def _rounded(span: Span) -> Span:
    return round(span[0], 3), round(span[1], 3)
