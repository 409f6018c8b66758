"""The services of a multiplex, and which of them a station means."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from ingest.sources.errors import SourceError

MAX_PROGRAM_CHARACTERS = 255
_NUMBER = re.compile(r"([0-9]{1,5})|0x([0-9a-f]{1,4})", re.I)
_LISTED_SERVICES = 8


@dataclass(frozen=True, slots=True, kw_only=True)
class Service:
    number: int
    name: str = ""
    #: Of its audio, by FFmpeg's name. Empty if it has none, or if its table has not come.
    codec: str = ""
    audio_pid: int | None = None
    #: The track with its ID3 titles.
    title_pid: int | None = None
    has_video: bool = False
    is_scrambled: bool = False

    def __str__(self) -> str:
        return f"{self.number} ({self.name})" if self.name else str(self.number)


def program_number(program: str) -> int | None:
    match = _NUMBER.fullmatch(program)
    return match and (int(match[1]) if match[1] else int(match[2], 16))


def plain_name(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def matching_services(program: str, services: Sequence[Service]) -> list[Service]:
    """A number is tried before a name. No `program` fits every service that has audio."""
    if not program:
        return [each for each in services if each.codec]
    number, name = program_number(program), plain_name(program)
    return [each for each in services if each.number == number] or [
        each for each in services if plain_name(each.name) == name
    ]


def refusal(program: str, services: Sequence[Service]) -> SourceError:
    """Why `program` does not lead to exactly one service with audio."""
    found = matching_services(program, services)
    if len(found) > 1:
        those = f"called {program!r}" if program else "with audio"
        return SourceError(
            f"the multiplex has {len(found)} services {those}, so the station's program must "
            f"say which: {_listed(found)}"
        )
    if found:
        return SourceError(f"service {found[0]} of the multiplex carries no audio at present")
    if not (others := matching_services("", services)):
        return SourceError("the multiplex has no service with audio")
    return SourceError(f"the multiplex has no service {program!r}, only {_listed(others)}")


def _listed(services: Sequence[Service]) -> str:
    more = ", …" * (len(services) > _LISTED_SERVICES)
    return ", ".join(map(str, services[:_LISTED_SERVICES])) + more
