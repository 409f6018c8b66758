"""Stations, as given on the command line or in a TOML file."""

from __future__ import annotations

import difflib
import os
import re
import tomllib
import unicodedata
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

from ingest.audio.code_pages import check_encoding
from ingest.chunks.chunk import MAX_STATION_BYTES
from ingest.errors import AirtallyError
from ingest.redaction import redact
from ingest.sources.errors import SourceError
from ingest.sources.http.access import check_header, parse_proxy
from ingest.sources.kinds import Station as Station
from ingest.sources.kinds.local import FILE, STDIN
from ingest.sources.kinds.sound_card import check_channels
from ingest.sources.multiplex.services import MAX_PROGRAM_CHARACTERS
from ingest.text_files import TextFileError, read_text

_BACKSLASH_HINT = "put a path with backslashes in single quotes"
_SUFFIX = re.compile(r"(.+)#(program|interface|channels)=(.*)", re.DOTALL)
STATION_TABLES = ("stations", "station")
_STATION_KEYS = (
    *("name", "source", "verify_tls", "channels", "headers", "proxy", "encoding"),
    *("program", "interface"),
    *("timezone", "aliases", "paused"),
    *("market", "format", "audience", "audience_from"),
)


class StationsError(AirtallyError):
    """A station, or the stations file, has a mistake in it."""


def parse_station_argument(argument: str) -> Station:
    """Read ``NAME=SOURCE``. Either may hold an equals sign."""
    splits = [(argument[: m.start()], argument[m.end() :]) for m in re.finditer("=", argument)]
    splits = [(name, source) for name, source in splits if "://" not in name]
    # A mistyped URL cannot be redacted, so nothing that may hold a secret is quoted.
    is_plain = not re.search("[@?]", argument)
    if not splits:
        shown = f", not '{redact(argument)}'" if is_plain else ""
        raise StationsError(f"expected NAME=SOURCE, such as myfm=http://host/stream{shown}")
    name, source = next((split for split in splits if _looks_like_source(split[1])), splits[0])
    station = make_station(f"station {name!r}", name, source)
    if station.kind.is_path and not os.path.exists(station.source):
        shown = f" {source!r}" if is_plain else ""
        raise StationsError(
            f"station {name!r}: no such file{shown} (a URL starts with http:// or https://)"
        )
    return station


def check_stations(stations: Iterable[Station]) -> list[Station]:
    """Refuse stations that cannot run together."""
    by_name: dict[str, Station] = {}
    for station in stations:
        if by_name.setdefault(station.name, station) is not station:
            raise StationsError(f"two stations are called {station.name!r}")
    on_stdin = [station for station in by_name.values() if station.source == STDIN]
    if len(on_stdin) > 1 and not all(station.program for station in on_stdin):
        raise StationsError(
            "only one station can read standard input, unless each has a program of a multiplex"
        )
    divided = {each.source for each in by_name.values() if each.program and each.kind is FILE}
    for station in by_name.values():
        if station.source in divided and not station.program:
            raise StationsError(
                f"station {station.name!r} needs a program, as others on its source have"
            )
    return list(by_name.values())


def _looks_like_source(source: str) -> bool:
    source = split_suffixes(source)[0]
    return not Station("", source).kind.is_path or os.path.exists(os.path.expanduser(source))


def split_suffixes(source: str) -> tuple[str, dict[str, str]]:
    """Take keys off ``SOURCE#program=101``, which is how the command line gives them."""
    keys: dict[str, str] = {}
    while (
        "#" in source
        and len(keys) < 3
        and (match := _SUFFIX.fullmatch(source))
        and match[2] not in keys
    ):
        source, keys[match[2]] = match[1], match[3]
    return source, keys


def make_station(place: str, name: str, source: str, folder: Path | None = None) -> Station:
    """Check a name and a source. A relative path is taken from `folder`."""
    name, source = unicodedata.normalize("NFC", name), source.strip()
    if not name.strip():
        raise StationsError(f"{place}: the name is empty")
    try:
        if len(name.encode()) > MAX_STATION_BYTES:
            raise StationsError(f"{place}: the name is longer than {MAX_STATION_BYTES} bytes")
    except UnicodeEncodeError:
        raise StationsError(f"{place}: the name is not valid UTF-8") from None
    if not source:
        raise StationsError(f"{place}: the source is empty")
    if re.search(r"[\0-\x1f]", source):
        raise StationsError(f"{place}: the source has a control character: {_BACKSLASH_HINT}")
    source, suffixes = split_suffixes(source)
    station = Station(name, source)
    try:
        station = station.kind.check(station)
    except SourceError as error:
        raise StationsError(f"{place}: {error}") from None
    if station.kind.is_path:
        if re.match(r"(?i)https?[:;/]|[^/\\]*:[^/\\]*@|[^?]*\?\w+=", source):
            raise StationsError(f"{place}: a URL starts with http:// or https://")
        station = replace(station, source=os.path.join(folder or "", os.path.expanduser(source)))
    if (text := suffixes.pop("channels", None)) is not None:
        numbers = [
            int(each) if re.fullmatch("[0-9]{1,4}", each) else each for each in text.split(",")
        ]
        station = _with_channels(place, station, numbers)
    return with_tuning(place, station, **suffixes)


