"""The `--metadata` sheet: ids and details that take the place of a file's tags."""

from __future__ import annotations

import logging
import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

from indexer.catalogue.walk import AudioFile, as_text, local_path, without_suffix
from ingest.text_files import TextFileError
from monitor.sheets.reading import SheetRow, read_sheet

log = logging.getLogger(__name__)

COLUMNS = {
    "file": ("path", "file name", "file path"),
    "id": ("reference", "reference id"),
    "title": ("track title", "song title", "song"),
    "artist": ("artist name", "performer"),
    "album": ("album title", "release"),
    "label": ("record label",),
    "isrc": ("isrc code",),
}
_NAMED_ROWS = 5


def read_metadata(
    path: Path,
    files: Sequence[AudioFile],
    ids: Mapping[str, Path],
    encoding: str | None = None,
) -> dict[AudioFile, dict[str, str]]:
    """The cells that are filled in for each of `files`. `ids` gives the catalogue's own files.

    A row names its file in the `file` column, or else by the `id` it has or would get.
    """
    sheet = read_sheet(path, COLUMNS, [("file", "id")], encoding)
    if sheet.ignored:
        log.warning("%s: columns not used: %s", path, ", ".join(sheet.ignored))
    finder = _Finder(files, ids, path.parent)
    details: dict[AudioFile, dict[str, str]] = {}
    owners: dict[str, AudioFile] = {}
    unmatched = []
    for row in sheet.rows:
        place = f"{path}, line {row.line}"
        found = finder.find(row)
        if not found:
            unmatched.append(row)
            continue
        if len(found) > 1:
            raise TextFileError(
                f"{place}: {_key_of(row)!r} fits both {found[0].path} and {found[1].path}: "
                "give more of its path in the file column"
            )
        cells = {name: value for name, value in row.cells.items() if value and name != "file"}
        if not row.cells["file"]:
            del cells["id"]
        if details.setdefault(found[0], cells) != cells:
            raise TextFileError(f"{place}: an earlier row says otherwise about {found[0].name}")
        if "id" in cells and owners.setdefault(cells["id"], found[0]) != found[0]:
            other = owners[cells["id"]]
            raise TextFileError(f"{place}: the id {cells['id']!r} is already given to {other.name}")
    if unmatched:
        named = [f"line {row.line} ({_key_of(row)!r})" for row in unmatched[:_NAMED_ROWS]]
        more = f" and {len(unmatched) - len(named)} more" if len(unmatched) > len(named) else ""
        log.warning("%s: no file being indexed fits %s%s", path, ", ".join(named), more)
    return details


def _key_of(row: SheetRow) -> str:
    return row.cells["file"] or row.cells["id"]


class _Finder:
    """Finds files however a person wrote their names, trying the most exact reading first."""

    def __init__(self, files: Sequence[AudioFile], ids: Mapping[str, Path], folder: Path) -> None:
        self._folder, self._ids = folder, ids
        self._by_path = {as_text(str(file.path)): file for file in files}
        self._by_name: dict[str, list[AudioFile]] = defaultdict(list)
        self._by_ending: dict[str, list[AudioFile]] = defaultdict(list)
        for path, file in self._by_path.items():
            for name in {file.name, file.plain_id}:
                self._by_name[name].append(file)
            parts = path.casefold().split("/")
            for ending in ("/".join(parts[start:]) for start in range(1, len(parts))):
                for name in {ending, without_suffix(ending)}:
                    self._by_ending[name].append(file)

    def find(self, row: SheetRow) -> list[AudioFile]:
        written = _key_of(row)
        if not row.cells["file"] and (file := self._at(self._ids.get(written))):
            return [file]
        name = written.replace("\\", "/").removeprefix("./")
        named = self._by_name.get(written) or self._by_name.get(name, [])
        if len(named) == 1 or not name:
            return named
        for folder in (self._folder, Path.cwd()):
            if file := self._at(folder / os.path.expanduser(local_path(name))):
                return [file]
        return named or self._by_ending.get(name.casefold(), [])

    def _at(self, path: Path | None) -> AudioFile | None:
        if path is None:
            return None
        return self._by_path.get(as_text(os.path.join(os.path.realpath(path.parent), path.name)))
