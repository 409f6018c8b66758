"""Lists of stations: a sheet with a row for each, or a playlist with an entry for each.

Any cell may hold a password, since columns get mixed up. No message here quotes one.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote, unquote

from ingest.redaction import HIDDEN, redact
from ingest.sources.errors import SourceError
from ingest.sources.http.entries import Entry, is_same_name
from ingest.sources.http.playlists import is_markup_playlist, read_entries
from ingest.text_files import TextFileError
from monitor.sheets.pages import MAX_FILE_BYTES, Record, clean, heading_key, is_error
from monitor.sheets.reading import best_table
from monitor.sheets.tables import NoHeaderError, SheetTable, read_sheet_text, read_tables
from monitor.sheets.workbooks.opening import is_workbook

MAX_STATIONS = 10_000
#: Where a sheet has several of a column's headings, the earliest here is taken.
_HEADINGS = {
    "name": "station, station name, name, radio station, sender, sendername, emisora, nom, nombre, "
    "naam, radio, channel, channel name, title, call sign, call letters, calls",
    "source": "source, stream url, stream address, stream, stream link, streaming url, "
    "stream adresse, listen url, flux, url du flux, url, uri, link, address, adresse, dirección",
    "timezone": "timezone, zone, tz, iana time zone, zeitzone, fuseau horaire, zona horaria",
    "aliases": "aliases, alias, other names, also known as, aka, andere namen",
    "program": "program, service id, program number, programme",
    "market": "market, market name, dma, metro, markt, marché, mercado, city, stadt, ville, "
    "ciudad, region",
    "format": "format, station format, formato, genre",
    "audience": "audience, aqh, aqh persons, listeners, hörer, audiencia, oyentes",
    "user": "user, user name, login, benutzer",
    "password": "password, passwort",
}
_COLUMNS = {
    heading_key(heading): (column, rank)
    for column, headings in _HEADINGS.items()
    for rank, heading in enumerate(headings.split(", "))
}
_SETTINGS = ("timezone", "aliases", "market", "format", "audience")
_TOTALS = ("total", "totals", "grandtotal", "subtotal", "sum", "summe", "gesamt")
_ADDRESS = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*://\S")
#: Shoutcast's addresses end in `/;` or `/;stream.mp3`, which is no further cell.
_JUST_AN_ADDRESS = re.compile(r" *https?://[^\s,;|]+(?:(?<=/);[^\s,;|]*)? *")
_NO_STREAM = re.compile("web|site|home|page|logo|icon|image|facebook")
_CODEC = re.compile(r"(?i)(mp3|(he-?)?aac[+p]?|ogg|vorbis|opus|flac|hls)\b.*")
#: What people write for "none".
_NOTHING = re.compile(r"(?i)[-–—?]+|n/a")
_PLAYLIST = re.compile(r"^\s*(#EXTM3U|#EXTINF:|\[playlist\])", re.I | re.M)
_PLAYER_OPTION = re.compile(r"#EXTVLCOPT:http-(referr?er|user-agent)=(.+)", re.I)
_LISTENER_COUNT = re.compile(r"^\(#\d[\d\s/-]*\)\s*")


@dataclass(frozen=True, slots=True, kw_only=True, repr=False)
class ListedStation:
    """As it was written. An empty cell says nothing."""

    line: int | None = None
    name: str
    source: str = ""
    timezone: str = ""
    aliases: tuple[str, ...] = ()
    program: str = ""
    market: str = ""
    format: str = ""
    audience: str = ""
    headers: dict[str, str] = field(default_factory=dict)
    #: Why the row cannot be used.
    problem: str = ""


@dataclass(frozen=True, slots=True)
class StationList:
    stations: list[ListedStation]
    notes: list[str]


def read_station_list(
    path: str | os.PathLike[str], encoding: str | None = None, *, name: str = ""
) -> StationList:
    """Messages call the file `name`."""
    name = name or os.fspath(path)
    if (text := _playlist_text(Path(path), name, encoding)) is not None:
        found = _read_playlist(text, name)
    else:
        found = _read_sheet(path, name, encoding)
    if not found.stations:
        raise TextFileError(f"{name}: it lists no stations")
    if len(found.stations) > MAX_STATIONS:
        raise TextFileError(f"{name}: more than {MAX_STATIONS:,} stations")
    return found


def split_aliases(cell: str) -> tuple[str, ...]:
    """The comma of `Radio 100,7` divides nothing."""
    names = (name.strip() for name in re.split(r"[;|\n]|(?<!\d),|,(?!\d\b)", cell))
    return tuple(dict.fromkeys(filter(None, names)))


def _read_sheet(path: str | os.PathLike[str], name: str, encoding: str | None) -> StationList:
    expected = "name and source (or station and URL)"
    try:
        tables = read_tables(path, _score, expected, encoding=encoding, name=name)
    except NoHeaderError as error:
        return _read_bare_sheet(path, name, encoding, error)
    table = best_table(tables, name)
    places, notes = _find_columns(table)
    rows = (_read_row(record, places) for record in table.body)
    return StationList([row for row in rows if row], notes)


def _score(cells: Sequence[str]) -> int:
    columns = {_COLUMNS[key][0] for key in map(heading_key, cells) if key in _COLUMNS}
    # A station may be called "Radio", but a header has no address in it.
    is_header = columns & {"name", "source"} and not any(map(_ADDRESS.match, cells))
    return len(columns) if is_header else 0


def _find_columns(table: SheetTable) -> tuple[dict[str, int], list[str]]:
    header, notes = table.header.cells, []
    known = sorted(
        (_COLUMNS[k], at) for at, k in enumerate(map(heading_key, header)) if k in _COLUMNS
    )
    filled = {
        at: [cell for row in table.body if (cell := row.cell(at))] for at in range(len(header))
    }
    with_addresses = [at for at, cells in filled.items() if any(map(_ADDRESS.match, cells))]
    places, ranks = dict[str, int](), dict[str, int]()
    for (column, rank), at in known:
        if ranks.setdefault(column, rank) == rank and places.setdefault(column, at) != at:
            raise TextFileError(
                f"{table.place}, line {table.header.line}: two columns are headed "
                f"{header[at]!r}: remove or rename one"
            )
    if places.get("source") not in with_addresses:  # "Address" may be the street's.
        free = [at for at in with_addresses if at not in places.values()]
        free = [at for at in free if not _NO_STREAM.search(heading_key(header[at]))]
        if len(free) > 1:
            headings = " and ".join(repr(header[at]) for at in free)
            raise TextFileError(f"{table.place}: {headings} hold addresses: head one of them URL")
        if free:
            places["source"] = free[0]
            notes.append(f"the addresses are taken from the column {header[free[0]]!r}")
    if not places.keys() & {"source", *_SETTINGS}:
        raise TextFileError(f"{table.place}: no column has the streams' addresses: head it URL")
    if "format" in places and (cells := filled[places["format"]]) and all(map(_CODEC.match, cells)):
        del places["format"]  # It is the stream's, and not the programme's.
    if unused := [each for at, each in enumerate(header) if each and at not in places.values()]:
        notes.append(f"columns not used: {', '.join(unused)}")
    if "name" not in places:
        notes.append("no column has the stations' names, so they are named for their addresses")
    return places, notes


def _read_row(record: Record, places: dict[str, int]) -> ListedStation | None:
    cells = {column: record.cell(at) for column, at in places.items()}
    cells = {
        column: cell for column, cell in cells.items() if cell and not _NOTHING.fullmatch(cell)
    }
    # A title across several columns has its text in only the first.
    if not cells.keys() & {"name", "source"} or (record.merged and len(cells) == 1):
        return None
    if "source" not in cells and heading_key(cells["name"]) in _TOTALS:
        return None
    if re.fullmatch(r"\d+[.,]0", cells.get("program", "")):
        cells["program"] = cells["program"][:-2]
    broken = [f"the {column} is {cell}" for column, cell in cells.items() if is_error(cell)]
    source = _signed_in(cells.pop("source", ""), cells.pop("user", ""), cells.pop("password", ""))
    name = " ".join(cells.pop("name", "").split()) if "name" in places else _name_for(source)
    return ListedStation(
        line=record.line,
        name=name,
        source=source,
        aliases=split_aliases(cells.pop("aliases", "")),
        problem=f"{broken[0]}: mend its formula" if broken else "",
        headers={},
        **{column: " ".join(cell.split()) for column, cell in cells.items()},
    )


def _signed_in(source: str, user: str, password: str) -> str:
    scheme, mark, rest = source.partition("://")
    if not (mark and (user or password)) or "@" in rest.partition("/")[0]:
        return source
    return f"{scheme}://{quote(user, safe='')}:{quote(password, safe='')}@{rest}"


def _read_bare_sheet(
    path: str | os.PathLike[str], name: str, encoding: str | None, failure: NoHeaderError
) -> StationList:
    """With no header, an address and at most one more cell, its name, leave no doubt."""

    def score(cells: Sequence[str]) -> int:
        addresses = list(filter(_ADDRESS.match, cells))
        if len(addresses) != 1 or "\t" in "".join(cells):
            return 0
        # A semicolon after a slash is likelier Shoutcast's than the separator.
        return 2 * len(list(filter(None, cells))) - addresses[0].endswith("/")

    try:
        table = best_table(read_tables(path, score, "", encoding=encoding, name=name), name)
    except NoHeaderError:
        raise failure from None
    stations = []
    for record in (*table.above, table.header, *table.body):
        cells = sorted(filter(None, record.cells), key=lambda cell: not _ADDRESS.match(cell))
        if len(cells) > 2 and record.line >= table.header.line:
            raise failure
        if _ADDRESS.match(cells[0]) or record.line > table.header.line:
            own = " ".join(cells[1].split()) if cells[1:] else _name_for(cells[0])
            stations.append(ListedStation(line=record.line, name=own, source=cells[0]))
    return StationList(stations, [])


def _playlist_text(path: Path, name: str, encoding: str | None) -> str | None:
    if not path.is_file() or path.stat().st_size > MAX_FILE_BYTES:
        return None
    with path.open("rb") as file:
        if is_workbook(file.read(4)):
            return None
    text = read_sheet_text(path, name, encoding)
    is_named_so = name.lower().endswith((".m3u", ".m3u8", ".pls"))
    if text.strip() and all(map(_JUST_AN_ADDRESS.fullmatch, filter(str.strip, text.split("\n")))):
        return text
    return (
        text if is_named_so or _PLAYLIST.search(text[:4096]) or is_markup_playlist(text) else None
    )


def _read_playlist(text: str, name: str) -> StationList:
    if re.search("^#EXT-X-(TARGETDURATION|STREAM-INF)", text, re.M):
        raise TextFileError(f"{name}: this is the HLS stream of one station: add its address")
    try:
        entries = read_entries(text)[1]
    except SourceError:
        return StationList([], [])
    stations, mirrors, before = list[ListedStation](), 0, Entry("")
    for entry, (line, headers) in zip(entries, _places_of(entries, text), strict=True):
        is_alternative = entry.group is not None and entry.group == before.group
        is_other_channel = entry.channel and before.channel and entry.channel != before.channel
        if is_alternative or (is_same_name(entry.name, before.name) and not is_other_channel):
            mirrors += 1
            continue
        # Kodi's lists have headers after the address: |User-Agent=…&Referer=…
        source, *options = re.split(r"\|(?=[\w-]+=)", entry.address, maxsplit=1)
        for key, _, value in (pair.partition("=") for each in options for pair in each.split("&")):
            headers[key] = unquote(value)
        own = _LISTENER_COUNT.sub("", " ".join(clean(entry.name).split()))
        own = own if own and "://" not in own else _name_for(source)
        stations.append(ListedStation(line=line, name=own, source=source, headers=headers))
        before = entry
    note = f"entries left out as further streams of the station before them: {mirrors}"
    return StationList(stations, [note] if mirrors else [])


def _places_of(entries: list[Entry], text: str) -> Iterator[tuple[int | None, dict[str, str]]]:
    """Each entry's line, and the headers that the lines before it ask VLC to send."""
    places, headers = dict[str, list[tuple[int, dict[str, str]]]](), dict[str, str]()
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if option := _PLAYER_OPTION.fullmatch(line):
            headers["User-Agent" if option[1].lower() == "user-agent" else "Referer"] = option[2]
        elif line and not line.startswith("#"):
            address = re.sub(r"(?i)^file\d+\s*=\s*", "", line)
            places.setdefault(address, []).append((number, headers))
            headers = {}
    for entry in entries:
        yield places[entry.address].pop(0) if places.get(entry.address) else (None, {})


def _name_for(source: str) -> str:
    """Its host and path, without secrets."""
    if not _ADDRESS.match(source) or any(letter.isspace() for letter in source):
        return ""
    place = redact(source).partition("://")[2].partition("?")[0].removeprefix(f"{HIDDEN}@")
    return "/".join(part for part in place.rstrip("/;").split("/") if HIDDEN not in part)
