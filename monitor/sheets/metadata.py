"""Sheets about references: those of `--metadata`, `catalogue set` and `catalogue rename`.

The first has ids and details that take the place of a file's tags.
"""

from __future__ import annotations

import logging
import os
import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

from indexer.catalogue.details import MAX_DETAIL_CHARACTERS
from indexer.catalogue.files import AudioFile, as_text, local_path, without_suffix
from indexer.reference import DETAILS, EXTRA, KINDS, own_field
from ingest.text_files import TextFileError
from monitor.sheets.pages import heading_key, is_error
from monitor.sheets.reading import Sheet, SheetRow, read_sheet

log = logging.getLogger(__name__)

_OTHER_HEADINGS = {
    "file": ("path", "file name", "file path", "datei", "dateiname", "fichier", "archivo"),
    "id": ("reference", "reference id"),
    "title": ("track title", "song title", "titel", "titre", "título"),
    "artist": ("artist name", "performer", "interpret", "künstler", "artiste", "artista"),
    "album": ("album title", "release"),
    "label": ("record label", "sello"),
    "isrc": ("isrc code",),
    "composer": ("composers", "writer", "writers", "komponist", "compositeur", "compositor"),
    "publisher": ("publishers", "verlag", "éditeur", "editorial"),
    "iswc": ("iswc code",),
    "advertiser": ("client", "kunde", "annonceur", "anunciante"),
    "campaign": ("kampagne", "campagne", "campaña"),
    "cut": ("cut id", "cut number"),
    "catalogue_number": ("catalog number", "catalogue no", "catalog no", "cat no", "katalognummer"),
    # "Song" alone may mean the title, and this never does.
    "song group": (),
    # A playout system's export has several numbers for a cut, and its own names for kinds.
    "isci": ("isci code", "ad-id"),
    "cart": ("cart number",),
    "category": ("group", "group name"),
}
COLUMNS = dict.fromkeys(DETAILS, ()) | _OTHER_HEADINGS
_OTHER_WORDS_FOR_KINDS = {
    "song": ("songs", "music", "track", "musik", "musique", "chanson", "música", "canción"),
    "advert": (
        "adverts",
        "ad",
        "advertisement",
        "commercial",
        "commercials",
        "spot",
        "spots",
        "traffic",
        "werbung",
        "pub",
        "anuncio",
    ),
    "jingle": ("jingles", "ident", "sweeper"),
}
_KINDS = {
    heading_key(word): kind for kind in KINDS for word in (kind, *_OTHER_WORDS_FOR_KINDS[kind])
}
_WINDOWS_ROOT = re.compile(r"(file:/*)?[A-Za-z]:/|//")
_NAMED_ROWS = 5
#: The catalogue's own lists have these columns, which no sheet can set.
_WORKED_OUT = ("seconds", "methods", "named_by", "in_library", "has_audio", "phrases")

_RENAME_COLUMNS = {
    "old": ("old id", "id", "from", "reference", "old reference"),
    "new": ("new id", "to", "new reference"),
}


def read_metadata(
    path: Path,
    files: Sequence[AudioFile],
    ids: Mapping[str, Path],
    encoding: str | None = None,
) -> dict[AudioFile, dict[str, str]]:
    """The cells that are filled in for each of `files`. `ids` gives the catalogue's own files.

    A row names its file in the `file` column, or else by the `id` it has or would get.
    """
    sheet = _read_sheet_of_details(path, ("file", "id"), encoding)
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
        cells = read_details(row, place)
        if row.cells["file"] and row.cells["id"]:
            if is_error(row.cells["id"]):
                raise TextFileError(f"{place}: the id is {row.cells['id']}: mend its formula")
            cells["id"] = row.cells["id"]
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


def _read_sheet_of_details(path: Path, keys: Sequence[str], encoding: str | None) -> Sheet:
    sheet = read_sheet(path, COLUMNS, [keys], encoding)
    _take_own_fields(sheet, path)
    is_title = _song_is_title(sheet, path)
    for cells in (row.cells for row in sheet.rows):
        if is_title:
            cells["title"], cells["song"] = cells["song"], ""
        cells["song"] = cells["song group"] or cells["song"]
    return sheet


def _take_own_fields(sheet: Sheet, path: Path) -> None:
    """Add to each row's cells those of the other columns, as `extra.NAME`."""
    fields = [own_field(each) * (each not in _WORKED_OUT) for each in sheet.ignored]
    counts = Counter(fields)
    kept = {at: field for at, field in enumerate(fields) if field and counts[field] == 1}
    if unused := [heading for at, heading in enumerate(sheet.ignored) if at not in kept]:
        alike = " (two have the same name)" * any(counts[f] > 1 for f in filter(None, fields))
        log.warning("%s: columns not used: %s%s", path, ", ".join(unused), alike)
    category, too_long = own_field(sheet.headings.get("category", "")), Counter[str]()
    for row in sheet.rows:
        if category and heading_key(row.cells["category"]) not in _KINDS:
            row.cells[category] = row.cells["category"]
        row.cells.update({field: row.others[at] for at, field in kept.items() if row.others[at]})
        for field in filter(row.cells.get, kept.values()):
            if len(row.cells[field]) > MAX_DETAIL_CHARACTERS:
                too_long[field] += 1
                del row.cells[field]
    for field, count in too_long.items():
        cause = f"cells of over {MAX_DETAIL_CHARACTERS} characters are left out of {field}"
        log.warning("%s: %s: %d", path, cause, count)
    filled = {name for row in sheet.rows for name, value in row.cells.items() if value}
    if own := sorted(name for name in filled if name.startswith(EXTRA)):
        log.info("%s: kept as fields of your own: %s", path, ", ".join(own))


