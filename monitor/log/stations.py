"""Setting, pausing, renaming and forgetting stations, and the addresses that the store keeps."""

from __future__ import annotations

import contextlib
import math
import time
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from msgspec import structs

from indexer.store.freeing import FIRST_REPLY, Command, write_even_if_full
from indexer.store.journal_entries import FIELD, Change, append_command, encode_entry, signature
from monitor.log.access import Log
from monitor.log.coverage import SearchRecord
from monitor.log.errors import CorrectionError
from monitor.log.journal import changes, keys
from monitor.log.journal.appending import publishing, read_entries
from monitor.log.journal.location import COPIES
from monitor.log.pairs import is_one_airing_twice
from monitor.log.sql.lookups import batches
from monitor.log.streams import Stream
from monitor.log.surveys import GivenAudience, Revision, revise_surveys
from monitor.log.transcripts import has_transcripts, wipe_deleted_words
from monitor.model.events import EVENTS, PLAY_ENDED
from monitor.model.filters import key_of
from monitor.model.periods import Zone, find_zone
from monitor.model.plays import PlayQuery
from monitor.model.spans import intersect, total_seconds
from monitor.model.stations import Station, StationStatus, compact_json

#: How long a monitor may take to notice a pause, end the open play and say so.
_LEAVING_SECONDS = 25.0
MAX_NAME_BYTES = 255
_NAMED = 12
#: Two listeners to one station may overlap by this much as one takes over from the other.
_HANDOVER_SECONDS = 5.0


def require_stations(log: Log, names: Sequence[str]) -> list[str]:
    """These stations, or all. A mistyped name must not pass for a station that aired nothing."""
    known = list(log.stations())
    for name in names:
        if name not in known:
            listed = ", ".join(map(repr, known[:_NAMED])) or "none"
            more = " and more" if len(known) > _NAMED else ""
            raise CorrectionError(f"the log has no station {name!r}: it has {listed}{more}")
    return list(dict.fromkeys(names)) or known


def find_station(log: Log, name: str) -> Station:
    """By its name, or else by an alias, in any case."""
    known, folded = log.stations(), name.casefold()
    meant = [each for each in known.values() if folded in map(str.casefold, each.aliases)]
    if name not in known and len(meant) == 1:
        return meant[0]
    return known[require_stations(log, [name])[0]]


def set_station(
    log: Log,
    name: str,
    *,
    timezone: str | None = None,
    aliases: Sequence[str] | None = None,
    market: str | None = None,
    format: str | None = None,
    audience: GivenAudience | None = None,
    audience_from: str = "",
    zone: Zone = None,
    note: str = "",
    one_of_many: Mapping[str, Station] | None = None,
) -> str:
    """None leaves a setting as it is, and "" clears it. The station may be new to the log.

    Returns a sentence for the user on which plays a new `audience` holds for, or "". `zone` has
    the clocks for the audience of a station that has no time zone. A caller that sets hundreds
    reads the stations once, gives them as `one_of_many`, and has itself checked the aliases.
    """
    check_name(name)
    for alias in aliases or () if one_of_many is None else ():
        refuse_taken(log, alias, but=[name])
    if audience_from and audience is None:
        raise CorrectionError("audience_from is the first day of an audience: give that too")
    known = log.stations() if one_of_many is None else one_of_many
    revision = Revision([], [], "")
    if audience is not None:
        own_zone = known[name].timezone if timezone is None and name in known else timezone
        revision = revise_surveys(
            log, name, audience, audience_from, own_zone or "", zone, is_new=name not in known
        )
    settings = changes.StationSettings(
        timezone,
        None if aliases is None else [*dict.fromkeys(aliases)],
        market and _spelled("market", market, name, known),
        format and _spelled("format", format, name, known),
    )
    given = signature(note), name, settings
    if revision.effect or market is not None or format is not None:
        log.journal.append(changes.StationDescribed(*given, revision.added, revision.withdrawn))
    elif audience is None or name not in known or settings != changes.StationSettings():
        log.journal.append(changes.StationSet(*given))
    if one_of_many is None:
        log.check()
    return revision.effect


def _spelled(field: str, typed: str, name: str, known: Mapping[str, Station]) -> str:
    """As other stations have it, so that "boston" makes no second market beside "Boston"."""
    text = unicodedata.normalize("NFC", " ".join(typed.split()))
    if len(text.encode(errors="replace")) > MAX_NAME_BYTES or not text.isprintable():
        raise CorrectionError(f"a {field} is printable text of {MAX_NAME_BYTES} bytes at most")
    key = key_of(field, text)
    if name in known and key == key_of(field, getattr(known[name], field)):
        return text  # Its spelling is being mended.
    others = (getattr(each, field) for each in known.values())
    return next((each for each in others if key_of(field, each) == key), text)


