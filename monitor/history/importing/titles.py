"""The titles that come with an import: from files of titles, and CUE sheets beside the audio."""

from __future__ import annotations

import itertools
import logging
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from indexer.catalogue.albums import tracks_beside
from indexer.catalogue.cue_sheets import Track
from ingest.sources.sink import title_of
from ingest.text_files import TextFileError
from monitor.history.importing.plan import LONGEST_TURN, LoggerFile, header_seconds
from monitor.history.importing.title_files import TitleChange, TitleReading, read_title_file
from monitor.log import Log, add_titles
from monitor.model.periods import local_iso
from monitor.model.plays import Play
from monitor.model.spans import Span, intersect, subtract, touching, unite, without_slivers
from monitor.model.stations import Station
from monitor.model.titles import (
    LASTING_SECONDS,
    Title,
    TitleLimit,
    longest_title,
    titles_during,
    titles_within,
)

log = logging.getLogger(__name__)

#: After this long without a row, a sheet says nothing more, and its last title holds for a while.
BREAK_SECONDS, LAST_TITLE_SECONDS = 3 * 3600.0, 600.0
#: Two sheets may give the same change this far apart.
_SAME_CHANGE_SECONDS = 60.0
#: A title is not cut at the moment that a logger loses between two files.
_SEAM_SECONDS = 5.0


def period_of(files: Sequence[LoggerFile]) -> Span:
    """Roughly, since nothing is decoded."""
    return files[0].start, _header_span(files[-1])[1]


def _header_span(file: LoggerFile) -> Span:
    seconds = header_seconds(file.path)
    return file.start, file.start + (seconds if math.isfinite(seconds) else LONGEST_TURN)


class PastTitles:
    """Everything is read at once, so that a faulty sheet stops the import before it begins."""

    def __init__(
        self, paths: Sequence[str], files: Sequence[LoggerFile], reading: TitleReading
    ) -> None:
        self._zone, self._files = reading.zone, files
        changes = [
            change
            for path in paths
            for change in self._if_near(path, read_title_file(path, reading), reading.period)
        ]
        self._labelled = _is_labelled(changes)
        self._runs = [_held(run, run[-1].time + LAST_TITLE_SECONDS) for run in _runs(changes)]
        self._titles = [title for run in self._runs for title in run if title[1]]
        self._tracks: dict[Path, list[Track]] = {}
        for path, tracks in tracks_beside([file.path for file in files], reading.encoding).items():
            if isinstance(tracks, TextFileError):
                log.warning("%s. The titles of %s are left out", tracks, path.name)
            else:
                self._tracks[path] = tracks

    def __bool__(self) -> bool:
        return bool(self._runs or self._tracks)

    def titled(self, plays: Iterable[Play], spans: Mapping[Path, Span]) -> list[Play]:
        """`spans` has the air time of the files in which they were found."""
        cued = [title for _, titles, _ in self._cued(spans) for title in titles]
        texts = (
            (play, longest_title(self._titles, play.span) or longest_title(cued, play.span))
            for play in plays
        )
        return [play.replace(stream_title=text) for play, text in texts]

    def add_to(self, play_log: Log, station: Station, spans: Mapping[Path, Span]) -> int:
        """Returns how many are new. `spans` has the air time of the files that were imported."""
        # A file whose air had been heard live was never read.
        unread = (f for f in self._files if f.path in self._tracks and f.path not in spans)
        cued = list(self._cued({**spans, **{file.path: _header_span(file) for file in unread}}))
        own = unite(spans.values(), _SEAM_SECONDS)
        runs = [_until_next(play_log, station, run, own) for run in self._runs]
        said = [(run[0][0][0], run[-1][0][1]) for run in runs]
        times = unite([*said, *(span for span, _, _ in cued)])
        if not times:
            return 0
        heard, free = _open_to_titles(play_log, station, times[0][0], times[-1][1])
        outside = [span for span, _ in self._titles if not touching(heard, *span)]
        if outside:
            log.warning(
                "%s of the %s titles lie outside the time in which %r was monitored, and are left "
                "out. The first of them is at %s, and the last at %s",
                *(f"{len(outside):,}", f"{len(self._titles):,}", station.name),
                *(local_iso(outside[at][0], self._zone) for at in (0, -1)),
            )
        if without_slivers(subtract(intersect(times, heard), free)):
            log.info("Air that was heard live keeps the titles that it has")
        added = 0
        for span, titles, labelled in cued:
            where = without_slivers(subtract(intersect([span], free), said))
            added += add_titles(play_log, station, titles, where, labelled=labelled)
        titles, where = [t for run in runs for t in run], without_slivers(intersect(said, free))
        return added + add_titles(play_log, station, titles, where, labelled=self._labelled)

    def _if_near(self, path: str, changes: list[TitleChange], period: Span) -> list[TitleChange]:
        """A sheet of another day or in another zone must not spoil the titles of other air."""
        earliest = period[0] - LAST_TITLE_SECONDS
        if not changes or any(earliest < each.time < period[1] for each in changes):
            return changes
        times = changes[0].time, changes[-1].time, *period
        log.warning(
            "%s is not used: its titles run from %s to %s, and the audio files from %s to %s. "
            "Is it the right file? If its times are in another zone, give --titles-timezone",
            *(path, *(local_iso(time, self._zone) for time in times)),
        )
        return []

    def _cued(self, spans: Mapping[Path, Span]) -> Iterator[tuple[Span, list[Title], bool]]:
        """For each file with a CUE sheet: its time, its titles, and whether they are labelled."""
        for path in sorted(spans.keys() & self._tracks.keys(), key=spans.__getitem__):
            (start, end), changes = spans[path], []
            for track in self._tracks[path]:
                details = {"artist": "", "title": ""} | dict(track.details)
                text = title_of(details) if details["title"] else ""
                changes.append(TitleChange(start + track.start, text, bool(details["artist"])))
            if any(each.text for each in changes):
                titles = _held([each for each in changes if each.time < end], end)
                yield (start, end), titles, _is_labelled(changes)