def _song_is_title(sheet: Sheet, path: Path) -> bool:
    """Whether a column headed Song holds titles, as in most people's lists of songs."""
    if "song" not in sheet.headings or "title" in sheet.headings:
        return False
    if sheet.headings.keys() & {"artist", "song group"}:
        return True
    # Spelt as the detail is, and with a value that several references share, it groups them.
    named = {(_key_of(row), row.cells["song"].casefold()) for row in sheet.rows}
    songs = [song for _, song in named if song]
    is_title = sheet.headings["song"] != "song" or len(set(songs)) == len(songs)
    meanings = ["the title", "the song that recordings share"]
    log.warning(
        "%s: the column %r is read as %s. If it is %s, head it %r",
        *(path, sheet.headings["song"], *(meanings if is_title else meanings[::-1])),
        "Song group" if is_title else "Title",
    )
    return is_title


def read_details(row: SheetRow, place: str) -> dict[str, str]:
    """The details that are filled in. `place` names the row in messages."""
    details = {}
    cells = row.cells | {
        "cut": row.cells["isci"] or row.cells["cart"] or row.cells["cut"],
        "kind": row.cells["kind"] or _KINDS.get(heading_key(row.cells["category"]), ""),
    }
    for name in (*DETAILS, *(each for each in cells if each.startswith(EXTRA))):
        if is_error(value := cells[name]):
            log.warning("%s: the %s is %s, and is left as it was", place, name, value)
        elif value:
            details[name] = value
    if "kind" in details:
        if (kind := _KINDS.get(heading_key(details["kind"]))) is None:
            raise TextFileError(
                f"{place}: the kind {details['kind']!r} is not one of {', '.join(KINDS)}"
            )
        details["kind"] = kind
    return details


def _key_of(row: SheetRow) -> str:
    return row.cells["file"] or row.cells["id"]


def _ends_with(parts: Sequence[str], name: str) -> bool:
    folders = name.casefold().split("/")[:-1]
    return list(parts[-1 - len(folders) : -1]) == folders


class _Finder:
    """Finds files however a person wrote their names, trying the most exact reading first."""

    def __init__(self, files: Sequence[AudioFile], ids: Mapping[str, Path], folder: Path) -> None:
        self._folder, self._ids = folder, ids
        self._by_path = {as_text(str(file.path)): file for file in files if not file.number}
        self._by_name: dict[str, list[AudioFile]] = defaultdict(list)
        self._by_ending: dict[str, list[AudioFile]] = defaultdict(list)
        # A spreadsheet turns the name 040412 into the number 40412.
        self._by_number: dict[str, list[AudioFile]] = defaultdict(list)
        for file in (each for each in files if each.number):  # A track has no file of its own.
            self._by_name[file.plain_id].append(file)
        for path, file in self._by_path.items():
            for name in {file.name, file.plain_id}:
                self._by_name[name].append(file)
            parts = path.casefold().split("/")
            for ending in ("/".join(parts[start:]) for start in range(1, len(parts))):
                for name in {ending, without_suffix(ending)}:
                    self._by_ending[name].append(file)
            if (stem := without_suffix(parts[-1])).isdecimal():
                self._by_number[stem.lstrip("0")].append(file)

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
        return (
            named
            or self._by_ending.get(name.casefold())
            or self._by_number.get(name.lstrip("0"))
            or (self._from_another_machine(name) if _WINDOWS_ROOT.match(name) else [])
        )

    def _from_another_machine(self, name: str) -> list[AudioFile]:
        """The files with the longest end in common with a path whose beginning is not here."""
        parts = name.casefold().split("/")
        endings = ("/".join(parts[start:]) for start in range(1, len(parts)))
        found = next(filter(None, map(self._by_ending.get, endings)), [])
        # D:\Music\c\01.mp3 is not a/01.mp3, though that be the only 01.mp3 being indexed.
        return [file for file in found if _ends_with(parts, file.name)]

    def _at(self, path: Path | None) -> AudioFile | None:
        if path is None:
            return None
        return self._by_path.get(as_text(os.path.join(os.path.realpath(path.parent), path.name)))


def read_corrections_sheet(path: Path, encoding: str | None) -> dict[str, dict[str, str]]:
    """The cells that are filled in, by reference id."""
    sheet = _read_sheet_of_details(path, ("id",), encoding)
    details: dict[str, dict[str, str]] = {}
    for row in sheet.rows:
        place, reference = f"{path}, line {row.line}", row.cells["id"]
        if not (cells := read_details(row, place)):
            continue
        if not reference or is_error(reference):
            raise TextFileError(f"{place}: the row has no id")
        if details.setdefault(reference, cells) != cells:
            raise TextFileError(f"{place}: an earlier row says otherwise about {reference!r}")
    if not details:
        raise TextFileError(f"{path} gives no details: add columns such as title, isrc or kind")
    return details


def read_renames_sheet(path: Path, encoding: str | None) -> dict[str, str]:
    """New ids by old ones. A row with no new id changes nothing."""
    new_ids: dict[str, str] = {}
    for row in read_sheet(path, _RENAME_COLUMNS, [("old",), ("new",)], encoding).rows:
        place, old, new = f"{path}, line {row.line}", row.cells["old"], row.cells["new"]
        if not new or new == old:
            continue
        if not old or is_error(old) or is_error(new):
            raise TextFileError(f"{place}: the row needs an old id and a new one")
        if new_ids.setdefault(old, new) != new:
            raise TextFileError(f"{place}: an earlier row gives {old!r} another id")
    return new_ids