def read_streams(log: Log) -> dict[str, Stream]:
    """By the station's name. Where two stations became one, it has the address of its name's."""
    kept = log.documents(Stream)
    held = ((name, each.key.text) for name, own in log.stations().items() for each in own.names)
    return {name: kept[key] for name, key in held if key in kept} if kept else {}


def keep_stream(log: Log, name: str, stream: Stream) -> None:
    """The station must be in the log."""
    keep_streams(log, {name: stream})


def keep_streams(log: Log, streams: Mapping[str, Stream]) -> None:
    known = log.stations()
    for name, stream in streams.items():
        station = known[name]
        log.keep(key := station.names[-1].key.text, stream)
        note_paused(log, station, stream.paused)
        if station.names[1:]:
            _discard(log, Stream, station, but=key)
    log.check()


def note_paused(log: Log, station: Station, paused: bool) -> None:
    log.journal.append(changes.StationPaused(station.key, time.time(), paused))


@contextlib.contextmanager
def off_air(log: Log, name: str) -> Iterator[None]:
    """Pause a kept station for the block, then resume it under whichever name it has."""
    stream, key = read_streams(log).get(name), log.stations()[name].key
    resumes = stream is not None and not stream.paused
    if stream and resumes:
        keep_stream(log, name, structs.replace(stream, paused=True))
    try:
        deadline = time.monotonic() + _LEAVING_SECONDS
        while stream and time.monotonic() < deadline and _is_monitored(log.journal.status(name)):
            time.sleep(0.1)
        yield
    finally:
        if stream and resumes and (station := log.station(key)):
            keep_stream(log, station.name, stream)


def check_renaming(log: Log, old: str, new: str) -> None:
    check_name(new)
    require_stations(log, [old])
    if old == new:
        raise CorrectionError(f"the station is called {new!r} already")
    refuse_taken(log, new, but=[old, new])
    one, other = log.coverage([old, new]).values()
    if (both := total_seconds(intersect(one.heard, other.heard))) > _HANDOVER_SECONDS:
        raise CorrectionError(
            f"the log has a station {new!r} too, and both were heard at once for {both:,.0f} s: "
            "as one station, their plays would count twice"
        )
    # A person's play may lie in time that its station did not hear, and the other did.
    for own, theirs in ((old, new), (new, old)) if other.station else ():
        for play in log.find(PlayQuery(stations=[own], checked=True)):
            for twin, _, _ in log.overlapping(theirs, *play.span):
                if is_one_airing_twice(play, twin):
                    raise CorrectionError(
                        f"the log has a station {new!r} too. As one station, the plays {play.id} "
                        f"and {twin.id} would count an airing twice: reject one of them first"
                    )


def rename_station(log: Log, old: str, new: str, *, note: str = "") -> None:
    """If the log has the new name too, the two become one, unless they were heard at once."""
    check_renaming(log, old, new)
    both = log.coverage([old, new]).values()
    began = tuple(each.began if each.began < math.inf else 0.0 for each in both)
    _retire(log, old, changes.StationRenamed(signature(note), old, new, began), new)


def forget_station(log: Log, name: str, *, note: str = "") -> None:
    """Delete a station's plays, transcripts, monitored time and settings."""
    station = log.stations()[require_stations(log, [name])[0]]
    had_words = has_transcripts(log, name)
    forgetting = changes.StationForgotten(signature(note), name)
    _retire(log, name, forgetting, None)
    for kind in (Stream, SearchRecord):
        _discard(log, kind, station)
    if log.follower.location.database == COPIES:
        _erase_from_journal(log.store.client, station, forgetting)
    if had_words:
        wipe_deleted_words(log)


def refuse_while_monitored(log: Log, name: str) -> bytes | None:
    """Returns the station's stored status, if it has one."""
    stored: Any = log.store.client.hget(keys.STATUS, name)
    if _is_monitored(stored and StationStatus.decode(stored)):
        raise CorrectionError(
            f"{name!r} is being monitored, and would come back under that name: "
            "pause it, take it out of the stations file or stop its monitor, then try again"
        )
    return stored


