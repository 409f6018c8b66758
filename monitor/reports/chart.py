"""The chart: songs ranked by spins, against the period before."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import accumulate
from typing import Any

from ingest.limits import DAY_SECONDS
from ingest.wording import Message
from monitor.log import Log, recordings_of_songs, station_zones, totals
from monitor.model.periods import Period, Zone, period_before
from monitor.model.plays import SPIN_SECONDS, PlayQuery
from monitor.reports.output import SET_KINDS, Report, moments
from monitor.reports.scope import PERIOD_COLUMNS, Scope, find_scope
from monitor.sheets.rows import some_of

#: The hour at which each begins, on the station's clocks.
DAYPARTS = {"overnight": 0, "morning": 6, "midday": 10, "afternoon": 15, "evening": 19}
_CREDITS = ("reference", "artist", "title", "label", "isrc")
_COUNTS = ("spins", "previous_spins", "change", "stations", "adds", "new", *DAYPARTS)
COLUMNS = ("rank", "previous_rank", *_CREDITS, *_COUNTS, *PERIOD_COLUMNS, "comparable")
#: A chart by song has these too.
SONG_COLUMNS = ("song", "recordings", "named_by")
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
) -> Report:
    """Without a start, the period is the seven days up to its end."""
    end = query.end if math.isfinite(query.end) else max(now, query.start)
    query = replace(query, start=query.start or max(0.0, end - 7 * DAY_SECONDS))
    earlier = period_before(Period(query.start, end), zone)
    scope = find_scope(log, query, zone, now)
    before = find_scope(log, replace(query, start=earlier.start, end=earlier.end), zone, now)

    # The database counts without Python's lock, so the two periods take the time of one.
    ranked_kinds = query.kinds or ["song", ""]
    with ThreadPoolExecutor(1) as pool:
        now_only, before_only = (
            replace(each.query, kinds=ranked_kinds) for each in (scope, before)
        )
        counting = pool.submit(totals.count_spins, log, before_only, spin_seconds)
        counted, counted_before = totals.count_spins(log, now_only, spin_seconds), counting.result()
    kinds, notes = _kinds(log, query, counted)
    own_spins, own_previous = (_by_reference(each, kinds) for each in (counted, counted_before))
    aired = _songs_of_several(log, own_spins.keys() | own_previous.keys()) if by_song else {}
    song_of = {name: song for song, names in aired.items() for name in names}
    spins, previous = (_added_up(each, song_of) for each in (own_spins, own_previous))
    ranks, previous_ranks = _ranks(spins), _ranks(previous)
    #: Each row's references that had a spin in either period.
    shown = {song: aired.get(song, [song]) for song in _most_spun(spins, top)}
    row_of = {name: song for song, names in shown.items() for name in names}

    notes += scope.unheard_notes() + before.unheard_notes("the period before")
    if query.start < now < end:
        notes.append("the period is not over, and is compared with the whole of the one before")
    # A station that is new to us has not added its whole playlist.
    compared = [
        name
        for name in before.stations
        if before.monitored_share(name) >= _ROUGHLY_ALIKE * scope.monitored_share(name)
    ]
    ids, earlier_ids = (
        {n: row_of[name] for n, name, kind, _ in each if name in row_of and kind in kinds}
        for each in (counted, counted_before)
    )
    # Each with the newest credits that it has in the period.
    songs = {row.reference: row for row in totals.read_details(log, ids)}
    hours = [hour * 3600 for hour in DAYPARTS.values()]
    clocks = totals.Clocks(station_zones(log), zone, query.start, end, hours)
    both = replace(query, start=earlier.start)
    spread = totals.spread_of_spins(log, both, ids | earlier_ids, clocks, compared, spin_seconds)
    listed = totals.read_references(log, [name for names in shown.values() for name in names])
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
            row |= {"rank": ranks[spins[song]], "spins": spins[song]}
            row |= zip(("stations", "adds", *DAYPARTS), spread.get(song, ()), strict=False)
            if by_song:
                row["song"] = next(filter(None, (listed[name].song for name in recordings)), "")
                row |= {"recordings": spun, "named_by": listed[leading].named_by}
            # One recording that was not listened for is enough to make a change untrue.
            alike = min(map(likeness.__getitem__, recordings))
            row["comparable"] = alike >= _ALIKE
            if alike >= _ROUGHLY_ALIKE:
                row |= {"previous_rank": previous_ranks.get(previous[song])}
                row["new"] = song not in previous
                yield row | {
                    "previous_spins": previous[song],
                    "change": spins[song] - previous[song],
                }
            else:
                yield row | {"adds": None}

    return Report(
        name="chart",
        columns=(*COLUMNS, *SONG_COLUMNS) if by_song else COLUMNS,
        table_columns=_TABLE_COLUMNS,
        rows=rows(),
        kinds=moments(*PERIOD_COLUMNS),
        notes=notes,
        period=Period(scope.start, scope.end),
        summary=f"{scope.in_words()} The period before began on {before.local(before.start)}.",
    )


def _kinds(log: Log, query: PlayQuery, counted: Sequence[Any]) -> tuple[Collection[str], list[str]]:
    """The kinds to rank, and what the reader must know about that."""
    unknown = {reference for _, reference, kind, _ in counted if not kind}
    if query.kinds or not unknown:
        return query.kinds or ["song"], []
    if totals.has_songs(log):
        return ["song"], [Message(f"left out, having no kind: {some_of(unknown)}; ", SET_KINDS)]
    cause = "no file is marked as a song, so what has no kind is ranked; "
    return ["", "song"], [Message(cause, SET_KINDS)]


def _by_reference(counted: Sequence[Any], kinds: Collection[str]) -> Counter[str]:
    spins = Counter[str]()
    for _, reference, kind, count in counted:
        if kind in kinds:
            spins[reference] = spins.get(reference, 0) + count
    return spins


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


def _trust_in_name(reference: totals.LoggedReference) -> int:
    return 0 if not reference.title else 1 if reference.named_by == "titles" else 2


def _ranks(spins: Mapping[str, int]) -> dict[int, int]:
    """By the number of spins, since songs with equal spins share a rank."""
    songs_with = Counter(spins.values())
    counts = sorted(songs_with, reverse=True)
    return dict(
        zip(counts, accumulate(map(songs_with.__getitem__, counts), initial=1), strict=False)
    )


def _most_spun(spins: Mapping[str, int], top: int | None) -> list[str]:
    """In order of rank, and then of id."""
    least = min(sorted(spins.values(), reverse=True)[:top], default=0)
    enough = sorted(song for song, count in spins.items() if count >= least)
    return sorted(enough, key=spins.__getitem__, reverse=True)[:top]


def _searched_stations(scope: Scope, audio: Collection[str]) -> defaultdict[str, float]:
    """For each recording, how many stations were searched for it. Half the period counts half."""
    heard = sum(map(scope.monitored_share, scope.stations))
    searched = defaultdict[str, float](lambda: heard)
    for station in scope.stations:
        for each, seconds in scope.unsearched_seconds(station, audio).items():
            searched[each] -= seconds / (scope.end - scope.start)
    return searched


def _likeness(
    scope: Scope, before: Scope, listed: Mapping[str, totals.LoggedReference]
) -> dict[str, float]:
    """From 0 to 1: how nearly each song was listened for as much in one period as in the other."""
    audio = {name: each.audio for name, each in listed.items() if each.seconds}
    searched = [_searched_stations(each, set(audio.values())) for each in (scope, before)]
    pairs = {song: sorted(each[audio.get(song, "")] for each in searched) for song in listed}
    return {song: less / more if more > 0 else 0.0 for song, (less, more) in pairs.items()}
