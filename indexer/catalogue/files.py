"""Finding the audio among the files and folders that the user named, and telling what changed.

A file's *stamp* tells whether it still holds what was indexed, usually without reading it. It is
``SIZE:MODIFIED:CHANGED:INODE:DIGEST``. The change time is there because tag editors and `cp -p` put
the modification time back.
"""

from __future__ import annotations

import hashlib
import os
import re
import stat
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from indexer.catalogue.cue_sheets import Track
from ingest.errors import AudioError

#: A file with one of these suffixes should be audio, so it is an error if it is not.
AUDIO_SUFFIXES = re.compile(
    r"\.(aac|ac3|aif[fc]?|amr|ape|au|avi|caf|ds[df]|flac|flv|m4[abv]|mk[av]|mov|mp[234cg]|mpeg"
    r"|og[agv]|opus|spx|ts|tta|w64|wave?|webm|wm[av]|wv)",
    re.IGNORECASE,
)
#: What lies beside music and is not worth opening. Any other file is tried.
COMPANION_SUFFIXES = re.compile(
    r"\.(aof|bmp|csv|cue|db|gif|html?|ini|jpe?g|json|log|lrc|m3u8?|md|nfo|pdf|pls|png|rdb|toml"
    r"|txt|webp|xlsx?|xml|zip)",
    re.IGNORECASE,
)
#: Named one by one, because real music starts with a dot too: ".38 Special".
SYSTEM_NAMES = re.compile(
    r"\._.*|\.DS_Store|\.git|\.Trash.*|\.Apple(Double|DB|Desktop)|\.stversions|__MACOSX|lost\+found"
    r"|\$RECYCLE\.BIN|RECYCLER|[#@.]recycle(\.bin)?|Network Trash Folder|System Volume Information"
    r"|Recycle Bin|Trashbox|_gsdata_"
    r"|[#@.~]snapshots?|@Recently-Snapshot|@GMT-[\d.-]+|\.zfs|\.sync|\.dropbox\.cache|\.streams"
    r"|@eaDir|@tmp|@sharebin|\.@.*|@Transcode|\.thumbnails|\.wdmc|\.TemporaryItems|\.fseventsd",
    re.IGNORECASE,
)
_SUFFIX = re.compile(r"(?<=[^/])\.[A-Za-z0-9]{1,5}$")


@dataclass(frozen=True, slots=True)
class AudioFile:
    #: Absolute, and through no link to a folder.
    path: Path
    #: Its path below the folder that was named, or its name if it was named itself.
    name: str
    #: What a CUE sheet says of it. The number is 0 if that is of the whole file.
    track: Track | None = None

    @property
    def number(self) -> int:
        return self.track.number if self.track else 0

    @property
    def part(self) -> tuple[float, float | None] | None:
        return (self.track.start, self.track.end) if self.track and self.number else None

    def __str__(self) -> str:
        return f"{self.path}, track {self.number}" if self.number else str(self.path)

    @property
    def stored_path(self) -> str:
        """The path as a reference holds it, the same in every locale."""
        return os.fsencode(self.path).decode(errors="surrogateescape")

    @property
    def plain_id(self) -> str:
        return without_suffix(self.name) + f"/{self.number:02}" * bool(self.number)


@dataclass(slots=True)
class Findings:
    files: list[AudioFile] = field(default_factory=list)
    #: Files inside folders that are not meant to be audio.
    passed_over: list[Path] = field(default_factory=list)
    unreadable: list[tuple[Path, str]] = field(default_factory=list)


def local_path(stored_path: str) -> Path:
    return Path(os.fsdecode(stored_path.encode(errors="surrogateescape")))


def as_text(name: str) -> str:
    """A file name as valid Unicode, composed the same way on every file system."""
    return unicodedata.normalize("NFC", os.fsencode(name).decode(errors="backslashreplace"))


def without_suffix(name: str) -> str:
    return _SUFFIX.sub("", name)


def find_audio(paths: Iterable[str | os.PathLike[str]]) -> Findings:
    """Walk in name order, following links. A file reached twice counts once."""
    findings = Findings()
    seen: set[Path] = set()
    for given in map(Path, paths):
        if os.path.isdir(given):
            _walk(given.resolve(), "", findings, seen)
        elif (path := Path(os.path.realpath(given.parent), given.name)) not in seen:
            seen.add(path)
            findings.files.append(AudioFile(path, as_text(path.name)))
    return findings


def _walk(folder: Path, prefix: str, findings: Findings, seen: set[Path]) -> None:
    if folder in seen:
        return
    seen.add(folder)
    try:
        # Real folders before links, so that a link does not rename what it points to.
        entries = sorted(os.scandir(folder), key=lambda entry: (entry.is_symlink(), entry.name))
    except OSError as error:
        findings.unreadable.append((folder, (error.strerror or "unreadable").lower()))
        return
    for entry in entries:
        path, name = Path(entry.path), prefix + as_text(entry.name)
        if SYSTEM_NAMES.fullmatch(entry.name) or path in seen:
            continue
        if os.path.isdir(path):
            _walk(path.resolve(), f"{name}/", findings, seen)
            continue
        seen.add(path)
        if _is_audio(path):
            findings.files.append(AudioFile(path, name))
        else:
            findings.passed_over.append(path)


def _is_audio(path: Path) -> bool:
    if AUDIO_SUFFIXES.fullmatch(path.suffix):
        return True
    if COMPANION_SUFFIXES.fullmatch(path.suffix) or not os.path.isfile(path):
        return False
    import av  # A matcher, which needs only this module's paths, starts sooner without it.

    from ingest.audio.decoding import open_media

    try:
        with open_media(path) as container:
            return bool(container.streams.audio)
    except (av.FFmpegError, AudioError):
        return False


def make_stamp(path: Path) -> str:
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise AudioError("not a regular file")
        quick = _quick_part(path)
        with open(path, "rb") as file:
            return f"{quick}:{hashlib.file_digest(file, 'sha256').hexdigest()[:32]}"
    except OSError as error:
        raise AudioError((error.strerror or "unreadable").lower()) from error


def renewed_stamp(path: Path, stamp: str) -> str | None:
    """The stamp of `path` now, if it has the content that `stamp` describes."""
    old_quick, _, old_digest = stamp.rpartition(":")
    try:
        quick = _quick_part(path)
        if quick == old_quick:
            return stamp
        if stamped_size(quick) != stamped_size(stamp):
            return None
        new = make_stamp(path)
    except (OSError, AudioError):
        return None
    return new if new.endswith(f":{old_digest}") else None


def stamped_size(stamp: str) -> str:
    return stamp.partition(":")[0]


def _quick_part(path: Path) -> str:
    status = path.stat()
    return f"{status.st_size}:{status.st_mtime_ns}:{status.st_ctime_ns}:{status.st_ino}"
