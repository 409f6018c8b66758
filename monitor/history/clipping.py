"""The audio of past air time that lies in imported files."""

from __future__ import annotations

from pathlib import Path

from ingest.recording.folder import RecordedSegment
from monitor.history.importing.imported import read_imported
from monitor.history.repeats.register import NoSuchRepeat, get_repeat
from monitor.log import Log
from monitor.model.plays import Play
from monitor.model.spans import Span


def imported_segments(
    log: Log, station: str, span: Span
) -> tuple[list[RecordedSegment], list[Path]]:
    """The files that hold some of this time, and those that did but are no longer as they were."""
    there, gone = [], []
    for file in read_imported(log, log.stations().get(station), *span):
        if file.is_there():
            there.append(RecordedSegment(file.start, file.path, is_ours=False))
        else:
            gone.append(file.path)
    return there, gone


def airings_as_plays(log: Log, repeat_id: str) -> list[Play]:
    """Each with the repeat's id, the clearest first. None if there is no such repeat."""
    try:
        airings = get_repeat(log, repeat_id).airings
    except NoSuchRepeat:
        return []
    return [Play(id=repeat_id, reference="", **airing._asdict()) for airing in airings]
