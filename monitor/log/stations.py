"""Setting, renaming and forgetting stations."""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import Any

from indexer.store.freeing import Command, write_even_if_full
from indexer.store.journal_entries import FIELD, Change, append_command, decode_entry, signature
from monitor.log.access import Log
from monitor.log.errors import CorrectionError
from monitor.log.journal import changes, keys
from monitor.log.journal.location import COPIES
from monitor.log.retention import open_spans, station_deletions
from monitor.log.sql.queries import PlayQuery
from monitor.log.status import StationStatus, compact_json
from monitor.log.streams import moving_stream
from monitor.model.events import PLAY_ENDED
from monitor.model.periods import Zone, find_zone
from monitor.model.spans import subtract, total_seconds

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


def set_station(
    log: Log,
    name: str,
    *,
    timezone: str | None = None,
    aliases: Sequence[str] | None = None,
    note: str = "",
) -> None:
    """None leaves a setting as it is. The station need not have been monitored yet."""
    check_name(name)
    log.catch_up()
    fields: dict[str, Any] = {} if timezone is None else {"timezone": timezone}
    if aliases is not None:
        fields["aliases"] = list(dict.fromkeys(aliases))
        for alias in aliases:
            refuse_taken(log, alias, but=[name])
    log.journal.append([["set-station", signature(note), name, fields]])
    log.catch_up()


def rename_station(log: Log, old: str, new: str, *, note: str = "") -> None:
    """If the log has the new name too, the two become one, unless they were heard at once."""
    check_name(new)
    log.catch_up()
    require_stations(log, [old])
    if old == new:
        raise CorrectionError(f"the station is called {new!r} already")
    refuse_taken(log, new, but=[old, new])
    if new in log.stations():
        refuse_overlap(log, old, new)
    renaming = ["rename-station", signature(note), old, new]
    _retire(log, old, [renaming, *moving_stream(log, old, new)], keep=True)


def forget_station(log: Log, name: str, *, note: str = "") -> None:
    """Delete a station's plays, monitored time and settings."""
    log.catch_up()
    names = {name, *log.stations()[require_stations(log, [name])[0]].former_names}
    names -= set(log.stations()) - {name}
    forgetting = ["forget-station", signature(note), name]
    _retire(log, name, [forgetting, *moving_stream(log, name, None)], keep=False)
    if log.home.database == COPIES:
        _erase_from_journal(log.store.client, names)


def refuse_while_monitored(log: Log, name: str) -> bytes | None:
    """Returns the station's stored status, if it has one."""
    stored: Any = log.store.client.hget(keys.STATUS, name)
    if stored and StationStatus.decode(stored).is_monitored(time.time()):
        raise CorrectionError(
            f"{name!r} is being monitored, and would come back under that name: "
            "pause it, take it out of the stations file or stop its monitor, then try again"
        )
    return stored


def _retire(log: Log, name: str, entry: list[Change], *, keep: bool) -> None:
    """What lies beside the journal under this name goes into it, or goes."""
    client: Any = log.store.client
    while True:
        stored = refuse_while_monitored(log, name)
        before: list[Change] = []
        events: list[Command] = []
        if keep and stored:
            # A monitor that crashed left these open, and none will come to end them.
            playing = StationStatus.decode(stored).playing
            before.append(changes.new_plays(playing))
            for play in playing:
                data = compact_json(play.row(live=True))
                events.append(("XADD", keys.EVENTS, "*", "type", PLAY_ENDED, "data", data))
            before += [
                ["live-span", kind, name, *span] for kind, span in open_spans(client, name).items()
            ]
        commands: list[Command] = [append_command(before)] if before else []
        commands += [append_command(entry), *events, *station_deletions(client, name)]
        if write_even_if_full(client, commands, provided=[(("HGET", keys.STATUS, name), stored)]):
            return log.catch_up()


def _erase_from_journal(client: Any, names: set[str]) -> None:
    """A journal that is kept whole would hold the station's plays until retention."""
    position = "0-0"
    while entries := client.xrange(keys.JOURNAL, f"({position}", count=1000):
        position = entries[-1][0].decode()
        theirs = [
            entry_id
            for entry_id, fields in entries
            if (about := _stations_of(decode_entry(fields[FIELD]))) and about <= names
        ]
        if theirs:
            client.xdel(keys.JOURNAL, *theirs)


def _stations_of(entry: list[list[Any]]) -> set[str | None]:
    found: set[str | None] = set()
    for change in entry:
        match change:
            case ["plays" | "migrated-plays" | "kept-plays", rows]:
                found.update(row[1] for row in rows)
            case ["kept-titles", rows]:
                found.update(row[0] for row in rows)
            case ["span" | "live-span", _, station, _, _] | ["title", station, *_]:
                found.add(station)
            case _:
                found.add(None)
    return found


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


def refuse_overlap(log: Log, old: str, new: str) -> None:
    heard = log.heard_by_station([old, new], 0.0, PlayQuery().end)
    both = total_seconds(heard[old]) - total_seconds(subtract(heard[old], heard[new]))
    if both > _HANDOVER_SECONDS:
        raise CorrectionError(
            f"the log has a station {new!r} too, and both were heard at once for {both:,.0f} s: "
            "as one station, their plays would count twice"
        )


def station_zones(log: Log) -> dict[str, Zone]:
    """Of the stations that have their own."""
    return {name: find_zone(own.timezone) for name, own in log.stations().items() if own.timezone}
