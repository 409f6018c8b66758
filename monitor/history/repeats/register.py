"""The repeats that searches have found, kept with the log so that their ids stay the same."""

from __future__ import annotations

import hashlib
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ingest.errors import AirtallyError
from ingest.limits import DAY_SECONDS
from ingest.wording import Message, OnCommandLine
from monitor.history.repeats.stretches import AirMap, AirStretch, Found
from monitor.log import Document, Log
from monitor.model.periods import iso_time
from monitor.model.stations import Station

COLUMNS = (
    "id",
    "seconds",
    "airings",
    "stations",
    "first_at",
    "last_at",
    "station_names",
    "ignored",
)
#: Two airings are the same one if each covers this share of the other.
SAME_SHARE = 0.6
#: A repeat that no search has found for this long loses its id, unless it is ignored.
FORGET_SECONDS = 90 * DAY_SECONDS


class NoSuchRepeat(AirtallyError):
    def __init__(self, repeat_id: str) -> None:
        advice = OnCommandLine(": `airtally repeats list` shows them")
        super().__init__(Message(f"no repeat has the id {repeat_id!r}", advice))


@dataclass(frozen=True, slots=True)
class Repeat:
    id: str
    seconds: float
    #: The clearest first.
    airings: list[AirStretch]
    sample: str
    ignored: bool

    def row(self) -> dict[str, Any]:
        names = sorted({airing.station for airing in self.airings})
        starts = [airing.start for airing in self.airings]
        first, last = iso_time(min(starts)), iso_time(max(starts))
        values = self.id, self.seconds, len(starts), len(names), first, last, names, self.ignored
        return dict(zip(COLUMNS, values, strict=True))


class _KeptRepeat(Document):
    KIND = "repeat"

    seconds: float
    #: Each with the text of its station's key.
    airings: list[tuple[str, float, float]]
    sample: str
    #: The day on which a search last found it.
    found_on: float


class _Ignored(Document):
    KIND = "ignored repeat"


class _LastSearch(Document):
    KIND = "repeat search"

    at: float
    ids: list[str]


def list_repeats(log: Log, ignored: bool = False) -> list[Repeat]:
    """What the last search found, most aired first. With `ignored`, the ignored ones too."""
    listed = set(search.ids if (search := log.document(_LastSearch, "last")) else ())
    repeats = (
        repeat
        for repeat in _read(log, log.documents(_KeptRepeat))
        if repeat.airings and (ignored if repeat.ignored else repeat.id in listed)
    )
    return sorted(repeats, key=lambda repeat: (-len(repeat.airings), -repeat.seconds, repeat.id))


def last_search(log: Log) -> float | None:
    return search.at if (search := log.document(_LastSearch, "last")) else None


def get_repeat(log: Log, repeat_id: str) -> Repeat:
    for repeat in _read(log, log.documents(_KeptRepeat, keys=[repeat_id])):
        if repeat.airings:
            return repeat
    raise NoSuchRepeat(repeat_id)


def ignore_repeat(log: Log, repeat_id: str, ignored: bool = True) -> None:
    get_repeat(log, repeat_id)
    log.keep(repeat_id, _Ignored()) if ignored else log.discard(_Ignored, repeat_id)


def drop_repeat(log: Log, repeat_id: str) -> None:
    for kind in (_KeptRepeat, _Ignored):
        log.discard(kind, repeat_id)


def keep_findings(
    log: Log,
    findings: Sequence[Found],
    stations: Mapping[str, Station],
    sounds_like: Callable[[Found, Repeat], bool] = lambda found, repeat: False,
) -> None:
    """Make these the listed repeats. Each takes the id of the known one that it is.

    `stations` has them by the names that they had when the search began.
    """
    now, kept = time.time(), log.documents(_KeptRepeat)
    known = _read(log, kept)
    ids = _ids_by_airings(findings, known)
    unclaimed = {repeat.id: repeat for repeat in known if repeat.id not in set(ids.values())}
    for number, found in enumerate(findings):
        if number not in ids:
            alike = (name for name, repeat in unclaimed.items() if sounds_like(found, repeat))
            ids[number] = next(alike, None) or _new_id(found, {*kept, *ids.values()})
            unclaimed.pop(ids[number], None)
        airings = [
            (stations[name].key.text, round(a, 2), round(b, 2)) for name, a, b in found.airings
        ]
        today = now // DAY_SECONDS * DAY_SECONDS
        document = _KeptRepeat(round(found.seconds, 1), airings, found.sample, today)
        if document != kept.get(ids[number]):
            log.keep(ids[number], document)
    for name, repeat in unclaimed.items():
        if not repeat.ignored and kept[name].found_on < now - FORGET_SECONDS:
            log.discard(_KeptRepeat, name)
    log.keep("last", _LastSearch(round(now, 3), sorted(ids.values())))


def _ids_by_airings(findings: Sequence[Found], known: list[Repeat]) -> dict[int, str]:
    """By each finding's number. The pairs that have most airings in common choose first."""
    aired = AirMap()
    for number, repeat in enumerate(known):
        for airing in repeat.airings:
            aired.add(airing, number)
    shared = Counter(
        (number, known[other].id)
        for number, found in enumerate(findings)
        for airing in found.airings
        for other in aired.alike(airing, SAME_SHARE)
    )
    ids: dict[int, str] = {}
    taken = set()
    for (number, repeat_id), _ in shared.most_common():
        if number not in ids and repeat_id not in taken:
            ids[number] = repeat_id
            taken.add(repeat_id)
    return ids


def _new_id(found: Found, taken: set[str]) -> str:
    first = min(found.airings, key=lambda airing: (airing.start, airing.station))
    name = ascii((first.station, round(first.start)))
    while (name := "r" + hashlib.blake2b(name.encode(), digest_size=4).hexdigest()) in taken:
        pass
    return name


def _read(log: Log, kept: Mapping[str, _KeptRepeat]) -> list[Repeat]:
    names = {held.key.text: name for name, own in log.stations().items() for held in own.names}
    ignored, repeats = log.documents(_Ignored), []
    for repeat_id, each in kept.items():
        airings = [AirStretch(names[key], *span) for key, *span in each.airings if key in names]
        repeats.append(Repeat(repeat_id, each.seconds, airings, each.sample, repeat_id in ignored))
    return repeats
