"""Proof of play: from a play's id, or a station and two times, to the recorded audio."""

from __future__ import annotations

import os
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING

from anyascii import anyascii

from ingest.recording.folder import (
    SEGMENT_REACH_SECONDS,
    RecordedSegment,
    RecordingError,
    find_segments,
    readable_name,
)
from ingest.wording import Message, OnCommandLine
from monitor.history.importing.imported import read_imported
from monitor.history.repeats.stretches import AirStretch
from monitor.log import recordings_folders, require_stations
from monitor.model.periods import PeriodError
from monitor.model.plays import Play
from monitor.model.spans import SLIVER_SECONDS, Span, overlap, total_seconds, unite
from monitor.model.stations import Station

if TYPE_CHECKING:
    from ingest.recording.excerpt import Excerpt
    from monitor.log import Log


class NoProofError(RecordingError):
    """There is no such play, or none of what was asked for was recorded."""


@dataclass(frozen=True, slots=True)
class Proof:
    play: Play
    excerpt: Excerpt

    @property
    def gaps(self) -> list[tuple[float, float]]:
        """The spans of the play itself that were not recorded."""
        return self.excerpt.gaps(self.play.start, self.play.end)

    @property
    def missing_seconds(self) -> float:
        return sum(end - start for start, end in self.gaps)

    @property
    def file_stem(self) -> str:
        """Plain ASCII, and different for each play."""
        return _file_stem(self.play.station, _stamp(self.play.start), self.play.id)


@dataclass(frozen=True, slots=True)
class Air:
    """A stretch of a station. Each second of its clip is that second on air, or silence."""

    station: str
    excerpt: Excerpt

    @property
    def gaps(self) -> list[Span]:
        return self.excerpt.gaps(self.excerpt.start, self.excerpt.end)

    @property
    def missing_seconds(self) -> float:
        return total_seconds(self.gaps)

    @property
    def file_stem(self) -> str:
        return _file_stem(self.station, _stamp(self.excerpt.start), _stamp(self.excerpt.end))


def find_proof(log: Log, play_id: str, recordings: Path | None, margin_seconds: float) -> Proof:
    """Look in imported files, in `recordings`, and in the folders that the store knows of.

    The id may be a repeat's, too. Then the play is its clearest airing that was recorded.
    """
    from monitor.history.clipping import airings_as_plays

    logged = log.logged(play_id)  # A rejected play too: its audio shows why.
    plays = [logged.play] if logged else [] if log.client else airings_as_plays(log, play_id)
    if not plays:
        raise NoProofError(f"no play has the id {play_id!r}; a play is logged when it ends")
    if not log.client:
        return proof_of_any(log, plays, recordings, margin_seconds)
    try:  # With no margin, since that is others' air.
        return proof_of_any(log.unscoped(), plays, recordings, 0.0)
    except RecordingError:  # The cause speaks of the owner's files.
        raise NoProofError("there is no recording of this play") from None


def proof_of_any(
    log: Log, plays: Sequence[Play], recordings: Path | None, margin_seconds: float
) -> Proof:
    """The first of these that was recorded whole, or else the one that lacks least."""
    partial: list[Proof] = []
    problems: list[NoProofError] = []
    for play in plays:
        try:
            excerpt = _find_audio(log, play.station, play.span, recordings, margin_seconds, "play")
        except NoProofError as error:
            problems.append(error)
            continue
        partial.append(Proof(play, excerpt))
        if not partial[-1].gaps:
            break
    if not partial:
        raise problems[0]
    return min(partial, key=lambda proof: proof.missing_seconds)


def heard_airing(log: Log, repeat_id: str, recordings: Path | None) -> AirStretch | None:
    """The airing of a repeat that its clip has, and so the one in which a person finds a place."""
    try:
        play = find_proof(log, repeat_id, recordings, 0.0).play
    except NoProofError:
        return None
    return AirStretch(play.station, *play.span)


