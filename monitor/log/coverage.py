"""Was this air time heard, and was it searched for this recording?

The log knows when the catalogue had each recording: its *listings*. Live air was searched for
what was listed as it aired, and imported air for what was listed during the import. A back-fill
gives air a *mark*: it has now been searched for every recording that was listed by that time. So
the record of a station does not grow with the catalogue.

The library adds two kinds of listing. A song that has become active has a second one, under
`in_full(recording)`, for which the air before it is yet to be searched. A *gap* is a time in which
a song's file could not be read, and is cut out of its listing.

A reference without audio is searched for only in transcripts. That air has marks of its own, each
of which holds for all phrases that were listed by its time.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import msgspec
from sqlalchemy import Connection, Select, Table, bindparam, func, literal, select

from indexer.reference import READ, Reference
from monitor.log.documents import Document, read_documents
from monitor.log.journal.changes import DEAD_AIR, HEARD, PAUSED
from monitor.log.sql import schema
from monitor.log.sql.listings import Listing
from monitor.log.sql.lookups import batches
from monitor.log.sql.reads import IS_OF_PHRASES, phrases_time
from monitor.model.spans import Span, intersect, subtract, total_seconds, unite, without_slivers
from monitor.model.stations import Station

#: Monitored time closes the seam between two files, which is no live air.
_SEAM_SECONDS = 1.0


def in_full(recording: str) -> str:
    """The key under which a song that has left the library is searched for in full."""
    return schema.ACTIVE + recording


def _around(listing: Listing, gaps: Sequence[Listing]) -> list[Listing]:
    holes = unite((gap.since, gap.until or math.inf) for gap in gaps)
    parts = subtract([(listing.since, listing.until or math.inf)], holes)
    return [Listing(listing.recording, a, None if b == math.inf else b) for a, b in parts]


class ImportedAir(NamedTuple):
    span: Span
    #: It was searched for what was listed from the first of these times to the second.
    catalogue_at: float
    at: float


class SearchRecord(Document):
    """What back-fill has searched of one station."""

    KIND, VERSION = "searched", 2

    #: Each mark with its spans. No two overlap.
    marked: list[tuple[float, list[Span]]] = msgspec.field(default_factory=list)
    #: By recording, spans that were searched for it ahead of its turn, with when it was listed.
    single: dict[str, tuple[float, list[Span]]] = msgspec.field(default_factory=dict)
    #: Spans whose fingerprints could not be read, and are not tried again.
    unreadable: list[Span] = msgspec.field(default_factory=list)
    #: Recordings that were removed before their turn came, which the marks do not hold for: when
    #: they were listed, and a time by which they were gone.
    passed_over: list[Span] = msgspec.field(default_factory=list)

    def marked_since(self, since: float) -> list[Span]:
        return unite(span for mark, own in self.marked if mark >= since for span in own)

    def mark(self, spans: list[Span], mark: float) -> None:
        spans = unite([*subtract(spans, self.marked_since(mark)), *dict(self.marked).get(mark, ())])
        others = ((at, subtract(own, spans)) for at, own in self.marked if at != mark)
        self.marked = sorted(pair for pair in (*others, (mark, spans)) if pair[1])
        single, self.single = self.single, {}
        for recording, (since, own) in single.items():
            self.mark_single(own, recording, since)

    def mark_single(self, spans: list[Span], recording: str, since: float) -> None:
        was_since, earlier = self.single.get(recording, (since, []))
        spans = unite([*earlier, *spans]) if was_since == since else spans
        if since >= was_since and (left := subtract(spans, self.marked_since(since))):
            self.single[recording] = since, left

    def forget_before(self, cutoff: float) -> None:
        gone = [(0.0, cutoff)]
        self.marked = [(at, left) for at, own in self.marked if (left := subtract(own, gone))]
        self.single = {r: (at, own) for r, (at, own) in self.single.items() if own[-1][1] > cutoff}
        self.unreadable = subtract(self.unreadable, gone)

    def take_in(self, other: SearchRecord) -> None:
        for mark, spans in other.marked:
            self.mark(spans, mark)
        for recording, (since, spans) in other.single.items():
            self.mark_single(spans, recording, since)
        self.unreadable = unite([*self.unreadable, *other.unreadable])
        self.passed_over = sorted({*self.passed_over, *other.passed_over})


class Listings:
    """Read when they are first asked for."""

    def __init__(self, read: Callable[[Collection[str]], Iterable[Listing]]) -> None:
        self._read = read
        self._of: dict[str, list[Listing]] = {}
        #: For one that is in the catalogue of just one store: since when. For others, infinity.
        self.since: dict[str, float] = {}
        #: Those that have a gap. `since` is then the end of the latest.
        self.interrupted: set[str] = set()

    def load(self, recordings: Iterable[str]) -> None:
        if missing := set(recordings).difference(self._of):
            self._of |= {recording: [] for recording in missing}
            gaps = defaultdict[str, list[Listing]](list)
            for listing in self._read([*missing, *(schema.GAP + each for each in missing)]):
                kept = self._of if listing.recording in missing else gaps
                kept[listing.recording.removeprefix(schema.GAP)].append(listing)
            for recording in missing:
                # One that is back is searched for anew: another may have taken its airings since.
                own = [each for each in self._of[recording] if each.until is None]
                own = self._of[recording] = own or self._of[recording]
                is_plain = len(own) == 1 and own[0].until is None and not recording.startswith(READ)
                if recording in gaps:
                    self.interrupted.add(recording)
                    own = [part for each in own for part in _around(each, gaps[recording])]
                    self._of[recording] = own
                    is_plain = is_plain and bool(own) and own[-1].until is None
                self.since[recording] = own[-1].since if is_plain else math.inf

    def is_listed(self, recording: str) -> bool:
        """Whether it is being searched for now."""
        return any(each.until is None for each in self.of(recording))

    def of(self, recording: str) -> list[Listing]:
        self.load([recording])
        return self._of[recording]


@dataclass(frozen=True)
class Coverage:
    """One station's air time in a period. Its parts do not overlap, and add up to the period.

    They are `expired`, `before_start`, `paused`, `not_heard`, and `heard`, which for any one
    recording divides into `searched` and `unsearched`.
    """

    #: None if no station has the name.
    station: Station | None
    period: Span
    heard: list[Span]
    #: The part of `heard` that was silent.
    dead_air: list[Span]
    #: When the station was first heard, and the time before which retention has deleted all.
    began: float
    cutoff: float
    pauses: list[Span]
    imported: list[ImportedAir]
    record: SearchRecord
    listings: Listings
    #: Finds `live_since`, which few callers need. Without it, no file was imported.
    read_live_since: Callable[[], float] | None = field(default=None, compare=False)
    #: Finds the marks of phrases, each with a span.
    read_phrase_marks: Callable[[], list[tuple[float, Span]]] = field(default=list, compare=False)
    _lacking: dict[float, list[Span]] = field(default_factory=dict, init=False)

    @property
    def unheard(self) -> list[Span]:
        """For whatever reason."""
        return subtract([self.period], self.heard)

    @property
    def expired(self) -> list[Span]:
        return subtract([self.period], [(self.cutoff, math.inf)])

    @cached_property
    def live_since(self) -> float:
        """When it was first heard live. Around imported files, nobody was listening yet."""
        return self.read_live_since() if self.read_live_since else self.began

    @property
    def before_start(self) -> list[Span]:
        return intersect(self.unheard, unite([(self.cutoff, self.live_since)]))

    @property
    def paused(self) -> list[Span]:
        before = 0.0, max(self.live_since, self.cutoff)
        return subtract(intersect(self.unheard, self.pauses), [before])

    @property
    def not_heard(self) -> list[Span]:
        """The outages."""
        return subtract(self.unheard, [(0.0, max(self.live_since, self.cutoff)), *self.pauses])

    def only(self, spans: list[Span]) -> Coverage:
        """As if no more than this had been heard."""
        return replace(self, heard=intersect(self.heard, spans))

    def heard_by(self, moment: float) -> list[Span]:
        """Without what has been imported since."""
        return subtract(self.heard, unite(each.span for each in self.imported if each.at > moment))

    def searched(self, recording: str) -> list[Span]:
        return subtract(self.heard, self.unsearched(recording))

    def unsearched(self, recording: str) -> list[Span]:
        listed = self.listings.of(recording)
        if recording.startswith(READ):
            return self._unsearched_for_phrases(listed)
        since = self.listings.since[recording]
        if since < math.inf and recording not in self.listings.interrupted:
            left = self._unsearched_since(since)
        else:
            found = (span for each in listed for span in self._searched_while(each))
            left = subtract(self.heard, unite(found))
        listed_since, single = self.record.single.get(recording, (0.0, []))
        holds = any(each.since == listed_since for each in listed)
        return without_slivers(subtract(left, single * holds))

    def unsearched_before_it_left(self, recording: str) -> list[Span]:
        """For one that has left the catalogue: air from before then, which may have come later."""
        left = max((each.until or math.inf for each in self.listings.of(recording)), default=0.0)
        return without_slivers(subtract(self.unsearched(recording), [(left, math.inf)]))

    def is_plain(self, recording: str) -> bool:
        """Whether what was searched for a loaded recording follows from when it was listed."""
        is_special = recording in self.record.single or recording in self.listings.interrupted
        return self.listings.since[recording] < math.inf and not is_special

    def searched_sparsely(self, reference: Reference) -> list[Span]:
        """The part of `searched` that may have had only the library's search.

        That finds a song that airs whole, but not a few seconds of it, nor one under a voice.
        """
        key, searched = in_full(reference.recording), self.searched(reference.recording)
        if reference.in_library:
            return searched
        return intersect(searched, self.unsearched(key)) if self.listings.is_listed(key) else []

    def unsearched_seconds(
        self, recordings: Collection[str], slack: float = 0.0
    ) -> dict[str, float]:
        """For thousands at once, to within `slack`. Those searched throughout are left out."""
        self.listings.load(recordings)
        since, complete_for = self.listings.since, self.complete_for
        late = {each: since[each] for each in recordings if since[each] > complete_for}
        times, lacking = sorted(set(late.values()) - {math.inf}), dict[float, float]()
        # The later one was listed, the more it lacks. So where two lack the same, all between do.
        ranges = [(0, len(times) - 1)] if times else []
        while ranges:
            low, high = ranges.pop()
            least, most = (total_seconds(self._unsearched_since(times[at])) for at in (low, high))
            if most - least <= slack:
                lacking |= dict.fromkeys(times[low : high + 1], most)
            else:
                ranges += [(low, (low + high) // 2), ((low + high) // 2 + 1, high)]
        found = {
            each: lacking[at] if self.is_plain(each) else total_seconds(self.unsearched(each))
            for each, at in late.items()
        }
        return {each: seconds for each, seconds in found.items() if seconds}

    @cached_property
    def complete_for(self) -> float:
        """All of it was searched for a recording that has been listed since this time."""
        if not self.heard:
            return math.inf
        times = {mark for mark, _ in self.record.marked} | {a.catalogue_at for a in self.imported}
        ordered = sorted(times | {self.heard[0][0]})
        lacking = bisect_left(ordered, True, key=lambda at: bool(self._unsearched_since(at)))
        return ordered[lacking - 1] if lacking else -math.inf

    def note_search(self, sought: Collection[str], others: Sequence[Listing], now: float) -> None:
        """Put into the record that all of `heard` has been searched for these recordings.

        `others` are the listings that began after `complete_for`. A mark holds for them too, so
        it goes only where they have been searched for.
        """
        own = [each for key in sought for each in self.listings.of(key) if each.until is None]
        mark, unmarkable = max((each.since for each in own), default=0.0), list[Span]()
        earlier = [each for each in others if each.since <= mark]
        ended = [each for each in earlier if each.until is not None]
        unsought = [each for each in earlier if each.until is None and each.recording not in sought]
        for some in batches([r.recording for r in sorted(unsought, key=lambda r: -r.since)]):
            self.listings.load(some)
            for recording in some:
                if self.listings.is_listed(recording):
                    unmarkable = unite([*unmarkable, *self.unsearched(recording)])
                else:  # Its file is lost. It is searched for anew once that is back.
                    ended += self.listings.of(recording)
            if any(map(self.is_plain, some)):
                break  # Those that were listed before a plain one lack no more than it does.
        for since, until in sorted({(each.since, each.until or now) for each in ended}):
            listing = Listing("", since, until)
            gained = intersect(self.heard, self._markable(listing))
            if without_slivers(subtract(gained, self._searched_while(listing))):
                passed = dict(self.record.passed_over) | {since: max(now, until)}
                self.record.passed_over = sorted(passed.items())
        self.record.mark(subtract(self.heard, unmarkable), mark)
        for listing in own if unmarkable else ():
            self.record.mark_single(unmarkable, listing.recording, listing.since)

    @cached_property
    def _phrase_marks(self) -> list[tuple[float, Span]]:
        return self.read_phrase_marks()

    def _unsearched_for_phrases(self, listed: Sequence[Listing]) -> list[Span]:
        since = max((each.since for each in listed if each.until is None), default=math.inf)
        searched = unite(span for mark, span in self._phrase_marks if mark >= since)
        return without_slivers(subtract(self.heard, searched))

    @cached_property
    def _imported_spans(self) -> list[Span]:
        return unite(each.span for each in self.imported)

    def _unsearched_since(self, since: float) -> list[Span]:
        if since not in self._lacking:
            searched = self._searched_while(Listing("", since, None))
            self._lacking[since] = without_slivers(subtract(self.heard, searched))
        return self._lacking[since]

    def _searched_while(self, listing: Listing) -> list[Span]:
        since, until = listing.since, listing.until or math.inf
        live = subtract([(since, until)], self._imported_spans)
        imported = (a.span for a in self.imported if since <= a.catalogue_at and a.at <= until)
        is_passed_over = until <= dict(self.record.passed_over).get(since, 0.0)
        marked = [] if is_passed_over else self.record.marked_since(since)
        return unite([*live, *imported, *intersect(marked, self._markable(listing))])

    def _markable(self, listing: Listing) -> list[Span]:
        """Once a recording is gone, new marks hold for it no longer."""
        if listing.until is None:
            return [(0.0, math.inf)]
        later = unite(each.span for each in self.imported if each.at > listing.until)
        return subtract([(0.0, listing.since)], later)


_CUTOFF = select(func.max(schema.feeds.c.retention_cutoff))
_named, _spans, _imports = schema.stations.c, schema.spans.c, schema.imports.c
_IS_NAMED = _named.name.in_(bindparam("names"))
_FIRST_HEARD = select(_spans.start).filter_by(station=_named.id, kind=HEARD).order_by(_spans.end)
_BEGINNINGS = select(
    _named.name,
    _FIRST_HEARD.limit(1).scalar_subquery(),
    select(_imports.end).filter_by(station=_named.id).exists(),
).where(_IS_NAMED)


def _in_period(table: Table, *columns: str) -> Select[*tuple[Any, ...]]:
    """The station's name, the start, the end and these columns, in order of time."""
    query = select(_named.name, *table.c[("start", "end", *columns)])
    within = table.c.end > bindparam("since"), table.c.start < bindparam("until")
    joined = query.join_from(table, schema.stations, _named.id == table.c.station)
    return joined.where(_IS_NAMED, *within).order_by(table.c.end)


