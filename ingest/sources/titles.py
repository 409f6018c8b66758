"""Unwrapping the titles that playout systems send as fields, XML, JSON or entities.

A title is changed only where the wrapping is certain, since real ones hold every character.
"""

from __future__ import annotations

import contextlib
import html
import html.entities
import json
import re
from collections.abc import Iterable, Iterator

#: ICY has room for no more.
MAX_WRAPPED_CHARACTERS = 4096
MAX_DEPTH = 12
MAX_TITLE_CHARACTERS = 250
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]+")

#: The names that lead to a value, outermost first, and the value.
_Field = tuple[tuple[str, ...], str]

_ENTITY = re.compile(r"&(?:#[0-9]{1,7}|#[xX][0-9a-fA-F]{1,6}|([A-Za-z][A-Za-z0-9]{1,31}));")
_KEY = r"[A-Za-z][\w.-]{0,40}"
_FIRST_FIELD = re.compile(rf"""(?<![^\s,;]){_KEY}=["']""")
# Values hold unescaped quotes and commas, so one ends only where the next field does.
_QUOTED_FIELD = re.compile(
    rf"""({_KEY})=(["'])(.*?)(?:(?<!\\)\2(?=[,;\s]{{1,9}}{_KEY}(?:=|\Z)|[,;\s]{{0,9}}\Z)|\Z)""",
    re.DOTALL,
)
_BARE_FIELD = re.compile(rf"(?:\A|[;&|,]\s?)({_KEY})=")
_JSON_FIELD = re.compile(r'"(\w{1,40})"\s{0,9}:\s{0,9}("(?:[^"\\]|\\.)*+")')
_MARKUP = re.compile(
    r"<!\[CDATA\[(?P<literal>.*?)(?:\]\]>|\Z)"
    r"|<(?P<closes>/?)(?P<tag>[A-Za-z][\w:.-]*+)(?P<attributes>[^<>]*+)>|(?P<text>[^<]+)",
    re.DOTALL,
)
_ATTRIBUTE = re.compile(r"""\s([\w:.-]++)\s*+=\s*+(?:"([^"]*)"|'([^']*)')""")
_STYLE = re.compile(r"<(b|i|u|em|strong|span|font|p|div)\b[^<>]{0,200}>([^<>]*)</\1>", re.I)
_NAME_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
_ARTIST = re.compile(
    r"(?:song|track|lead)?(?:artists?|artiste|performer|interpret|singer)(?:name)?"
)
#: The surest first.
_TITLES = (
    re.compile(r"(?:song|track|stream|cue)?title(?:name)?|(?:song|track)name|titel|titre"),
    re.compile(r"song|track|text|nowplaying"),
)
_FILLERS = frozenset({"db", "dalet", "current", "dc"})
#: What lies under such a name is not about the song on air.
_ELSEWHERE = re.compile(r"next|prev|last|history|upcoming|recent")
#: These have titles of their own.
_OWNERS = re.compile(r"album|show|program(?:me)?")
#: Fields that only a machine writes, though none of them is the title.
_MACHINE_KEYS = frozenset({"song_spot", "mediabaseid", "amgtrackid", "cartcutid", "adcontext"})


def tidy_title(title: str) -> str:
    return _CONTROL_CHARACTERS.sub(" ", unwrap_title(title)).strip()[:MAX_TITLE_CHARACTERS]


def unwrap_title(title: str) -> str:
    """`Artist - Title` from a wrapped title, and any other as it is."""
    title = title[:MAX_WRAPPED_CHARACTERS].strip()
    # What has been through several systems is escaped twice, or has its wrapping escaped.
    if (found := _unwrap(title)) is not None:
        return _unescape(_unescape(found))
    plain = _unescape(_unescape(title))
    return plain if plain == title or (found := _unwrap(plain)) is None else found


def has_fields(title: str) -> bool:
    """Whether the title says which of its parts is the artist, whom `unwrap_title` puts first."""
    plain = _unescape(_unescape(title[:MAX_WRAPPED_CHARACTERS].strip()))
    is_wrapped = unwrap_title(title) not in (plain, _STYLE.sub(r"\2", plain))
    return is_wrapped and bool(_ARTIST.search(plain.lower()) or " - text=" in plain)


