"""The long stretches of air that nothing explains, and what the stream called them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from monitor.history.content.classifying import MOST_IN_A_REPORT, SoundReader
from monitor.log import Log, totals
from monitor.model.periods import local_iso
from monitor.model.plays import MAX_PLAY_SECONDS
from monitor.model.spans import Span, intersect, subtract, total_seconds, touching, unite
from monitor.model.stations import STALE_SECONDS, StationStatus
from monitor.model.titles import LASTING_SECONDS
from monitor.reports.output import Report, moments
from monitor.reports.scope import Scope, unsearched_notes
from monitor.sheets.rows import some_of

COLUMNS = ("station", "start", "end", "seconds", "stream_titles")
TITLE_COLUMNS = ("stream_title", "airings", "seconds", "stations", "first_at", "last_at")
LEAST_SECONDS = 60.0
#: A stream's title changes late or early, so that of the song next door reaches into a stretch.
_OVERHANG_SECONDS = 30.0
#: A few words inside a song do not cut it in two.
_FEW_WORDS_SECONDS = 10.0


class _Stretch(NamedTuple):
    station: str
    span: Span
    #: Each with the part of the stretch for which it held.
    titles: list[tuple[Span, str]]


def unidentified_report(
    log: Log, scope: Scope, *, by_title: bool = False, without_talk: bool = False
) -> Report:
    """The query's `min_seconds` is a stretch's. The plays that it filters out explain nothing."""
    talk, unknown = _talk(log, scope) if without_talk else ({}, [])
    stretches, notes = _stretches(log, scope, talk), scope.unheard_notes()
    notes += unsearched_notes(log, [scope], scope.query.kinds)
    if unknown:
        notes.append(f"some air has not been classified, so talk may remain on {some_of(unknown)}")
    return Report(
        name="unidentified",
        columns=TITLE_COLUMNS if by_title else COLUMNS,
        rows=(_titles if by_title else _rows)(stretches, scope),
        kinds=moments("first_at", "last_at") if by_title else moments("start", "end"),
        notes=notes,
    )


def _talk(log: Log, scope: Scope) -> tuple[dict[str, list[Span]], list[str]]:
    """By station, and the stations on which more than a stretch's length is not classified."""
    sounds, talk, unknown = SoundReader(log, MOST_IN_A_REPORT), {}, []
    for station in scope.stations:
        found = sounds.read(coverage := scope.coverage[station])
        talk[station] = found.speech
        if total_seconds(subtract(coverage.heard, found.classified)) >= LEAST_SECONDS:
            unknown.append(station)
    return talk, unknown


def _stretches(log: Log, scope: Scope, talk: dict[str, list[Span]]) -> Iterator[_Stretch]:
    statuses, least = log.statuses(), scope.query.min_seconds or LEAST_SECONDS
    for station in scope.stations:
        status = statuses.get(station)
        coverage = scope.coverage[station]
        left = subtract(
            coverage.heard, sorted([*_explained(log, scope, station, status), *coverage.dead_air])
        )
        if station in talk:
            left = intersect(left, unite(subtract(left, talk[station]), _FEW_WORDS_SECONDS))
        if not (long := [(start, end) for start, end in left if end - start >= least - 0.0005]):
            continue
        titles = _stream_titles(log, scope, station, status)
        spans, texts = [span for span, _ in titles], dict(titles)
        for start, end in long:
            held = []
            for span in touching(spans, start, end):
                first, last = max(start, span[0]), min(end, span[1])
                mostly = 2 * (last - first) > min(span[1] - span[0], end - start)
                if texts[span] and (mostly or last - first > _OVERHANG_SECONDS):
                    held.append(((first, last), texts[span]))
            yield _Stretch(station, (start, end), held)


def _explained(log: Log, scope: Scope, station: str, status: StationStatus | None) -> list[Span]:
    since = scope.start - MAX_PLAY_SECONDS
    query = replace(scope.query, stations=[station], start=since, min_seconds=0.0)
    spans = [(start, end) for _, start, end, _ in totals.play_times(log, query)]
    # A play that is on air is not in the log yet.
    on_air = [(p.start, max(p.end, status.heard_until)) for p in status.playing] if status else []
    return spans + on_air


def _stream_titles(
    log: Log, scope: Scope, station: str, status: StationStatus | None
) -> list[tuple[Span, str]]:
    titles: list[tuple[Span, str]] = []
    for (start, end), text in log.stream_titles(station, scope.start, scope.end):
        is_sent_again = titles and titles[-1][1] == text and titles[-1][0][1] == start
        titles.append(((titles.pop()[0][0] if is_sent_again else start, end), text))
    last_end = titles[-1][0][1] if titles else 0.0
    titles = [(span, text) for span, text in titles if span[1] - span[0] >= LASTING_SECONDS]
    if status and status.stream_title and status.heard_until <= scope.end + STALE_SECONDS:
        # The present title has held since the last one ended, or since the stream was joined.
        since = max(scope.coverage[station].heard[-1][0], last_end)
        titles += [((since, status.heard_until), status.stream_title)] * (
            since < status.heard_until
        )
    return titles


def _rows(stretches: Iterator[_Stretch], scope: Scope) -> Iterator[dict[str, Any]]:
    for station, (start, end), titles in stretches:
        yield {
            "station": station,
            "start": local_iso(start, scope.zone),
            "end": local_iso(end, scope.zone),
            "seconds": round(end - start, 1),
            "stream_titles": list(dict.fromkeys(text for _, text in titles)),
        }


def _titles(stretches: Iterator[_Stretch], scope: Scope) -> Iterator[dict[str, Any]]:
    """Most aired first: the songs to add."""
    found: dict[str, tuple[int, float, set[str], float, float]] = {}
    for station, _, titles in stretches:
        for (start, end), text in titles:
            count, seconds, on, first, last = found.get(text) or (0, 0.0, set(), start, start)
            on.add(station)
            found[text] = count + 1, seconds + end - start, on, min(first, start), max(last, start)
    for text in sorted(found, key=lambda text: (-found[text][0], -found[text][1], text)):
        count, seconds, on, first, last = found[text]
        times = local_iso(first, scope.zone), local_iso(last, scope.zone)
        yield dict(
            zip(TITLE_COLUMNS, (text, count, round(seconds, 1), len(on), *times), strict=True)
        )