_SPANS = _in_period(schema.spans, "kind")
_COVERING = _SPANS.where(_spans.kind.in_(list(map(literal, (HEARD, DEAD_AIR, PAUSED)))))
_PHRASE_MARKS = _SPANS.where(IS_OF_PHRASES)
_IMPORTS = _in_period(schema.imports, "catalogue_at", "at")


def read_phrase_marks(connection: Connection, name: str, period: Span) -> list[tuple[float, Span]]:
    wanted = {"names": [name], "since": period[0], "until": period[1]}
    rows = connection.execute(_PHRASE_MARKS, wanted)
    return [(phrases_time(kind), (start, end)) for _, start, end, kind in rows]


def read_cutoff(connection: Connection) -> float:
    return connection.scalar(_CUTOFF) or 0.0


def read_live_since(connection: Connection, name: str) -> float:
    """The start of the first air time that came from no file."""
    spans, imports = schema.spans.c, schema.imports.c
    station = select(schema.stations.c.id).filter_by(name=name).scalar_subquery()
    files = connection.execute(select(imports.start, imports.end).filter_by(station=station))
    imported = unite(((start, end) for start, end in files), _SEAM_SECONDS)
    heard = select(spans.start, spans.end).filter_by(station=station, kind=HEARD)
    rows = connection.execute(heard.order_by(spans.end))
    live = subtract([(start, end) for start, end in rows], imported)
    return next((start for start, end in live if end - start > _SEAM_SECONDS), math.inf)