def _unwrap(text: str) -> str | None:
    if text.startswith(("{", "[")) and (found := _named(_json_fields(text))) is not None:
        return found
    is_markup = text.startswith("<") and ("</" in text or "/>" in text)
    if is_markup and (found := _named(_markup_fields(text))) is not None:
        return found
    if "</" in text and (unstyled := _STYLE.sub(r"\2", text)) != text:
        return unstyled
    return _from_fields(text)


def _from_fields(text: str) -> str | None:
    if first := _FIRST_FIELD.search(text):
        before = text[: first.start()].strip()
        fields = [
            ((key,), value.replace(f"\\{quote}", quote))
            for key, quote, value in _QUOTED_FIELD.findall(text, first.start())
        ]
        # iHeartRadio writes `Artist - text="Title" song_spot="M"`.
        lead = before.removesuffix("-").rstrip()
        is_certain = lead != before or not before or len(fields) > 1
        if is_certain and (found := _named(fields, lead)) is not None:
            return found
        return lead if any(key.lower() in _MACHINE_KEYS for (key,), _ in fields) else None
    start, *parts = _BARE_FIELD.split(text)
    fields = [((key,), value) for key, value in zip(parts[::2], parts[1::2], strict=True)]
    return _named(fields) if not start and len(fields) > 1 else None


def _named(fields: Iterable[_Field], artist: str = "") -> str | None:
    """None if no field is a title or an artist."""
    values: dict[str, str] = {}
    for path, value in fields:
        names = [_plain_name(name) for name in path]
        # As in `<artist><name>`.
        name = "".join(names[-2:]) if names[-1] == "name" else names[-1]
        is_elsewhere = any(map(_ELSEWHERE.search, names[:-1]))
        if not (is_elsewhere or (len(names) > 1 and _OWNERS.fullmatch(names[-2]))):
            values[name] = values.get(name) or value.strip()
    artists = [value for name, value in values.items() if _ARTIST.fullmatch(name)]
    titles = [value for each in _TITLES for name, value in values.items() if each.fullmatch(name)]
    if artists and "name" in values:
        titles.append(values["name"])
    if not artists and not titles:
        return None
    artist, title = next(filter(None, artists), artist), next(filter(None, titles), "")
    return title if title.startswith(f"{artist} - ") else " - ".join(filter(None, (artist, title)))


def _plain_name(name: str) -> str:
    words = (word.lower() for word in _NAME_WORD.findall(name.rpartition(":")[2]))
    return "".join(word for word in words if word not in _FILLERS)


def _json_fields(text: str) -> list[_Field]:
    try:
        return list(_leaves(json.loads(text, strict=False, parse_int=str, parse_float=str), ()))
    except (ValueError, RecursionError):  # Servers cut long titles short.
        pass
    fields: list[_Field] = []
    for key, value in _JSON_FIELD.findall(text):
        with contextlib.suppress(ValueError):
            fields.append(((key,), json.loads(value, strict=False)))
    return fields


def _leaves(value: object, path: tuple[str, ...], depth: int = 0) -> Iterator[_Field]:
    if depth > MAX_DEPTH:
        return
    if isinstance(value, list) and value and all(isinstance(each, str) for each in value):
        value = ", ".join(value)
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _leaves(inner, (*path, key), depth + 1)
    elif isinstance(value, list):
        for inner in value:
            yield from _leaves(inner, path, depth + 1)
    elif path and (value is None or isinstance(value, str)):
        yield path, value or ""


def _markup_fields(text: str) -> Iterator[_Field]:
    """No parser would take it: it may be cut short, and `&` is seldom escaped."""
    path: list[str] = []
    for part in _MARKUP.finditer(text):
        if not part["tag"]:
            if path:
                yield tuple(path), part["literal"] or part["text"] or ""
        elif part["closes"]:
            if path:
                yield tuple(path), ""
            del path[-1:]
        elif len(path) < MAX_DEPTH:
            attributes = {key: a or b for key, a, b in _ATTRIBUTE.findall(part["attributes"])}
            is_property = part["tag"].lower() in ("property", "attribute", "field")
            inner = [*path, attributes.pop("name", "") if is_property else part["tag"]]
            yield from (((*inner, key), value) for key, value in attributes.items())
            path = path if part["attributes"].endswith("/") else inner


def _unescape(text: str) -> str:
    """Only whole references count: `html.unescape` would find one in `Rock&reggae`."""

    def character(match: re.Match[str]) -> str:
        is_known = not match[1] or f"{match[1]};" in html.entities.html5
        return html.unescape(match[0]).replace("\xa0", " ") if is_known else match[0]

    return _ENTITY.sub(character, text)