def with_tuning(
    place: str, station: Station, *, program: Any = None, interface: Any = None
) -> Station:
    """Check these keys of a station and add them. None leaves each as it is."""
    if program is not None:
        if type(program) not in (int, str) or (type(program) is int and not 0 < program < 1 << 16):
            raise StationsError(
                f"{place}: program must be a number from 1 to 65535, or a name in quotes"
            )
        program = " ".join(str(program).split())
        if len(program) > MAX_PROGRAM_CHARACTERS or re.search("[\0-\x1f\ud800-\udfff]", program):
            raise StationsError(f"{place}: the program is too long for a name, or is not text")
        if program and "program" not in station.kind.keys:
            raise StationsError(f"{place}: program is only for a multiplex")
        station = replace(station, program=program)
    if interface is not None:
        if not isinstance(interface, str) or not re.fullmatch(
            r"[\w.:-]{0,40}", interface, re.ASCII
        ):
            raise StationsError(f'{place}: interface must be an address or a name, such as "eth1"')
        if interface and "interface" not in station.kind.keys:
            raise StationsError(f"{place}: interface is only for udp, rtp and SDP files")
        station = replace(station, interface=interface)
    return station


def _with_channels(place: str, station: Station, channels: list[Any]) -> Station:
    if "channels" not in station.kind.keys:
        raise StationsError(
            f"{place}: channels is only for a sound card (device:NAME) or an SDP file"
        )
    if any(type(channel) is not int for channel in channels):
        raise StationsError(f"{place}: channels must be numbers, such as [3, 4]")
    try:
        return replace(station, channels=check_channels(channels))
    except SourceError as error:
        raise StationsError(f"{place}: channels: {error}") from None


def with_access(
    place: str, station: Station, *, headers: Any = None, proxy: Any = None, encoding: Any = None
) -> Station:
    """Check these keys of a station and add them. No value that may be secret is quoted."""
    headers = {} if headers is None else headers
    if not isinstance(headers, dict) or not all(isinstance(each, str) for each in headers.values()):
        raise StationsError(f'{place}: headers must be a table, such as {{ Referer = "…" }}')
    for key, value in ("proxy", proxy), ("encoding", encoding):
        if not isinstance(value, str | None):
            raise StationsError(f"{place}: {key} must be text in quotes")
    if (headers or proxy) and "headers" not in station.kind.keys:
        raise StationsError(f"{place}: headers and proxy are only for a station on the web")
    try:
        for name, value in headers.items():
            check_header(name, value)
        if proxy:
            parse_proxy(proxy)
        if encoding is not None:
            check_encoding(encoding)
    except AirtallyError as error:
        raise StationsError(f"{place}: {error}") from None
    return replace(station, headers=tuple(headers.items()), proxy=proxy, encoding=encoding)


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    try:
        text = read_text(path)
    except TextFileError as error:
        raise StationsError(str(error)) from None
    try:
        return _parse_toml(text)
    except tomllib.TOMLDecodeError as error:
        raise StationsError(f"{path}: {_explain_syntax(str(error), text)}") from None
    except RecursionError:
        raise StationsError(f"{path}: nested too deeply") from None


def load_stations(path: str | os.PathLike[str], other_keys: Collection[str] = ()) -> list[Station]:
    """Any key but `other_keys` is refused: a mistyped [stations] must not mean no stations."""
    document = {key: value for key, value in read_toml(path).items() if _is_ours(key, other_keys)}
    folder = Path(path).absolute().parent
    try:
        return check_stations(_read_station(*entry, folder) for entry in _entries(document))
    except StationsError as error:
        raise StationsError(f"{path}: {redact(str(error))}") from None


def _is_ours(key: str, other_keys: Collection[str]) -> bool:
    return key in STATION_TABLES or key not in other_keys


def _parse_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:  # Text copied from a web page has no-break spaces in it.
        return tomllib.loads(text.replace("\xa0", " "))


class StationsFile:
    """Watches a stations file for changes."""

    def __init__(self, path: str | os.PathLike[str], other_keys: Collection[str] = ()) -> None:
        self.path = Path(path)
        self._other_keys = other_keys
        self._loaded: bytes | None = None
        self._seen: bytes | None = None

    def poll(self) -> list[Station] | None:
        """Return the stations at the first call and after a change, and otherwise None.

        A mistake raises StationsError, once for each change. A change counts when two calls in a
        row see it: an editor that is saving leaves the file missing or half-written for a moment.
        """
        try:
            content = self.path.read_bytes()
        except OSError as error:
            content = f"\0{error.errno}".encode()
        is_steady = self._seen in (None, content)
        self._seen = content
        if content == self._loaded or not is_steady:
            return None
        was_loaded, self._loaded = self._loaded is not None, content
        if was_loaded and not content.strip():  # A failed save, not a wish to stop everything.
            raise StationsError(f"{self.path}: the file is empty; for no stations write [stations]")
        return load_stations(self.path, self._other_keys)