def read_coverage(
    connection: Connection,
    names: Sequence[str],
    stations: dict[str, Station],
    period: Span,
    listings: Listings,
    live_since: Callable[[str], float],
    phrase_marks: Callable[[str, Span], list[tuple[float, Span]]],
) -> dict[str, Coverage]:
    """Of a name that no station has, nothing was heard."""
    cutoff = read_cutoff(connection)
    kept = [(max(period[0], cutoff), period[1])]
    wanted = {"names": list(names), "since": period[0], "until": period[1]}
    beginnings = connection.execute(_BEGINNINGS, wanted).all()
    began = {name: start for name, start, _ in beginnings}
    with_files = {name for name, _, has_files in beginnings if has_files}
    spans = defaultdict[tuple[str, str], list[Span]](list)
    for name, start, end, kind in connection.execute(_COVERING, wanted):
        spans[name, kind].append((start, end))
    imports = defaultdict[str, list[ImportedAir]](list)
    for name, start, end, *times in connection.execute(_IMPORTS, wanted) if with_files else ():
        imports[name].append(ImportedAir((start, end), *times))
    keys = {name: [held.key.text for held in stations[name].names] for name in began}
    records = read_documents(
        connection, SearchRecord, keys=[k for own in keys.values() for k in own]
    )
    found = {}
    for name in names:
        heard, silent, pauses = (
            intersect(spans[name, kind], kept) for kind in (HEARD, DEAD_AIR, PAUSED)
        )
        record, *others = [records[key] for key in keys.get(name, ()) if key in records] or [
            SearchRecord()
        ]
        for other in others:
            record.take_in(other)
        silent, start = intersect(silent, heard), began.get(name) or math.inf
        found[name] = Coverage(
            stations.get(name),
            period,
            heard,
            silent,
            start,
            cutoff,
            pauses,
            imports[name],
            record,
            listings,
            partial(live_since, name) if name in with_files else None,
            partial(phrase_marks, name, period),
        )
    return found
