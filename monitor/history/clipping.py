"""The audio of past air time that lies in imported files."""

from __future__ import annotations

from ingest.recording.excerpt import Excerpt, excerpt_of
from ingest.recording.folder import RecordedSegment, RecordingError
from monitor.history.importing.imported import read_imported
from monitor.history.repeats.register import NoSuchRepeat, get_repeat
from monitor.log import Log
from monitor.model.plays import Play


class ImportedFileGone(RecordingError):
    """The air was imported from a file that is no longer as it was."""


def imported_excerpt(log: Log, play: Play, margin_seconds: float) -> Excerpt | None:
    """None if none of the play's air time was imported."""
    start, end = play.start - margin_seconds, play.end + margin_seconds
    files = read_imported(log, log.stations().get(play.station), start, end)
    holding = [file for file in files if file.start < play.end and file.end > play.start]
    if not holding:
        return None
    there = [file for file in files if file.is_there()]
    excerpt = excerpt_of(
        [RecordedSegment(f.start, f.path, is_ours=False) for f in there], start, end
    )
    if any(piece.start < play.end and piece.end > play.start for piece in excerpt.pieces):
        return excerpt
    raise ImportedFileGone(
        f"this was imported from {str(holding[0].path)!r}, which is not here or has changed. "
        "If it has moved, import it again from where it is now"
    )


def airings_as_plays(log: Log, repeat_id: str) -> list[Play]:
    """Each with the repeat's id, the clearest first. None if there is no such repeat."""
    try:
        airings = get_repeat(log, repeat_id).airings
    except NoSuchRepeat:
        return []
    return [Play(id=repeat_id, reference="", **airing._asdict()) for airing in airings]
