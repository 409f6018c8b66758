"""Proof of play: from a play's id to its recorded audio."""

from __future__ import annotations

import os
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING

from ingest.recording.folder import RecordingError, readable_name
from monitor.log import recordings_folders
from monitor.model.plays import Play

if TYPE_CHECKING:
    from ingest.recording.excerpt import Excerpt
    from monitor.log import Log


class NoProofError(RecordingError):
    """There is no such play, or none of it was recorded."""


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
        started = f"{datetime.fromtimestamp(self.play.start, UTC):%Y%m%dT%H%M%SZ}"
        parts = (self.play.station, started, self.play.id)
        return "-".join(filter(None, map(readable_name, parts)))


def find_proof(log: Log, play_id: str, recordings: Path | None, margin_seconds: float) -> Proof:
    """Look in imported files, in `recordings`, and in the folders that the store knows of.

    The id may be a repeat's, too. Then the play is its clearest airing that was recorded.
    """
    from monitor.history.clipping import ImportedFileGone, airings_as_plays, imported_excerpt

    logged = log.logged(play_id)  # A rejected play too: its audio shows why.
    plays = [logged.play] if logged else airings_as_plays(log, play_id)
    if not plays:
        raise NoProofError(f"no play has the id {play_id!r}; a play is logged when it ends")
    partial: list[Proof] = []
    problems: list[str] = []
    for play in plays:
        try:
            excerpt = imported_excerpt(log, play, margin_seconds)
            found = [Proof(play, excerpt)] if excerpt else []
        except ImportedFileGone as error:
            found, problems = [], [*problems, str(error)]
        try:
            if not found or found[0].gaps:
                found.append(_recorded_proof(log, play, recordings, margin_seconds))
        except NoProofError as error:
            problems.append(str(error))
        if found and not found[-1].gaps:
            return found[-1]
        partial += found
    if not partial:
        raise NoProofError(problems[0])
    return min(partial, key=lambda proof: proof.missing_seconds)


def _recorded_proof(log: Log, play: Play, recordings: Path | None, margin_seconds: float) -> Proof:
    from ingest.recording.excerpt import find_excerpt  # It loads FFmpeg.

    folders = recordings_folders(log.store)
    if recordings is not None:
        folders.add(recordings.resolve())
    if not folders:
        raise NoProofError(
            "no recordings are known: switch them on with `airtally run --record FOLDER`, "
            "or name the folder of `airtally ingest --record` with --recordings"
        )
    present = [folder for folder in folders if os.path.isdir(folder)]
    if not present:
        raise NoProofError(
            f"the recordings were made in {_listed(folders)}, which is not here; "
            "say where they are now with --recordings"
        )
    # Recordings are filed under the name that the station had when they were made.
    for name, since, until in reversed(log.stations()[play.station].names):
        if not since < play.end or play.start > until:
            continue
        excerpt = find_excerpt(
            present, name, play.start - margin_seconds, play.end + margin_seconds
        )
        if any(piece.start < play.end and piece.end > play.start for piece in excerpt.pieces):
            return Proof(play, excerpt)
    raise NoProofError(
        "this play was not recorded: recording was off or paused, or the audio has since "
        "been deleted to keep within --record-keep and --record-budget"
    )


def _listed(folders: set[Path]) -> str:
    return " or ".join(sorted(repr(str(folder)) for folder in folders))
