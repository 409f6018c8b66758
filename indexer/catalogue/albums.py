"""Files that a CUE sheet describes, as their tracks."""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path, PureWindowsPath

from indexer.catalogue.cue_sheets import Track, read_cue_file, read_embedded_cue
from indexer.catalogue.files import AudioFile, Findings, as_text, without_suffix
from ingest.text_files import TextFileError

log = logging.getLogger(__name__)

_MAY_HOLD_A_SHEET = (".flac", ".ape", ".wv", ".tta")
#: A folder's files, by their names without case or suffix.
_ByStem = Mapping[str, list[AudioFile]]


def with_tracks(found: Findings, encoding: str | None) -> Findings:
    """A file whose sheet cannot be read is skipped: as a whole, it would be logged as one song."""
    named_sheets = [file for file in found.files if file.path.suffix.lower() == ".cue"]
    audio = [file for file in found.files if file not in named_sheets]
    described, used = _read_sheets(audio, encoding)

    split = Findings([], [p for p in found.passed_over if p not in used], [*found.unreadable])
    split.unreadable += [
        (each.path, "name its audio file, or their folder") for each in named_sheets
    ]
    for path in split.passed_over:
        if path.suffix.lower() == ".cue":
            log.warning("%s is not used: it names no audio file that lies beside it", path)
    for file in audio:
        tracks = described.get(file) or _embedded(file.path, encoding)
        if isinstance(tracks, TextFileError):
            split.unreadable.append((file.path, str(tracks)))
        else:
            is_whole = len(tracks) == 1 and not tracks[0].start
            own = [track._replace(number=0) for track in tracks] if is_whole else tracks
            split.files += [replace(file, track=track) for track in own] or [file]
    return split


def tracks_beside(
    paths: Sequence[Path], encoding: str | None
) -> dict[Path, list[Track] | TextFileError]:
    """For each of these files that a CUE sheet in its folder describes."""
    described, _ = _read_sheets([AudioFile(path, path.name) for path in paths], encoding)
    return {file.path: tracks for file, tracks in described.items()}


def _read_sheets(
    audio: Sequence[AudioFile], encoding: str | None
) -> tuple[dict[AudioFile, list[Track] | TextFileError], set[Path]]:
    """Also returns the sheets that describe any of the files."""
    by_folder = defaultdict[Path, list[AudioFile]](list)
    for file in audio:
        by_folder[file.path.parent].append(file)
    described: dict[AudioFile, list[Track] | TextFileError] = {}
    used = set[Path]()
    for folder, files in by_folder.items():
        by_stem = defaultdict[str, list[AudioFile]](list)
        for file in files:
            by_stem[without_suffix(_folded_name(file))].append(file)
        for sheet in sorted(folder.glob("*.[cC][uU][eE]")):
            for file, tracks in _described_by(sheet, by_stem, encoding).items():
                used.add(sheet)
                if _times(described.setdefault(file, tracks)) != _times(tracks):
                    described[file] = TextFileError(f"{sheet} and another CUE sheet disagree on it")
    return described, used


def _described_by(
    sheet: Path, files: _ByStem, encoding: str | None
) -> dict[AudioFile, list[Track] | TextFileError]:
    if sheet.name.startswith("._"):
        return {}
    namesakes = _called(sheet.stem, files, []) or _called(sheet.name, files, [])
    try:
        by_name = read_cue_file(sheet, encoding)
    except TextFileError as error:
        if not namesakes:
            log.warning("%s", error)
        return dict.fromkeys(namesakes, error)
    return {
        file: tracks
        for name, tracks in by_name.items()
        for file in _called(name, files, namesakes if len(by_name) == 1 else [])
    }


def _called(name: str, files: _ByStem, otherwise: list[AudioFile]) -> list[AudioFile]:
    """A sheet often still names the WAV file from which a FLAC file was made."""
    wanted = as_text(PureWindowsPath(name).name).casefold()
    alike = files.get(without_suffix(wanted), [])
    return [file for file in alike if _folded_name(file) == wanted] or alike or otherwise


def _folded_name(file: AudioFile) -> str:
    return as_text(file.path.name).casefold()


def _embedded(path: Path, encoding: str | None) -> list[Track] | TextFileError:
    try:
        may_hold = path.suffix.lower() in _MAY_HOLD_A_SHEET and path.is_file()
        return read_embedded_cue(path, encoding) if may_hold else []
    except TextFileError as error:
        return error


def _times(tracks: list[Track] | TextFileError) -> object:
    return [track[:3] for track in tracks] if isinstance(tracks, list) else tracks
