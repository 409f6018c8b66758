"""The repeats that searches have found, kept with the log so that their ids stay the same."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace

from msgspec import structs

from indexer.store.lease import Lease
from ingest.errors import AirtallyError
from ingest.limits import DAY_SECONDS
from ingest.wording import Message, OnCommandLine
from monitor.history.archive.folder import Archive
from monitor.history.archive.keeping import find_archive
from monitor.history.repeats.edits import (
    Aired,
    Edit,
    EditAudio,
    apply_edit,
    keep_airings,
    read_edits,
)
from monitor.history.repeats.edits import Repeat as Repeat
from monitor.history.repeats.stretches import AirMap, AirStretch, Found
from monitor.log import Document, Log
from monitor.model.stations import Station

#: Two airings are the same one if each covers this share of the other.
SAME_SHARE = 0.6
#: A repeat that no search has found for this long loses its id, unless it is ignored.
FORGET_SECONDS = 90 * DAY_SECONDS
_LEASE, _LEASE_SECONDS = "airtally:history:repeats:lease", 300.0


class NoSuchRepeat(AirtallyError):
    def __init__(self, repeat_id: str) -> None:
        advice = OnCommandLine(": `airtally repeats list` shows them")
        super().__init__(Message(f"no repeat has the id {repeat_id!r}", advice))


class RepeatConflict(AirtallyError):
    """What is asked does not go with the repeats or the catalogue as they now are."""


class StaleRepeat(RepeatConflict):
    def __init__(self) -> None:
        super().__init__("this repeat has changed meanwhile: look at it again")


class _KeptRepeat(Document):
    KIND = "repeat"

    seconds: float
    #: Each with the text of its station's key.
    airings: list[tuple[str, float, float]]
    sample: str
    #: The day on which it left the list. While it is listed, this is not kept up to date.
    found_on: float


class _Ignored(Document):
    KIND = "ignored repeat"


class _Adopted(Document):
    """Hides a repeat that an edit has made, until the next search."""

    KIND = "adopted repeat"


class _LastSearch(Document):
    KIND = "repeat search"

    at: float
    ids: list[str]


@contextlib.contextmanager
def changing(log: Log) -> Iterator[None]:
    """Be the only one who changes the repeats, or adopts one."""
    lease = Lease(log.store.client, _LEASE, _LEASE_SECONDS)
    while not lease.take():
        time.sleep(0.05)
    try:
        yield
    finally:
        lease.give_back()


def all_repeats(log: Log) -> list[Repeat]:
    """As people have edited them, and also those that the last search did not find."""
    repeats = functools.reduce(apply_edit, list_edits(log), _read(log, log.documents(_KeptRepeat)))
    adopted = log.documents(_Adopted)
    return [each for each in _marked(log, repeats) if each.airings and each.id not in adopted]


def list_repeats(log: Log, ignored: bool = False) -> list[Repeat]:
    """What the last search found, most aired first. With `ignored`, the ignored ones too."""
    repeats = (each for each in all_repeats(log) if (ignored if each.ignored else each.is_current))
    return sorted(repeats, key=lambda repeat: (-len(repeat.airings), -repeat.seconds, repeat.id))


def repeats_on(log: Log, air: Sequence[AirStretch]) -> list[Repeat]:
    aired = Aired(air)
    return [each for each in list_repeats(log, True) if any(map(aired.touches, each.airings))]


def list_edits(log: Log) -> list[Edit]:
    return read_edits(log, _station_names(log))


def last_search(log: Log) -> float | None:
    return search.at if (search := log.document(_LastSearch, "last")) else None


def get_repeat(log: Log, repeat_id: str) -> Repeat:
    for repeat in all_repeats(log):
        if repeat.id == repeat_id:
            return repeat
    raise NoSuchRepeat(repeat_id)


def ignore_repeat(log: Log, repeat_id: str, ignored: bool = True) -> None:
    get_repeat(log, repeat_id)
    log.keep(repeat_id, _Ignored()) if ignored else log.discard(_Ignored, repeat_id)


def drop_repeat(log: Log, repeat: Repeat) -> None:
    """It has been adopted. What a search found stays if an edit has made other repeats of it."""
    if repeat.edits or log.document(_KeptRepeat, repeat.id) is None:
        log.keep(repeat.id, _Adopted())
    else:
        log.discard(_KeptRepeat, repeat.id)
    log.discard(_Ignored, repeat.id)


def forget_marks(log: Log, ids: Collection[str], also_ignoring: bool) -> None:
    for kind in (_Adopted, _Ignored)[: 1 + also_ignoring]:
        for name in log.documents(kind, keys=list(ids)):
            log.discard(kind, name)


def keep_findings(
    log: Log,
    findings: Sequence[Found],
    stations: Mapping[str, Station],
    sounds_like: Callable[[Found, Repeat], bool] = lambda found, repeat: False,
    archive: Archive | None = None,
) -> None:
    """Make these the listed repeats. Each takes the id of the known one that it is.

    `stations` has them by the names that they had when the search began. People's edits are applied
    to the new airings, which are read from `archive` or else from the store's own.
    """
    with changing(log):
        now, kept = time.time(), log.documents(_KeptRepeat)
        known = _marked(log, _read(log, kept))
        ids = _ids_by_airings(findings, known)
        claimed = set(ids.values())
        unclaimed = {repeat.id: repeat for repeat in known if repeat.id not in claimed}
        found_now = {}
        for number, found in enumerate(findings):
            if number not in ids:
                alike = (name for name, repeat in unclaimed.items() if sounds_like(found, repeat))
                ids[number] = next(alike, None) or _new_id(found, {*kept, *ids.values()})
                unclaimed.pop(ids[number], None)
            airings = [
                (stations[name].key.text, round(a, 2), round(b, 2)) for name, a, b in found.airings
            ]
            day = kept[ids[number]].found_on if ids[number] in kept else _day_of(now)
            found_now[ids[number]] = _KeptRepeat(
                round(found.seconds, 1), airings, found.sample, day
            )
        current = [replace(repeat, is_current=True) for repeat in _read(log, found_now)]
        _ignore_parts(log, [repeat for repeat in current if repeat.id not in kept])
        # First, since the airings no longer count as new once they are kept.
        _follow_edits(log, current, known, archive)
        for name, repeat in unclaimed.items():
            if repeat.is_current:
                found_now[name] = structs.replace(kept[name], found_on=_day_of(now))
            elif not repeat.ignored and kept[name].found_on < now - FORGET_SECONDS:
                log.discard(_KeptRepeat, name)
        for name, document in found_now.items():
            if document != kept.get(name):
                log.keep(name, document)
        log.keep("last", _LastSearch(round(now, 3), sorted(ids.values())))
        # Their air has plays by now, so the search has left it out.
        forget_marks(log, log.documents(_Adopted), also_ignoring=False)


def _day_of(moment: float) -> float:
    return moment // DAY_SECONDS * DAY_SECONDS


def _ignore_parts(log: Log, new: list[Repeat]) -> None:
    """What was ignored stays so when a search cuts it in two."""
    if new and log.documents(_Ignored):
        hidden = Aired(a for each in all_repeats(log) if each.ignored for a in each.airings)
        for repeat in new:
            if 2 * sum(hidden.share_of(a) > 0.9 for a in repeat.airings) > len(repeat.airings):
                log.keep(repeat.id, _Ignored())


def _follow_edits(
    log: Log, repeats: list[Repeat], before: list[Repeat], archive: Archive | None
) -> None:
    """Only the airings that the last search did not have are read from the archive."""
    if not (edits := list_edits(log)):
        return
    # Compiled code takes a second to load, and the page reads this module.
    from monitor.history.repeats.locating import AirReader, Audio
    from monitor.history.repeats.placing import place_edit

    reader = AirReader(log, archive or find_archive(log.store))
    seen = Aired(airing for repeat in before if repeat.is_current for airing in repeat.airings)
    is_new = functools.cache(lambda airing: seen.share_of(airing) < 0.9)
    found = Aired(airing for repeat in repeats for airing in repeat.airings)
    repeats = _marked(log, repeats)

    @functools.lru_cache(1)
    def audio_of(edit_id: str) -> Audio:
        return Audio.decode((log.document(EditAudio, edit_id) or EditAudio("")).words)

    for edit in edits:
        current = [repeat for repeat in repeats if repeat.is_current]
        placed = place_edit(edit, functools.partial(audio_of, edit.id), current, reader, is_new)
        # Like any repeat, one that has stopped airing keeps its last airings.
        lately = [each for each in placed.placed if found.touches(each.stretch)]
        followed = replace(edit, placed=lately or edit.placed)
        if followed != edit:
            keep_airings(log, followed)
        repeats = apply_edit(repeats, followed)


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


def _station_names(log: Log) -> dict[str, str]:
    return {held.key.text: name for name, own in log.stations().items() for held in own.names}


def _read(log: Log, kept: Mapping[str, _KeptRepeat]) -> list[Repeat]:
    """As the searches found them."""
    listed = set(search.ids if (search := log.document(_LastSearch, "last")) else ())
    names, repeats = _station_names(log), []
    for name, each in kept.items():
        airings = [AirStretch(names[key], *span) for key, *span in each.airings if key in names]
        repeats.append(Repeat(name, each.seconds, airings, each.sample, is_current=name in listed))
    return repeats


def _marked(log: Log, repeats: list[Repeat]) -> list[Repeat]:
    ignored = log.documents(_Ignored)
    return [replace(each, ignored=True) if each.id in ignored else each for each in repeats]
