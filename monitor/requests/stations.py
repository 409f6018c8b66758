"""Taking a list of stations into the store: what each row would change, its probe, the change."""

from __future__ import annotations

import functools
import math
import re
import time
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

from ingest.errors import AirtallyError
from ingest.redaction import HIDDEN, redact
from ingest.wording import Message, OnCommandLine
from monitor.log import (
    CorrectionError,
    Log,
    Stream,
    check_name,
    keep_streams,
    read_streams,
    revise_surveys,
    set_station,
)
from monitor.model.audience import read_listeners
from monitor.model.filters import key_of
from monitor.model.periods import find_zone
from monitor.model.stations import Station, last_holders
from monitor.sheets.stations import ListedStation

if TYPE_CHECKING:
    from ingest.listening.finding import ProbeFinding
    from ingest.listening.stations import Station as Listened

Result = Literal["added", "changed", "unchanged", "left out"]
Probed = Literal["heard", "failed", "on air", "not tried"]
#: Of how many streams to probe, how many are done.
OnProgress = Callable[[int, int], None]

DEADLINE_SECONDS = 300.0
_MAY_BE_SECRET = re.compile(r"://|\S:\S*@|@\S*/|\?\S+=")
_NOT_ON_THE_WEB = Message(
    "the address must start with http:// or https://",
    OnCommandLine("; any other source belongs in a stations file"),
)


@dataclass(frozen=True, slots=True, kw_only=True)
class ImportOptions:
    #: "all" leaves out only the stations that are on air or paused at the same address.
    probe: Literal["all", "new", "none"] = "all"
    skip_failed: bool = False
    dry_run: bool = False
    deadline_seconds: float = DEADLINE_SECONDS
    #: Take a name as it is, and never for the station that has or had one like it.
    exact_names: bool = False
    note: str = ""


@dataclass(frozen=True, slots=True, kw_only=True)
class Outcome:
    """What came of one row. It holds no secret."""

    line: int | None
    station: str
    source: str = ""
    result: Result
    #: The fields of a known station that it changed.
    changed: tuple[str, ...] = ()
    probe: Probed = "not tried"
    problem: str = ""
    advice: str = ""
    note: str = ""

    def row(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__slots__} | {"ok": not self.problem}


@dataclass(repr=False)
class _Change:
    """What one row asks for, beyond what the store has."""

    row: ListedStation
    name: str
    known: Station | None = None
    kept: Stream | None = None
    stream: Stream | None = None
    #: Keywords of `set_station`.
    settings: dict[str, Any] = field(default_factory=dict)
    problem: str = ""
    notes: list[str] = field(default_factory=list)
    #: An earlier row says the same.
    is_repeat: bool = False
    #: Nothing is wrong with the row, but its stream was not heard.
    is_held_back: bool = False

    @property
    def is_active(self) -> bool:
        return not (self.problem or self.is_repeat or self.is_held_back)

    @functools.cached_property
    def listened(self) -> Listened | None:
        """Without its name, so that one probe serves all the stations of one stream."""
        return self.stream.listened_as("") if self.stream else None


def import_stations(
    log: Log,
    rows: Sequence[ListedStation],
    options: ImportOptions,
    on_progress: OnProgress = lambda done, total: None,
    lock: AbstractContextManager[Any] | None = None,
) -> list[Outcome]:
    """A row with a mistake changes nothing and stops no other. `lock` is held for the writing."""
    changes, now = _plan(log, rows, options), time.time()
    on_air = {name for name, status in log.statuses().items() if status.is_hearing(now)}
    findings, wanted = dict["Listened", "ProbeFinding"](), dict["Listened", None]()
    for change in changes if options.probe != "none" else ():
        if change.is_active and change.stream and change.listened:
            is_left_alone = options.probe == "new" or change.name in on_air or change.stream.paused
            if change.stream != change.kept or not is_left_alone:
                wanted[change.listened] = None
    if wanted:
        from ingest.listening.survey import Pace, survey

        on_progress(0, len(wanted))
        for station, finding in survey(wanted, Pace(deadline_seconds=options.deadline_seconds)):
            findings[station] = finding
            on_progress(len(findings), len(wanted))
    with lock or nullcontext():
        # Someone may have changed a station during the probes.
        changes = _plan(log, rows, options) if wanted or lock else changes
        late = wanted.keys() - findings.keys()
        unheard = late | {station for station, finding in findings.items() if not finding.ok}
        _hold_back(log, [c for c in changes if c.is_active and c.listened in unheard], options)
        _refuse_shared_names(changes, log.stations())
        if not options.dry_run:
            _write(log, [change for change in changes if change.is_active], options.note)
    return [_outcome(change, findings, late, on_air) for change in changes]


def summary(outcomes: Sequence[Outcome], *, dry_run: bool = False) -> str:
    results = Counter(each.result for each in outcomes)
    order: tuple[Result, ...] = "added", "changed", "unchanged", "left out"
    said = ", ".join(f"{results[each]:,} {each}" for each in order if results[each])
    unheard = sum(each.probe == "failed" for each in outcomes)
    failures = f" {unheard:,} could not be heard." if unheard else ""
    return f"{'Nothing was saved. Stations would be' if dry_run else 'Stations:'} {said}.{failures}"


