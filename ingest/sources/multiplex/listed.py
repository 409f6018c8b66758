"""The program that a playlist names for an entry, as VLC and tuner servers write it."""

from __future__ import annotations

import re

from ingest.sources.multiplex.services import plain_name, program_number

_OPTION = re.compile(
    r"(?:#EXTVLCOPT:|<vlc:option>)[ \t:-]{0,9}program[ \t]{0,9}=[ \t\"]{0,9}(\w{1,9})", re.I
)
_TITLE = re.compile(r"#EXTINF:(?:[^,\"\n]|\"[^\"\n]{0,999}\"){0,999},(.*)|<title>([^<]*)", re.I)
_XSPF_TRACK = re.compile(r"(?=<track>)", re.I)


def narrow_playlist(text: str, program: str) -> tuple[str, str]:
    """The playlist without the entries of other programs, which are no mirrors, and its program.

    That is the station's own `program`, which may also be an entry's title, or the first entry's.
    """
    if not _OPTION.search(text):
        return text, program
    head, *entries = _XSPF_TRACK.split(text) if text.lstrip().startswith("<") else _split_m3u(text)
    numbers = [
        program_number(found[1]) if (found := _OPTION.search(each)) else None for each in entries
    ]
    wanted = program_number(program) if program else next(iter(numbers), None)
    chosen = [at for at, number in enumerate(numbers) if wanted and number == wanted]
    if program and not chosen:
        chosen = [at for at, entry in enumerate(entries) if _title(entry) == plain_name(program)]
    if not chosen or not (number := numbers[chosen[0]]):
        return text, program
    return head + "".join(entries[at] for at in chosen if numbers[at] == number), str(number)


def _split_m3u(text: str) -> list[str]:
    entries, lines = ["#EXTM3U\n"], []
    for line in re.split("[\r\n]", text):
        if (line := line.strip(" \t\ufeff")) and not line.upper().startswith("#EXTM3U"):
            lines.append(f"{line}\n")
            if not line.startswith("#"):
                entries.append("".join(lines))
                lines = []
    return entries


def _title(entry: str) -> str:
    found = _TITLE.search(entry[:4096])
    return plain_name(found[1] or found[2] or "") if found else ""
