"""The chart: songs ranked by spins or by impressions, against the period before."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from itertools import accumulate
from typing import Any

from ingest.errors import AirtallyError
from ingest.limits import DAY_SECONDS
from ingest.wording import Given, Message
from monitor.log import (
    AiringsOf,
    Audiences,
    Clocks,
    Impressions,
    Log,
    catalogued,
    count_impressions,
    read_audiences,
    recordings_of_songs,
    station_zones,
    totals,
)
from monitor.model.periods import Period, Zone, period_before
from monitor.model.plays import SPIN_SECONDS, PlayQuery
from monitor.reports.output import SET_KINDS, Report, moments
from monitor.reports.scope import PERIOD_COLUMNS, Scope, find_scope, unsearched_notes
from monitor.sheets.rows import some_of

#: The hour at which each begins, on the station's clocks.
DAYPARTS = {"overnight": 0, "morning": 6, "midday": 10, "afternoon": 15, "evening": 19}
_CREDITS = ("reference", "artist", "title", "label", "isrc")
_COUNTS = ("spins", "previous_spins", "change", "stations", "adds", "new", *DAYPARTS)
COLUMNS = ("rank", "previous_rank", *_CREDITS, *_COUNTS, *PERIOD_COLUMNS, "comparable")
#: A chart by song has these too.
SONG_COLUMNS = ("song", "recordings", "named_by")
#: They come last.
AUDIENCE_COLUMNS = ("previous_impressions", "spins_without_audience", "impressions")
#: Two periods can be compared if one was listened to at least this much of the other. Below the
#: lower figure a change says more about our listening than about the song, and is left out.
_ALIKE, _ROUGHLY_ALIKE = 0.9, 0.5
_TABLE_COLUMNS = (
    *("rank", "previous_rank", "reference", "artist", "title"),
    *("spins", "change", "stations", "adds", *DAYPARTS),
)


def chart_report(
    log: Log,
    query: PlayQuery,
    zone: Zone,
    now: float,
    *,
    top: int | None = None,
    spin_seconds: float = SPIN_SECONDS,
    by_song: bool = False,
    by_impressions: bool = False,
    only: Collection[str] | None = None,
) -> Report:
    """Without a start, the period is the seven days up to its end.

    With `only`, all songs are ranked, and the rows of these references are given.
    """
    end = query.end if math.isfinite(query.end) else max(now, query.start)
    query = replace(query, start=query.start or max(0.0, end - 7 * DAY_SECONDS))
    earlier = period_before(Period(query.start, end), zone)
    scope = find_scope(log, query, zone, now)
    before = find_scope(log, replace(query, start=earlier.start, end=earlier.end), zone, now)

    # The kinds are told apart below, by details that have to be read anyway.
    periods = [AiringsOf(log, replace(each.query, kinds=())) for each in (scope, before)]
    counted = [totals.count_spins(period, spin_seconds) for period in periods]
    described = catalogued.references_of_details(log, counted[0].keys() | counted[1].keys())
    unknown = {name for n, name, kind in described if not kind and n in counted[0]}
    kinds, notes = _kinds(log, query, unknown)
    name_of = {n: name for n, name, kind in described if kind in kinds}
    own_spins, own_previous = (_by_reference(each, name_of) for each in counted)
    aired = _songs_of_several(log, own_spins.keys() | own_previous.keys()) if by_song else {}
    song_of = {name: song for song, names in aired.items() for name in names}
    spins, previous = (_added_up(each, song_of) for each in (own_spins, own_previous))
    audiences = read_audiences(log, earlier.start, query.end, query.stations)

    def impressions_of(songs: Mapping[int, str]) -> list[dict[str, Impressions]]:
        """In this period and in the one before."""
        return [count_impressions(period, audiences, songs, spin_seconds) for period in periods]

    scores: Mapping[str, int] = spins
    previous_scores: Mapping[str, int] = previous
    if by_impressions:
        reached, reached_before = impressions_of({n: song_of.get(r, r) for n, r in name_of.items()})
        scores, previous_scores = map(_known_totals, (reached, reached_before))
        if not audiences or (spins and not scores):
            cause = "no spin in this chart has an audience figure: give the stations theirs, or "
            raise AirtallyError(Message(cause, "give ", Given("rank", "spins")))
    ranks, previous_ranks = _ranks(scores), _ranks(previous_scores)
    # A song with no figure has no rank, and comes after those that have.
    unranked = {song: spins[song] for song in spins.keys() - scores} if by_impressions else {}
    leaders = [*_highest(scores, top), *_highest(unranked, top)][:top]
    #: Each row's references that had a spin in either period.
    shown = {song: aired.get(song, [song]) for song in leaders}
    if only is not None:
        shown = {song: names for song, names in shown.items() if any(n in only for n in names)}
    row_of = {name: song for song, names in shown.items() for name in names}

    notes += scope.unheard_notes() + before.unheard_notes("the period before")
    notes += unsearched_notes(log, [scope], list(kinds))
    notes += audiences.notes(scope.stations, scope.start, scope.end)
    if query.start < now < end:
        notes.append("the period is not over, and is compared with the whole of the one before")
    # A station that is new to us has not added its whole playlist.
    compared = [
        name
        for name in before.stations
        if before.monitored_share(name) >= _ROUGHLY_ALIKE * scope.monitored_share(name)
    ]
    ids = {n: row_of[name] for n, name in name_of.items() if name in row_of}
    # Each with the newest credits that it has in the period.
    songs = {
        row.reference: row for row in catalogued.read_details(log, ids.keys() & counted[0].keys())
    }
    clocks = Clocks(station_zones(log), zone, [hour * 3600 for hour in DAYPARTS.values()])
    spread = totals.spread_of_spins(periods[0], periods[1], ids, clocks, compared, spin_seconds)
    if not by_impressions:
        reached, reached_before = impressions_of(ids)
    is_surveyed_alike = _is_surveyed_alike(audiences, scope, before)
    if not is_surveyed_alike:
        notes.append("impressions are not compared: some stations have a figure in one period only")
    listed = catalogued.read_references(log, [name for names in shown.values() for name in names])
    likeness = _likeness(scope, before, listed)

    def rows() -> Iterator[dict[str, Any]]:
        period = scope.period_cells
        for song, recordings in shown.items():
            spun = sorted(
                filter(own_spins.get, recordings), key=own_spins.__getitem__, reverse=True
            )
            leading = max(spun, key=lambda name: _trust_in_name(listed[name]))
            row = dict.fromkeys(COLUMNS) | period
            row |= {name: getattr(songs[leading], name) for name in _CREDITS}
            row |= {"rank": ranks.get(scores.get(song, -1)), "spins": spins[song]}
            total, left_out = reached.get(song) or Impressions(None, spins[song])
            row |= zip(AUDIENCE_COLUMNS, (None, left_out, total), strict=True)
            row |= zip(("stations", "adds", *DAYPARTS), spread.get(song, ()), strict=False)
            if by_song:
                row["song"] = next(filter(None, (listed[name].song for name in recordings)), "")
                row |= {"recordings": spun, "named_by": listed[leading].named_by}
            # One recording that was not listened for is enough to make a change untrue.
            alike = min(map(likeness.__getitem__, recordings))
            row["comparable"] = alike >= _ALIKE
            if alike >= _ROUGHLY_ALIKE:
                if is_surveyed_alike or not by_impressions:
                    row["previous_rank"] = previous_ranks.get(previous_scores.get(song, -1))
                if is_surveyed_alike and song in reached_before:
                    row["previous_impressions"] = reached_before[song].total
                row["new"] = song not in previous
                yield row | {
                    "previous_spins": previous[song],
                    "change": spins[song] - previous[song],
                }
            else:
                yield row | {"adds": None}

    return Report(
        name="chart",
        columns=(*COLUMNS, *SONG_COLUMNS * by_song, *AUDIENCE_COLUMNS),
        table_columns=(*_TABLE_COLUMNS, *["impressions"] * bool(audiences)),
        rows=rows(),
        kinds=moments(*PERIOD_COLUMNS),
        notes=notes,
        period=Period(scope.start, scope.end),
        summary=f"{scope.in_words()} The period before began on {before.local(before.start)}."
        + " Ranked by impressions." * by_impressions,
    )


def _kinds(
    log: Log, query: PlayQuery, unknown: Collection[str]
) -> tuple[Collection[str], list[str]]:
    """The kinds to rank, and what the reader must know about that."""
    if query.kinds or not unknown:
        return query.kinds or ["song"], []
    if catalogued.has_songs(log):
        return ["song"], [Message(f"left out, having no kind: {some_of(unknown)}; ", SET_KINDS)]
    cause = "no file is marked as a song, so what has no kind is ranked; "
    return ["", "song"], [Message(cause, SET_KINDS)]


def _by_reference(counted: Mapping[int, int], name_of: Mapping[int, str]) -> Counter[str]:
    spins = dict[str, int]()
    for number, count in counted.items():
        if name := name_of.get(number):
            spins[name] = spins.get(name, 0) + count
    return Counter(spins)


def _songs_of_several(log: Log, aired: Collection[str]) -> dict[str, list[str]]:
    """The songs of which several recordings aired: their ids, under the first of them."""
    songs = (
        [name for name in ids if name in aired] for ids in set(recordings_of_songs(log).values())
    )
    return {ids[0]: ids for ids in songs if len(ids) > 1}


def _added_up(spins: Counter[str], song_of: Mapping[str, str]) -> Counter[str]:
    added = spins.copy()
    for name in song_of.keys() & spins.keys():
        count = added.pop(name)
        added[song_of[name]] += count
    return added


def _trust_in_name(reference: catalogued.LoggedReference) -> int:
    return 0 if not reference.title else 1 if reference.named_by == "titles" else 2


def _is_surveyed_alike(audiences: Audiences, scope: Scope, before: Scope) -> bool:
    """If not, a change in impressions would say more about our figures than about a song."""
    fewer, more = sorted(
        sum(True in audiences.has_figures(name, each.start, each.end) for name in scope.stations)
        if audiences
        else 0
        for each in (scope, before)
    )
    return fewer >= _ALIKE * more


def _known_totals(impressions: Mapping[str, Impressions]) -> dict[str, int]:
    return {song: own.total for song, own in impressions.items() if own.total is not None}


def _ranks(scores: Mapping[str, int]) -> dict[int, int]:
    """By the number of spins or impressions, since songs with as many share a rank."""
    songs_with = Counter(scores.values())
    counts = sorted(songs_with, reverse=True)
    return dict(
        zip(counts, accumulate(map(songs_with.__getitem__, counts), initial=1), strict=False)
    )


def _highest(scores: Mapping[str, int], top: int | None) -> list[str]:
    """In order of rank, and then of id."""
    least = min(sorted(scores.values(), reverse=True)[:top], default=0)
    enough = sorted(song for song, count in scores.items() if count >= least)
    return sorted(enough, key=scores.__getitem__, reverse=True)[:top]


def _searched_stations(scope: Scope, audio: Collection[str]) -> defaultdict[str, float]:
    """For each recording, how many stations were searched for it. Half the period counts half."""
    heard = sum(map(scope.monitored_share, scope.stations))
    searched = defaultdict[str, float](lambda: heard)
    for station in scope.stations:
        for each, seconds in scope.unsearched_seconds(station, audio).items():
            searched[each] -= seconds / (scope.end - scope.start)
    return searched


def _likeness(
    scope: Scope, before: Scope, listed: Mapping[str, catalogued.LoggedReference]
) -> dict[str, float]:
    """From 0 to 1: how nearly each song was listened for as much in one period as in the other."""
    audio = {name: each.audio for name, each in listed.items() if each.seconds}
    searched = [_searched_stations(each, set(audio.values())) for each in (scope, before)]
    pairs = {song: sorted(each[audio.get(song, "")] for each in searched) for song in listed}
    return {song: less / more if more > 0 else 0.0 for song, (less, more) in pairs.items()}
