"""The repeats that searches have found, kept with the log so that their ids stay the same."""

from __future__ import annotations

import hashlib
import json
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ingest.errors import AirtallyError
from ingest.limits import DAY_SECONDS
from monitor.history.formats import require_version, versioned
from monitor.history.lineage import Era, Lineage, read_lineage
from monitor.history.repeats.stretches import AirMap, AirStretch, Found
from monitor.log.access import Log
from monitor.log.journal import changes
from monitor.model.events import iso_time

#: Kinds of document: a repeat by its id, the wish to hide it, and the ids of the last search.
REPEAT, IGNORED, SEARCH = "repeat", "ignored repeat", "repeat search"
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
        super().__init__(f"no repeat has the id {repeat_id!r}: `airtally repeats list` shows them")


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


def list_repeats(log: Log, ignored: bool = False) -> list[Repeat]:
    """What the last search found, most aired first. With `ignored`, the ignored ones too."""
    log.catch_up()
    listed = set((log.document(SEARCH, "last") or {}).get("ids", ()))
    repeats = (
        repeat
        for repeat in _read_all(log, log.documents(REPEAT))
        if repeat.airings and (ignored if repeat.ignored else repeat.id in listed)
    )
    return sorted(repeats, key=lambda repeat: (-len(repeat.airings), -repeat.seconds, repeat.id))


def last_search(log: Log) -> float | None:
    log.catch_up()
    return (log.document(SEARCH, "last") or {}).get("at")


def get_repeat(log: Log, repeat_id: str) -> Repeat:
    log.catch_up()
    if (document := log.document(REPEAT, repeat_id)) is not None:
        is_ignored = log.document(IGNORED, repeat_id) is not None
        if (repeat := _read(repeat_id, document, read_lineage(log), is_ignored)).airings:
            return repeat
    raise NoSuchRepeat(repeat_id)


def ignore_repeat(log: Log, repeat_id: str, ignored: bool = True) -> None:
    get_repeat(log, repeat_id)
    log.journal.append([changes.document(IGNORED, repeat_id, versioned() if ignored else None)])
    log.catch_up()


def drop_repeat(log: Log, repeat_id: str) -> None:
    for kind in (REPEAT, IGNORED):
        log.journal.append([changes.document(kind, repeat_id, None)])
    log.catch_up()


def keep_findings(
    log: Log,
    findings: Sequence[Found],
    sounds_like: Callable[[Found, Repeat], bool] = lambda found, repeat: False,
) -> None:
    """Make these the listed repeats. Each takes the id of the known one that it is."""
    log.catch_up()
    now, lineage, documents = time.time(), read_lineage(log), log.documents(REPEAT)
    known = _read_all(log, documents)
    ids = _ids_by_airings(findings, known)
    unclaimed = {repeat.id: repeat for repeat in known if repeat.id not in set(ids.values())}
    for number, found in enumerate(findings):
        if number not in ids:
            alike = (name for name, repeat in unclaimed.items() if sounds_like(found, repeat))
            ids[number] = next(alike, None) or _new_id(found, {*documents, *ids.values()})
            unclaimed.pop(ids[number], None)
        airings = [
            [lineage.era(station).key, round(start, 2), round(end, 2)]
            for station, start, end in found.airings
        ]
        document = versioned(seconds=round(found.seconds, 1), airings=airings, sample=found.sample)
        document["found_on"] = now // DAY_SECONDS * DAY_SECONDS
        if json.dumps(document) != json.dumps(documents.get(ids[number])):
            log.journal.append([changes.document(REPEAT, ids[number], document)])
    for name, repeat in unclaimed.items():
        if not repeat.ignored and documents[name]["found_on"] < now - FORGET_SECONDS:
            log.journal.append([changes.document(REPEAT, name, None)])
    search = versioned(at=round(now, 3), ids=sorted(ids.values()))
    log.journal.append([changes.document(SEARCH, "last", search)])
    log.catch_up()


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


def _read_all(log: Log, documents: Mapping[str, Any]) -> list[Repeat]:
    lineage, ignored = read_lineage(log), log.documents(IGNORED)
    return [_read(name, value, lineage, name in ignored) for name, value in documents.items()]


def _read(repeat_id: str, document: Mapping[str, Any], lineage: Lineage, ignored: bool) -> Repeat:
    require_version(document, "repeats")
    keys = {airing[0] for airing in document["airings"]}
    owners = {key: lineage.owner(Era.of_key(key)) for key in keys}
    airings = [
        AirStretch(station, start, end)
        for key, start, end in document["airings"]
        if (station := owners[key])
    ]
    return Repeat(repeat_id, document["seconds"], airings, document["sample"], ignored)
