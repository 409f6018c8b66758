"""Each airing's audio, to go with an affidavit."""

from __future__ import annotations

import os
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path
from shutil import copyfileobj
from tempfile import TemporaryFile
from typing import BinaryIO
from zipfile import ZipFile, ZipInfo

from ingest.disks import whole_file
from ingest.recording.clip import clip_formats, write_clip
from ingest.recording.folder import CLIP_MARGIN_SECONDS, RecordingError
from ingest.wording import Message
from monitor.log import Log
from monitor.reports.affidavit.content import Affidavit
from monitor.reports.affidavit.documents import file_stems, write_document
from monitor.reports.proof import find_proof
from monitor.sheets.rows import some_of

#: The ids of the plays that have no clip or only part of one, by the cause.
_Lacking = dict[Message, list[str]]
_PARTLY = Message("part of the airing was not recorded, and is silence")


def write_clips(
    log: Log, affidavits: Iterable[Affidavit], folder: Path, recordings: Path | None
) -> tuple[int, list[str]]:
    """How many were written, and notes on the airings that have no clip or only part of one."""
    folder.mkdir(parents=True, exist_ok=True)
    written, lacking = _write(log, affidavits, recordings, lambda name: whole_file(folder / name))
    return written, _notes(lacking)


def write_archive(
    log: Log, affidavits: Sequence[Affidavit], recordings: Path | None, file: BinaryIO
) -> list[str]:
    """A ZIP file with a folder for each affidavit: its PDF and its clips. Returns notes."""
    notes = []
    with ZipFile(file, "w") as archive:
        for each, stem in zip(affidavits, file_stems(affidavits), strict=True):
            opening = partial(_entry, archive, stem, each.issued)
            with opening(f"{stem}.pdf") as entry:
                write_document([each], "pdf", entry)
            _, lacking = _write(log, [each], recordings, opening)
            notes += _notes(lacking)
            if lacking:
                with opening("missing-clips.txt") as entry:
                    entry.write(_for_a_client(lacking).encode())
    return notes


@contextmanager
def _entry(archive: ZipFile, folder: str, made: float, name: str) -> Iterator[BinaryIO]:
    """An encoder goes back to mend its header, and a clip that fails must leave no entry."""
    with TemporaryFile() as file:
        yield file
        about = ZipInfo(f"{folder}/{name}", time.localtime(made)[:6])
        about.file_size, about.external_attr = file.seek(0, os.SEEK_END), 0o644 << 16
        file.seek(0)
        with archive.open(about, "w") as entry:
            copyfileobj(file, entry)


def _write(
    log: Log,
    affidavits: Iterable[Affidavit],
    recordings: Path | None,
    opening: Callable[[str], AbstractContextManager[BinaryIO]],
) -> tuple[int, _Lacking]:
    written, lacking = 0, defaultdict(list)
    for play in (f.play for each in affidavits for f in each.findings if f.play):
        try:
            proof = find_proof(log, play.id, recordings, CLIP_MARGIN_SECONDS)
            clip_format = clip_formats(proof.excerpt)[0]
            with opening(f"{proof.file_stem}{clip_format.suffix}") as file:
                write_clip(proof.excerpt, clip_format, file)
        except RecordingError as error:
            lacking[Message("no clip: ", error.message)].append(play.id)
            continue
        written += 1
        if proof.gaps:
            lacking[_PARTLY].append(play.id)
    return written, lacking


def _notes(lacking: _Lacking) -> list[str]:
    return [Message(cause, f" ({some_of(ids)})") for cause, ids in lacking.items()]


def _for_a_client(lacking: _Lacking) -> str:
    """The causes speak of the monitor's folders and settings, which are none of their business."""
    return "".join(
        f"Play {play}: {cause if cause == _PARTLY else 'there is no recording of it'}.\r\n"
        for cause, ids in lacking.items()
        for play in ids
    )
