"""Songs above recordings: which references are recordings of one song."""

from __future__ import annotations

import re
from collections import defaultdict

from sqlalchemy import func, select

from monitor.log.access import Log
from monitor.log.sql.schema import references

_ISRC = references.alias().c.isrc
#: Whether a reference may share its song with another. Most have an ISRC of their own and no more.
_MAY_SHARE_A_SONG = (references.c.song != "") | references.c.isrc.in_(
    select(_ISRC).where(_ISRC != "").group_by(_ISRC).having(func.count() > 1)
)


def recordings_of_songs(log: Log) -> dict[str, tuple[str, ...]]:
    """For each reference that shares its song, the ids of all that song's recordings, in order.

    The same `song` or the same ISRC joins two, and so does a chain of such links. References that
    have left the catalogue count, since their plays stay.
    """
    own = references.c
    with log.follower.reading() as connection:
        rows = connection.execute(select(own.id, own.song, own.isrc).where(_MAY_SHARE_A_SONG)).all()
    links = {name: _links(song, isrc) for name, song, isrc in rows}
    linked = defaultdict(list)
    for name, its in links.items():
        for link in its:
            linked[link].append(name)
    songs: dict[str, tuple[str, ...]] = {}
    for name in links:
        found, waiting = set[str](), [name]
        while waiting:
            found.add(each := waiting.pop())
            waiting += (other for link in links[each] for other in linked.pop(link, ()))
        if len(found) > 1:
            songs |= dict.fromkeys(found, tuple(sorted(found)))
    return songs


def _links(song: str, isrc: str) -> list[tuple[str, str]]:
    # "N/A" and a row of zeros stand for no ISRC.
    values = {"song": " ".join(song.casefold().split()), "isrc": re.search("[1-9]", isrc) and isrc}
    return [(name, value) for name, value in values.items() if value]