def station_deletions(client: Any, name: str) -> list[Command]:
    """The commands that delete what Redis holds of a station beside the journal."""
    spans = (("HDEL", keys.OPEN_SPANS, f"{each.kind}:{name}") for each in _open_spans(client, name))
    return [("HDEL", keys.STATUS, name), *spans, ("DEL", keys.checkpoint(name))]


def _is_monitored(status: StationStatus | None) -> bool:
    return status is not None and status.is_monitored(time.time())


def _discard(log: Log, kind: Any, station: Station, but: str = "") -> None:
    for key in log.documents(kind, keys=[each.key.text for each in station.names]).keys() - {but}:
        log.discard(kind, key)


def _open_spans(client: Any, name: str) -> list[changes.LiveSpanClosed]:
    stored = client.hscan_iter(keys.OPEN_SPANS, count=1000)
    found = ((*field.decode().split(":", 1), *text.split()) for field, text in stored)
    return [
        changes.LiveSpanClosed(kind, name, float(a), float(b))
        for kind, own, a, b in found
        if own == name
    ]


def _retire(log: Log, name: str, change: Change, successor: str | None) -> None:
    """What lies beside the journal under this name goes into it, or goes."""
    client: Any = log.store.client
    while True:
        stored = refuse_while_monitored(log, name)
        entry, commands = list[Change](), list[Command]()
        if successor and stored:
            status = StationStatus.decode(stored)
            # A monitor that crashed left these open, and none will come to end them.
            entry = [*map(changes.PlayHeard, status.playing), *_open_spans(client, name)]
            rows = (compact_json(play.row(live=True)) for play in status.playing)
            commands = [publishing(EVENTS, PLAY_ENDED, row) for row in rows]
        if successor:
            commands += _passing_on_checkpoint(log, name, successor)
        entries = [entry, [change]]  # In a journal that is kept whole, the first one expires.
        if log.follower.location.database != COPIES:
            entries = [[*entry, change]]
            commands.append(("XADD", keys.CORRECTIONS, FIRST_REPLY, FIELD, encode_entry([change])))
        commands[:0] = map(append_command, filter(None, entries))
        commands += station_deletions(client, name)
        if write_even_if_full(client, commands, provided=[(("HGET", keys.STATUS, name), stored)]):
            return log.check()


def _passing_on_checkpoint(log: Log, name: str, successor: str) -> list[Command]:
    """So that the next monitor knows where hearing stopped, and a play that it broke goes on."""
    own, other = map(log.journal.status, (name, successor))
    if any(status and status.state != "stopped" for status in (own, other)):
        return []
    is_later = own is not None and (other is None or other.heard_until < own.heard_until)
    return [("COPY", keys.checkpoint(name), keys.checkpoint(successor), *["REPLACE"] * is_later)]


def _erase_from_journal(client: Any, station: Station, forgetting: Change) -> None:
    """A journal that is kept whole would hold the station's plays until retention."""
    own = {each.key for each in station.names}
    # A name means the station that had it at that place in the journal.
    by_name: dict[object, list[str]] = defaultdict(list)
    erased: list[str] = []
    for position, data in read_entries(client, keys.JOURNAL):
        entry = changes.decode_entry(data)
        about, *others = {who for each in entry for who in changes.subject(each)[0]} or {None}
        if about and not others:
            (erased if about in own else by_name[about]).append(position)
        for change in entry:
            match change:
                case changes.StationRenamed(_, old, new):
                    by_name[new] += by_name.pop(old, [])
                case changes.StationForgotten(_, name):
                    theirs = by_name.pop(name, [])
                    erased += theirs if change == forgetting else []
    for some in batches(erased, 1000):
        client.xdel(keys.JOURNAL, *some)


def check_name(name: str) -> None:
    if not name or name != name.strip() or not name.isprintable():
        raise CorrectionError(
            f"{name!r} cannot name a station: use printable text with no space at either end"
        )
    if len(name.encode()) > MAX_NAME_BYTES:
        raise CorrectionError(f"a station's name may take {MAX_NAME_BYTES} bytes at most")


def refuse_taken(log: Log, name: str, *, but: Sequence[str]) -> None:
    """A schedule could not tell two stations of one name apart."""
    for other in log.stations().values():
        names = {each.casefold() for each in (other.name, *other.aliases)}
        if other.name not in but and name.casefold() in names:
            raise CorrectionError(f"{name!r} already stands for the station {other.name!r}")


def station_zones(log: Log) -> dict[str, Zone]:
    """Of the stations that have their own."""
    return {name: find_zone(own.timezone) for name, own in log.stations().items() if own.timezone}