def find_air(log: Log, station: str, span: Span, recordings: Path | None, most_hours: int) -> Air:
    """It looks where `find_proof` does. Time that has yet to pass is left out."""
    require_stations(log, [station])
    start, end = span[0], min(span[1], time.time())
    if start >= end:
        raise NoProofError("this time has not come yet")
    if end - start > most_hours * 3600:
        raise PeriodError(f"a clip may last {most_hours} h at most: choose a shorter time")
    excerpt = _find_audio(log, station, (start, end), recordings, 0.0, "time")
    return Air(station, replace(excerpt, span=(start, end)))


def audio_at_hand(log: Log, station: Station, span: Span, recordings: Path | None) -> list[Span]:
    """Where `find_air` may find audio. It opens no recording, so it includes their gaps."""
    files = (file for file in read_imported(log, station, *span) if file.is_there())
    segments = _recorded_segments(log, station.name, span, _folders(log, recordings))
    reaches = ((each.start, each.start + SEGMENT_REACH_SECONDS) for each in segments)
    return unite([*((file.start, file.end) for file in files), *reaches], SLIVER_SECONDS)


def _folders(log: Log, recordings: Path | None) -> set[Path]:
    return recordings_folders(log.store) | ({recordings.resolve()} if recordings else set())


def _find_audio(
    log: Log, station: str, span: Span, recordings: Path | None, margin_seconds: float, what: str
) -> Excerpt:
    """From imported files or from recordings, or from both if neither has all of it."""
    from ingest.recording.excerpt import excerpt_of  # It loads FFmpeg.
    from monitor.history.clipping import imported_segments

    wide = span[0] - margin_seconds, span[1] + margin_seconds
    imported, gone = imported_segments(log, station, wide)
    found = [excerpt_of(imported, *wide)]
    folders = _folders(log, recordings)
    if not found[0].pieces or found[0].gaps(*span):
        recorded = _recorded_segments(log, station, wide, folders)
        found.append(excerpt_of(recorded, *wide))
        if imported and found[-1].gaps(*span):
            found.append(excerpt_of(sorted(imported + recorded), *wide))
    found = [one for one in found if any(overlap((p.start, p.end), span) > 0 for p in one.pieces)]
    if not found:
        raise NoProofError(_why_no_audio(what, folders, gone))
    return min(found, key=lambda excerpt: total_seconds(excerpt.gaps(*span)))


def _recorded_segments(
    log: Log, station: str, span: Span, folders: set[Path]
) -> list[RecordedSegment]:
    """Recordings are filed under the name that the station had when they were made."""
    return sorted(
        {
            segment
            for name, since, until in log.stations()[station].names
            for segment in find_segments(filter(os.path.isdir, folders), name, *span)
            if since <= segment.start <= until
        }
    )


def _why_no_audio(what: str, folders: set[Path], gone: list[Path]) -> Message:
    if gone:
        return Message(
            "this was imported from ",
            OnCommandLine(f"{str(gone[0])!r}, which", f"the file {gone[0].name!r}, which"),
            " is not here or has changed. If it has moved, import it again from where it is now",
        )
    if not folders:
        return Message(
            "no recordings are known: ",
            OnCommandLine(
                "switch them on with `airtally run --record FOLDER`, "
                "or name the folder of `airtally ingest --record` with --recordings",
                "whoever runs this monitor can have it record its stations",
            ),
        )
    if not any(map(os.path.isdir, folders)):
        listed = " or ".join(sorted(repr(str(folder)) for folder in folders))
        return Message(
            "the recordings were made in ",
            OnCommandLine(
                f"{listed}, which is not here; say where they are now with --recordings",
                "a folder that this server cannot find",
            ),
        )
    return Message(
        f"this {what} was not recorded: the station was not heard, recording was off or paused, "
        "or the audio has since been deleted to keep within ",
        OnCommandLine("--record-keep and --record-budget", "the limits on recordings"),
    )


def _stamp(moment: float) -> str:
    return f"{datetime.fromtimestamp(moment, UTC):%Y%m%dT%H%M%SZ}"


def _file_stem(*parts: str) -> str:
    return "-".join(filter(None, (readable_name(anyascii(part)) for part in parts)))
