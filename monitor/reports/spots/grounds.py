"""All that a schedule's verdicts follow from, but for its bookings and the plays."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from indexer.catalogue.sameness import (
    MAX_LENGTH_RATIO,
    TWIN_SLACK_SECONDS,
    shared_audio,
    uncompared,
)
from indexer.index.listing import Listing
from indexer.reference import LEARNED, READ, SPOT_SECONDS, Reference
from ingest.errors import AirtallyError
from monitor.log import Log, catalogued, read_absences, totals
from monitor.model.absences import Absence
from monitor.model.periods import Period
from monitor.model.plays import MAX_PLAY_SECONDS, Play, PlayQuery
from monitor.model.spans import unite
from monitor.model.stations import StationStatus
from monitor.reports.spots.doubts import StationRecord
from monitor.schedules.outline import Outline

Related = Mapping[str, frozenset[str]]


@dataclass(frozen=True, kw_only=True)
class Grounds:
    #: The whole log, and that of whoever asks, who may be a client.
    log: Log
    reader: Log
    outline: Outline
    #: Chooses the plays that are weighed.
    query: PlayQuery
    #: The periods that pick spots, and extra airings.
    asked: Period
    shown: Period
    #: For each booked reference: its other versions, and the ids that have its very audio.
    versions: Related
    twins: Related
    #: The references that have aired, and are short enough to be either.
    aired: list[Reference]
    #: Each id with a recording that it once had.
    replaced: set[tuple[str, str]]
    #: Of the stations to judge. They lack their `outdated` plays.
    records: dict[str, StationRecord]
    #: Chooses the extra airings of the stations that were left out, if any were.
    elsewhere: PlayQuery | None

    @cached_property
    def related(self) -> Related:
        return {name: self.versions[name] | self.twins[name] for name in self.versions}

    @cached_property
    def checked_and_gone(self) -> list[Play]:
        """The plays that a person has checked, of audio that their id no longer has."""
        period = self.query.start, self.query.end
        query = PlayQuery(stations=list(self.records), start=period[0], end=period[1], checked=True)
        checked = [each.play for each in self.log.find_all(query)]
        listed = Listing(self.log.store.client).get_many({play.reference for play in checked})
        recordings = {reference.recording for reference in listed}
        return [play for play in checked if play.recording not in recordings]

    @cached_property
    def uncompared(self) -> dict[str, set[str]]:
        """For each booked reference, those that may be its twins while the library lacks a file."""
        listing = Listing(self.log.store.client)
        return {
            name: {other.id for other in uncompared(listing, each, self.aired)}
            for name, each in self.outline.known.items()
            if each.seconds > SPOT_SECONDS - TWIN_SLACK_SECONDS  # Nothing shorter is there.
        }


def read_grounds(
    reader: Log, outline: Outline, query: PlayQuery, now: float, *, needs_all: bool = True
) -> Grounds:
    """Without `needs_all` it may leave out the stations on which nothing is booked."""
    # Read before the plays: a play that ends meanwhile is then either open here or logged there.
    statuses = (log := reader.unscoped()).statuses()
    every = [*statuses, *outline.own_stations]
    if reader.client and reader.client.stations:
        every = list(reader.stations())
        query = replace(query, stations=query.stations or every)
    for name in query.stations:
        if name not in every:
            raise AirtallyError(f"neither the schedule nor the log has a station {name!r}")
    chosen = list(dict.fromkeys(query.stations or every))

    # Where extra airings are looked for, an open end of the period is the schedule's.
    asked, (first, last) = Period(query.start, query.end), outline.days
    shown = Period(asked.start or first, last if math.isinf(asked.end) else asked.end)
    start, end = min(shown.start, outline.reach[0]), max(shown.end, outline.reach[1])
    query = replace(query, start=start, end=end)
    booked = [outline.known[name] for name in outline.booked if name in outline.known]
    aired = _aired_spots(log, booked, query, statuses.values())
    versions, twins = _versions_and_twins(log, outline, booked, aired)
    weighed = set(outline.booked).union(*versions.values(), *twins.values())
    query = replace(query, references=sorted(weighed))

    replaced = (
        set() if query.earlier_audio else catalogued.earlier_recordings(log, query.references)
    )
    replaced -= {(name, reference.recording) for name, reference in outline.known.items()}
    # A query cannot tell plays of replaced audio from the others.
    unbooked = [] if needs_all or replaced else [n for n in chosen if n not in outline.booked_on]
    elsewhere = replace(query, stations=unbooked, start=shown.start, end=shown.end)
    query = replace(query, stations=[name for name in chosen if name not in unbooked])
    return Grounds(
        log=log,
        reader=reader,
        outline=outline,
        query=query,
        asked=asked,
        shown=shown,
        versions=versions,
        twins=twins,
        aired=aired,
        replaced=replaced,
        records=_records(log, outline, query, statuses, now),
        elsewhere=elsewhere if unbooked else None,
    )


def _records(
    log: Log, outline: Outline, query: PlayQuery, statuses: Mapping[str, StationStatus], now: float
) -> dict[str, StationRecord]:
    names, known, records = query.stations, outline.known, {}
    covered = log.coverage(names, query.start - MAX_PLAY_SECONDS, query.end + MAX_PLAY_SECONDS)
    reads = {name for name, each in known.items() if not each.has_audio}
    absences, unsure = _left_to_people(log, reads, names, query.start, query.end)
    copies = _earlier_copies(log, known, query)
    for name, coverage in covered.items():
        booked = [each for each in outline.booked_on.get(name, ()) if each in known]
        coverage.listings.load(known[each].recording for each in booked)
        unsearched = {each: coverage.unsearched(known[each].recording) for each in booked}
        for_earlier = {
            each: unite(s for key in copies[each] for s in coverage.unsearched_before_it_left(key))
            for each in booked
            if each in copies
        }
        said = [(each, coverage.only([each.span]).heard_by(each.at)) for each in absences[name]]
        records[name] = StationRecord(
            *(statuses.get(name), coverage.unheard, unsearched, (), coverage.cutoff),
            *(now, said, unsure[name], for_earlier),
        )
    return records


def _earlier_copies(
    log: Log, known: Mapping[str, Reference], query: PlayQuery
) -> dict[str, list[str]]:
    """By id, the files that it had before. One that never aired was most likely the wrong file."""
    copies = dict[str, list[str]]()
    for name, key in catalogued.earlier_recordings(log, known, only_aired=not query.earlier_audio):
        if key != known[name].recording and not key.startswith((LEARNED, READ)):
            copies.setdefault(name, []).append(key)
    return copies


def _left_to_people(
    log: Log, reads: Collection[str], stations: Sequence[str], start: float, end: float
) -> tuple[Mapping[str, list[Absence]], Mapping[str, list[Play]]]:
    """By station: where people have said that these did not air, and the finds to review."""
    absences, unsure = defaultdict[str, list[Absence]](list), defaultdict[str, list[Play]](list)
    if reads and stations:
        for absence in read_absences(log, reads, stations, start, end):
            absences[absence.station].append(absence)
        query = PlayQuery(stations=stations, start=start, end=end, references=sorted(reads))
        for play, _, _ in log.find_all(replace(query, awaiting_review=True)):
            unsure[play.station].append(play)
    return absences, unsure


def _aired_spots(
    log: Log, booked: Sequence[Reference], query: PlayQuery, statuses: Iterable[StationStatus]
) -> list[Reference]:
    """A longer reference is no version of a booked one, so songs cost next to nothing."""
    longest = MAX_LENGTH_RATIO * max((reference.seconds for reference in booked), default=0.0)
    ids = totals.aired_spots(log, query, longest)
    ids |= {play.reference for status in statuses for play in status.playing}
    return Listing(log.store.client).get_many(ids)


def _versions_and_twins(
    log: Log, outline: Outline, booked: Sequence[Reference], aired: Sequence[Reference]
) -> tuple[Related, Related]:
    campaigns = defaultdict(list)
    for each in (*booked, *aired):
        if each.campaign:  # Two advertisers may both call theirs "Summer".
            campaigns[each.advertiser.casefold(), each.campaign.casefold()].append(each.id)
    versions = {name: set[str]() for name in outline.booked}
    for members in map(set, (*outline.campaigns, *campaigns.values())):
        for member in members & versions.keys():
            versions[member] |= members - {member}
    twins = {name: set[str]() for name in outline.booked}
    for (name, other), is_same in shared_audio(Listing(log.store.client), booked, aired).items():
        (twins if is_same else versions)[name].add(other)
    return (
        {name: frozenset(versions[name] - twins[name]) for name in versions},
        {name: frozenset(twins[name]) for name in twins},
    )