def _is_labelled(changes: Sequence[TitleChange]) -> bool:
    """Judged by the different texts, so that a slogan counts once."""
    texts = {each.text: each.labelled for each in changes if each.text}
    return sum(texts.values()) > 0.8 * len(texts)


def _runs(changes: Iterable[TitleChange]) -> Iterator[list[TitleChange]]:
    """Of changes at the same moment, the last counts."""
    run: list[TitleChange] = []
    for _, change in sorted({round(each.time, 3): each for each in changes}.items()):
        if run and change.time - run[-1].time > BREAK_SECONDS:
            yield run
            run = []
        run.append(change)
    if run:
        yield run


def _held(changes: Sequence[TitleChange], end: float) -> list[Title]:
    """A text that is sent again is a change, unless it is sent over and over."""
    news = [*changes[:1]]
    for before, change in itertools.pairwise(changes):
        if change.text != before.text or change.time - before.time >= LASTING_SECONDS:
            news.append(change)
    limit, ends = TitleLimit(), [*(each.time for each in news[1:]), end]
    spans = (((each.time, until), each.text) for each, until in zip(news, ends, strict=False))
    return [(span, text if limit.admits(span) else "") for span, text in spans]


def _until_next(play_log: Log, station: Station, run: list[Title], own: list[Span]) -> list[Title]:
    """The last title gives way to the next sheet's first, but not to a sheet that it mends."""
    (start, end), text = run[-1]
    old = play_log.stream_titles(station.name, run[0][0][0], end)
    earlier = titles_within(old, [(run[0][0][0], start - LAST_TITLE_SECONDS)])
    is_mending = any(longest_title(run, span) != was for span, was in earlier)
    later = (span[0] for span, _ in titles_during(old, start, end))
    later = (time for time in later if time > start + _SAME_CHANGE_SECONDS)
    until = next((t for t in later if not (is_mending and touching(own, t, t + 1))), end)
    return [*run[:-1], ((start, until), text)]


def _open_to_titles(
    play_log: Log, station: Station, start: float, end: float
) -> tuple[list[Span], list[Span]]:
    """The monitored time, and as much of it as has no titles from the stream itself."""
    coverage = play_log.coverage([station.name], start, end)[station.name]
    heard = unite(coverage.heard, _SEAM_SECONDS)
    live = subtract(heard, unite((each.span for each in coverage.imported), _SEAM_SECONDS))
    if not (live := without_slivers(live)):
        return heard, heard
    held = [span for span, _ in play_log.stream_titles(station.name, live[0][0], math.inf)]
    if (status := play_log.journal.status(station.name)) and status.stream_title:
        held.append((held[-1][1] if held else 0.0, math.inf))  # It is logged when it ends.
    return heard, subtract(heard, intersect(unite(held, LASTING_SECONDS), live))