def _plan(log: Log, rows: Sequence[ListedStation], options: ImportOptions) -> list[_Change]:
    planner, changes = _Planner(log, options), []
    for row in rows:
        changes.append(change := _Change(row, unicodedata.normalize("NFC", row.name.strip())))
        try:
            planner.fill_in(change)
        except AirtallyError as error:
            first, *rest = error.message.parts
            change.problem = Message(str(first).removeprefix("the stream: "), *rest)
    _refuse_contradictions(changes)
    _refuse_shared_names(changes, planner.known)
    _note_shared_streams(changes, planner.kept)
    return changes


class _Planner:
    def __init__(self, log: Log, options: ImportOptions) -> None:
        self._log, self._options = log, options
        self.known, self.kept = log.stations(), read_streams(log)
        stations = self.known.values()
        self._by_former = last_holders(stations)
        self._by_alias = {name.casefold(): each for each in stations for name in each.aliases}
        self._by_name = {each.name.casefold(): each for each in stations}
        #: The first spelling of each market and format, so that "boston" joins "Boston".
        self._spellings = {
            (key, key_of(key, text)): text
            for each in reversed(stations)
            for key, text in (("market", each.market), ("format", each.format))
        }
        self._zone_name = functools.cache(lambda text: str(find_zone(text)))

    def fill_in(self, change: _Change) -> None:
        row = change.row
        texts = {"name": row.name, "time zone": row.timezone, "aliases": " ".join(row.aliases)}
        texts |= {key: getattr(row, key) for key in ("program", "market", "format", "audience")}
        if _MAY_BE_SECRET.search(row.name):
            change.name = ""
        for what, text in texts.items():
            if _MAY_BE_SECRET.search(text):
                raise CorrectionError(f"an address stands in place of the {what}")
        if row.problem:
            raise CorrectionError(row.problem)
        if row.source and not row.source.lower().startswith(("http://", "https://")):
            raise CorrectionError(_NOT_ON_THE_WEB)
        if not change.name:
            self._stream(row, None)  # A mistake in it may be why there is no name.
            raise CorrectionError("it has no name")
        check_name(change.name)
        change.known = self._find(change)
        if change.known:
            change.name, change.kept = change.known.name, self.kept.get(change.known.name)
        elif not row.source:
            raise CorrectionError("it has no address")
        change.stream = self._stream(row, change.kept)
        change.settings = self._settings(change)

    def _find(self, change: _Change) -> Station | None:
        """A sheet that is imported again may still have the name that a station had then."""
        name, is_exact = change.name, self._options.exact_names
        if name in self.known:
            return self.known[name]
        alike = self._by_name.get(name.casefold())
        if alike and not is_exact:
            return alike
        other = alike or self._by_alias.get(name.casefold())
        former = None if is_exact else self._by_former.get(name)
        if not (station := other or former):
            return None
        kept, source = self.kept.get(station.name), change.row.source.partition("#program=")[0]
        is_its_own = not source or (kept and source in (kept.source, redact(kept.source)))
        if is_its_own and not is_exact:
            change.notes.append(f"the list calls it {name!r}")
            return station
        said = "already stands for" if other else "is a former name of"
        raise CorrectionError(
            f"{name!r} {said} the station {station.name!r}: "
            "write that name to change its address, or another to add a station"
        )

    def _stream(self, row: ListedStation, kept: Stream | None) -> Stream | None:
        given: dict[str, Any] = {"source": row.source, "program": row.program}
        if row.headers:
            new = {key.lower() for key in row.headers}
            staying = (key for key in (kept.headers if kept else ()) if key.lower() not in new)
            given["headers"] = dict.fromkeys(staying, HIDDEN) | row.headers
        given = {key: value for key, value in given.items() if value}
        if kept is None and not row.source:
            if given:
                raise CorrectionError("the store has no address for it, so it takes no program")
            return None
        return (kept or Stream("")).edited("", given) if given else kept

    def _settings(self, change: _Change) -> dict[str, Any]:
        row, known = change.row, change.known or Station(change.name, "", (), ())
        given: dict[str, Any] = {"timezone": row.timezone and self._zone_name(row.timezone)}
        given["aliases"] = tuple(each for each in row.aliases if each != change.name)
        for key in "market", "format":
            if text := " ".join(getattr(row, key).split()):
                given[key] = self._spellings.setdefault((key, key_of(key, text)), text)
        for text in (*given["aliases"], given.get("market", ""), given.get("format", "")):
            if len(text.encode(errors="replace")) > 255 or not text.isprintable():
                raise CorrectionError("an alias, market or format is text of 255 bytes at most")
        given = {key: v for key, v in given.items() if v and v != getattr(known, key)}
        if row.audience and (listeners := read_listeners(row.audience)) != known.audience:
            zone = given.get("timezone", known.timezone)
            if not change.known:
                given["audience"] = listeners
            elif known.audience_by_hour:
                change.notes.append("it keeps its audience by hour, in place of this one figure")
            elif effect := revise_surveys(self._log, change.name, listeners, "", zone).effect:
                given["audience"] = listeners
                change.notes.append(effect.removeprefix(f"{change.name}: "))
        return given


