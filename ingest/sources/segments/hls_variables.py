"""The variables of an HLS playlist, which `EXT-X-DEFINE` declares and `{$name}` stands for."""

from __future__ import annotations

import re
from collections.abc import Mapping
from urllib.parse import unquote

from ingest.sources.errors import SourceError
from ingest.sources.http.access import Url
from ingest.sources.http.playlists import MAX_PLAYLIST_BYTES

#: A long token in every address makes a playlist several times its size.
MAX_ADDED_CHARACTERS = 8 * MAX_PLAYLIST_BYTES
_DEFINE = "#EXT-X-DEFINE:"
#: The tags whose values we use. A title in `EXTINF` is plain text.
_FILLED_TAGS = tuple(f"#EXT-X-{name}:" for name in ("KEY", "MAP", "MEDIA", "STREAM-INF"))
_NAME = "[A-Za-z0-9_-]{1,100}"
_REFERENCE = re.compile(rf"\{{\$({_NAME})\}}")
_ATTRIBUTE = re.compile(r'(?:^|,)\s*(NAME|VALUE|IMPORT|QUERYPARAM)="([^"]*)"')


def fill_variables(
    text: str, url: Url | None, imports: Mapping[str, str]
) -> tuple[str, dict[str, str]]:
    """The playlist with its variables filled in, and those. `imports` are its master's."""
    variables: dict[str, str] = {}
    if _DEFINE not in text:
        return text, variables
    added = 0

    def value_of(reference: re.Match[str]) -> str:
        nonlocal added
        if (name := reference[1]) not in variables:
            raise SourceError(f"the HLS playlist uses the variable {name} without defining it")
        if (added := added + len(variables[name])) > MAX_ADDED_CHARACTERS:
            raise SourceError("the HLS playlist's variables make it too large")
        return variables[name]

    lines = [line.strip() for line in re.split("[\r\n]", text)]
    for number, line in enumerate(lines):
        if line.startswith(_DEFINE):
            line = _REFERENCE.sub(value_of, line.removeprefix(_DEFINE))
            name, value = _definition(dict(_ATTRIBUTE.findall(line)), url, imports)
            variables[name] = value
        elif not line.startswith("#") or line.startswith(_FILLED_TAGS):
            lines[number] = _REFERENCE.sub(value_of, line)
    return "\n".join(lines), variables


def _definition(
    attributes: dict[str, str], url: Url | None, imports: Mapping[str, str]
) -> tuple[str, str]:
    name = attributes.get("NAME") or attributes.get("IMPORT") or attributes.get("QUERYPARAM", "")
    if not re.fullmatch(_NAME, name) or ("NAME" in attributes and "VALUE" not in attributes):
        raise SourceError("an EXT-X-DEFINE of the HLS playlist is malformed")
    if "NAME" in attributes:
        return name, attributes["VALUE"]
    if "IMPORT" in attributes:
        if name not in imports:
            raise SourceError(
                f"the HLS playlist takes the variable {name} from a master playlist: "
                "give the address of one that defines it"
            )
        return name, imports[name]
    query = url.target.partition("?")[2] if url else ""
    for key, equals, value in (each.partition("=") for each in query.split("&")):
        if equals and unquote(key) == name:
            # These would end the line or the string that the value is put into.
            value = re.sub("%(0[AD]|22)", r"%25\1", value, flags=re.I)
            return name, unquote(value, errors="surrogateescape")
    raise SourceError(f"the HLS playlist needs the parameter {name} in its address")