def _entries(document: dict[str, Any]) -> Iterator[tuple[str, str | None, Any]]:
    """Each station's key, its name if the key gives it, and its value."""
    for key, group in document.items():
        if key not in STATION_TABLES:
            raise StationsError(f"unknown key {key!r}: stations go under [stations]")
        if isinstance(group, dict):
            for name, value in group.items():
                quoted = name if re.fullmatch(r"[\w-]+", name, re.ASCII) else f'"{name}"'
                yield f"{key}.{quoted}", name, value
        elif isinstance(group, list):
            for number, value in enumerate(group, 1):
                yield f"[[{key}]] number {number}", None, value
        else:
            raise StationsError(f"{key}: expected a table, such as [stations]")


def _read_station(place: str, name: str | None, value: Any, folder: Path) -> Station:
    table: Any = {"source": value} if isinstance(value, str) else value
    if not isinstance(table, dict):
        raise StationsError(f"{place}: expected a source in quotes, or a table")
    if name is None and isinstance(table.get("name"), str):
        place += f" ({table['name']})"
    for key in table:
        if key not in _STATION_KEYS:
            raise StationsError(f"{place}: unknown key {key!r}: {_suggest(key, table[key])}")
    table = {"name": name, "verify_tls": True, "paused": False, **table}
    for key, kind, wanted in (
        ("name", str, "text in quotes"),
        ("source", str, "text in quotes"),
        ("verify_tls", bool, "true or false, without quotes"),
        ("paused", bool, "true or false, without quotes"),
    ):
        if table.get(key) is None:
            raise StationsError(f"{place}: {key} is missing")
        if not isinstance(table[key], kind):
            raise StationsError(f"{place}: {key} must be {wanted}")
    station = make_station(place, table["name"], table["source"], folder)
    if "channels" in table:
        channels = table["channels"] if isinstance(table["channels"], list) else [table["channels"]]
        station = _with_channels(place, station, channels)
    station = with_tuning(
        place, station, program=table.get("program"), interface=table.get("interface")
    )
    if not isinstance(table.get("timezone", ""), str):
        raise StationsError(f'{place}: timezone must be text in quotes, such as "Europe/Berlin"')
    station = replace(
        station,
        verify_tls=table["verify_tls"],
        paused=table["paused"],
        timezone=table["timezone"].strip() if "timezone" in table else None,
        aliases=_read_aliases(place, table["aliases"]) if "aliases" in table else None,
    )
    station = replace(station, **_read_description(place, table))
    access = {key: table[key] for key in ("headers", "proxy", "encoding") if key in table}
    return with_access(place, station, **access)


def _read_description(place: str, table: dict[str, Any]) -> dict[str, Any]:
    """Its market, format and audience as text, which the monitor reads."""
    described = {}
    for key, kinds, wanted in (
        ("market", (str,), "text in quotes"),
        ("format", (str,), "text in quotes"),
        ("audience", (str, int), "a whole number of listeners, or a sheet's path in quotes"),
        ("audience_from", (str, date), "a day, such as 2026-10-01"),
    ):
        if key in table:
            if type(table[key]) not in kinds:
                raise StationsError(f"{place}: {key} must be {wanted}")
            described[key] = str(table[key]).strip()
    if "audience_from" in table and not described.get("audience"):
        raise StationsError(f"{place}: audience_from is the first day of an audience: add that")
    return described


def _read_aliases(place: str, value: Any) -> tuple[str, ...]:
    names = value.split(",") if isinstance(value, str) else value
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise StationsError(f'{place}: aliases must be names in quotes, such as ["WXYZ-FM"]')
    return tuple(dict.fromkeys(name.strip() for name in names if name.strip()))


def _suggest(key: str, value: Any) -> str:
    close = difflib.get_close_matches(key.lower(), _STATION_KEYS, 1)
    if close or key.lower() == "url":
        return f"did you mean {close[0] if close else 'source'}?"
    hint = f"expected {', '.join(_STATION_KEYS)}"
    return (
        f"{hint}; a name with a dot in it needs quotes" if isinstance(value, str | dict) else hint
    )


def _explain_syntax(message: str, text: str) -> str:
    """Add the line's key, but never its value, which may hold a password."""
    position = re.search(r"at line (\d+)", message)
    line = text.rstrip("\n").split("\n")[int(position[1]) - 1 if position else -1 :][:1]
    key = re.match(r"\s*(\[[^:@=]*|[^:@=#]+?(?=\s*[=:](?!//)))", "".join(line))
    if key:
        message += f", at {key[1].strip()[:80]}"
    if re.search("[“”‘’]", "".join(line)):
        return f'{message}: use straight quotes (")'
    if re.search(r'"[^"]*\\', "".join(line)):
        return f"{message}: {_BACKSLASH_HINT}"
    return message