def _refuse_contradictions(changes: list[_Change]) -> None:
    """If the first of two rows won, sorting the sheet would give a station another's stream."""
    groups = defaultdict[str, list[_Change]](list)
    for change in changes:
        if change.is_active:
            groups[change.name if change.known else change.name.casefold()].append(change)
    for first, *others in groups.values():
        agree = all((e.stream, e.settings) == (first.stream, first.settings) for e in others)
        for change in others if agree else ():
            change.is_repeat, change.notes = True, ["it is listed twice"]
        lines = ", ".join(str(each.row.line) for each in (first, *others)[:5] if each.row.line)
        for change in () if agree else (first, *others):
            where = f"the lines {lines}" if lines else "several entries"
            change.problem = f"{where} have this name and differ: keep one, or rename the others"


def _refuse_shared_names(changes: list[_Change], known: Mapping[str, Station]) -> None:
    """A schedule could not tell two stations of one name apart. An alias may move to another."""
    while True:
        active = [change for change in changes if change.is_active]
        aliases = {name: each.aliases for name, each in known.items()}
        aliases |= {c.name: c.settings.get("aliases", aliases.get(c.name, ())) for c in active}
        holders = defaultdict[str, set[str]](set)
        for name, own in aliases.items():
            for each in (name, *own):
                holders[each.casefold()].add(name)
        for change in active:
            for alias in change.settings.get("aliases", ()):
                is_new = not (change.known and alias in change.known.aliases)
                if is_new and (others := holders[alias.casefold()] - {change.name}):
                    change.problem = f"the alias {alias!r} also stands for {min(others)!r}"
        # A row that is left out keeps its old aliases, which another may have wanted.
        if all(change.is_active for change in active):
            return


def _note_shared_streams(changes: list[_Change], kept: Mapping[str, Stream]) -> None:
    """A name that was mended in the sheet makes a second station, whose plays count twice."""
    streams = dict(kept) | {c.name: c.stream for c in changes if c.is_active and c.stream}
    first = dict[tuple[str, object], str]()
    for name, stream in streams.items():
        first.setdefault((stream.source, stream.program), name)
    for change in changes:
        if change.is_active and (new := change.stream) and new != change.kept:
            other = first[new.source, new.program]
            change.notes += [f"{other!r} has the same stream"] * (other != change.name)


def _hold_back(log: Log, unheard: list[_Change], options: ImportOptions) -> None:
    """An address that fails never takes the place of one that has worked."""
    moving = [each.name for each in unheard if each.kept and each.stream != each.kept]
    coverage = log.coverage(moving, 0.0, 1.0) if moving else {}
    for change in unheard:
        if change.name in coverage and math.isfinite(coverage[change.name].live_since):
            change.is_held_back, change.notes = True, ["it keeps the address that it had"]
        elif options.skip_failed and change.stream != change.kept:
            change.is_held_back, change.notes = True, []


def _write(log: Log, changes: list[_Change], note: str) -> None:
    """The address comes last, so no monitor starts on a station that lacks its settings."""
    known = log.stations()
    for change in changes:
        if change.settings or not change.known:
            set_station(log, change.name, **change.settings, note=note, one_of_many=known)
    keep_streams(log, {c.name: c.stream for c in changes if c.stream and c.stream != c.kept})


def _outcome(
    change: _Change,
    findings: Mapping[Listened, ProbeFinding],
    late: set[Listened],
    on_air: set[str],
) -> Outcome:
    stream, kept = change.stream, change.kept
    fields = ("source", "program", "headers") if stream and kept else ()
    changed = (*(f for f in fields if getattr(stream, f) != getattr(kept, f)), *change.settings)
    result: Result = "changed" if changed and not change.is_repeat else "unchanged"
    if change.problem or change.is_held_back:
        result = "left out"
    elif stream and not kept and not change.is_repeat:
        result = "added"
    outcome = Outcome(
        line=change.row.line,
        station=change.name,
        source=redact(stream.source) if stream else "",
        result=result,
        changed=changed if result == "changed" else (),
        problem=change.problem,
        note="" if change.problem else "; ".join(change.notes),
    )
    if change.problem or change.is_repeat or not change.listened:
        return outcome
    if change.listened in late:
        return replace(outcome, problem="the deadline came before it was heard")
    if not (finding := findings.get(change.listened)):
        return (
            replace(outcome, probe="on air")
            if change.name in on_air and stream == kept
            else outcome
        )
    links = "".join(f" {redact(link)}" for link in finding.links[:3])
    return replace(
        outcome,
        probe="heard" if finding.ok else "failed",
        problem=finding.problem,
        advice=Message(finding.advice, links),
    )
