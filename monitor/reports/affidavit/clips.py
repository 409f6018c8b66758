"""Each airing's audio, to go with an affidavit."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from ingest.disks import whole_file
from ingest.recording.clip import clip_formats, write_clip
from ingest.recording.folder import CLIP_MARGIN_SECONDS, RecordingError
from monitor.log import Log
from monitor.reports.affidavit.content import Affidavit
from monitor.reports.proof import find_proof
from monitor.sheets.rows import some_of


def write_clips(
    log: Log, affidavits: Iterable[Affidavit], folder: Path, recordings: Path | None
) -> tuple[int, list[str]]:
    """How many were written, and notes on the airings that have no clip or only part of one."""
    folder.mkdir(parents=True, exist_ok=True)
    written, lacking = 0, defaultdict(list)
    for play in (f.play for each in affidavits for f in each.findings if f.play):
        try:
            proof = find_proof(log, play.id, recordings, CLIP_MARGIN_SECONDS)
            clip_format = clip_formats(proof.excerpt)[0]
            with whole_file(folder / f"{proof.file_stem}{clip_format.suffix}") as file:
                write_clip(proof.excerpt, clip_format, file)
        except RecordingError as error:
            lacking[f"no clip: {error}"].append(play.id)
            continue
        written += 1
        if proof.gaps:
            lacking["part of the airing was not recorded, and is silence"].append(play.id)
    return written, [f"{cause} ({some_of(ids)})" for cause, ids in lacking.items()]
