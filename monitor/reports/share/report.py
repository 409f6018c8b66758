"""The share report: each advertiser's, label's or other value's part of the air time."""

from __future__ import annotations

import io
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from indexer.reference import KINDS, READ
from ingest.errors import AirtallyError
from ingest.limits import DAY_SECONDS
from ingest.wording import Given, Message, OnCommandLine
from monitor.log import Log, notes_on_filters, read_audiences, require_fields
from monitor.model.periods import Period, Zone, period_before
from monitor.model.plays import PlayQuery
from monitor.reports.market_days import WHOLE_DAYS, MarketDays, market_days
from monitor.reports.output import SET_KINDS, Note, Report, moments
from monitor.reports.scope import PERIOD_COLUMNS, find_scope, share, unsearched_notes
from monitor.reports.share.air import ALIKE, Air, AirTime, are_alike
from monitor.reports.share.counting import Aired, Grouping, Sum, read_aired, sorts_for
from monitor.reports.share.hours import ChosenHours
from monitor.reports.share.quotas import Quota
from monitor.sheets.rows import some_of, write_rows

#: They follow the field that the report groups by.
COLUMNS = (
    *("plays", "seconds", "share", "previous_plays", "previous_seconds", "previous_share"),
    *("change", "comparable", "play_share", "least_share", "most_share", "quota", "meets_quota"),
    *("impressions", "plays_without_audience", "monitored_share", "unidentified_share"),
    *("unmonitored_seconds", "unidentified_seconds", *PERIOD_COLUMNS),
)
#: What a client is shown in place of all the references that are not its own.
OTHERS = "(all others)"
_PERCENTAGES = ("share", "previous_share", "change", "quota")
_WEEK_SECONDS = 7 * DAY_SECONDS

_Sums = dict[str | Quota | None, Sum]


@dataclass(frozen=True)
class _Counted:
    """Of all the stations, or of one. The key None holds what is not a client's own."""

    station: str
    now: _Sums
    #: None if none of the period before was monitored.
    before: _Sums | None
    air: AirTime
    is_alike: bool
    #: The recordings that were searched for in only a part of the period, and of the one before.
    unsearched: tuple[set[str], set[str]]


def share_report(
    log: Log,
    query: PlayQuery,
    zone: Zone,
    now: float,
    *,
    by: str,
    hours: ChosenHours,
    quotas: Sequence[Quota] = (),
    by_station: bool = False,
) -> Report:
    """A play belongs, whole, to the hour in which it starts."""
    require_fields(log, [by])
    period, notes = _period(log, query, now)
    market = log.market()
    if of_market := market is not log:
        period, zone = days = _market_days(log, query, hours, period, zone, now)
        notes.append(f"{WHOLE_DAYS}, so these are for {days}")
    if log.client and quotas:
        quotas = ()
        notes.append("no quota is judged, since that takes the details of everyone's plays")
    this, last = (
        Air.of(log, find_scope(log, within, zone, now), hours, in_one_zone=of_market)
        for p in (period, period_before(period, zone))
        for within in [replace(query, start=p.start, end=p.end)]
    )
    scope = this.scope
    groups = {name: [name] for name in scope.stations} if by_station else {"": scope.stations}
    aired = {
        name: [read_aired(log, air.queries(own), by) for air in (this, last)]
        for name, own in groups.items()
    }
    every = [each for both in aired.values() for some in both for each in some]
    sorts = KINDS if query.kinds or _names_a_kind(query) else sorts_for(by, every)
    grouping, audiences = Grouping(by, quotas, sorts), read_audiences(log, scope.start, scope.end)
    # To a client that sees only its own plays, all the others' would seem to be unidentified.
    unidentified = None if log.client and not of_market else this.unidentified(market)

    def count(air: Air, stations: Sequence[str], own: list[Aired]) -> _Sums:
        sums = grouping.add_up(own)
        if air is this:
            grouping.add_impressions(log, air.queries(stations), audiences, own, sums)
        found = _Sums(sums.items())
        if not of_market:
            return found
        # With the client's filters, the whole could be narrowed down to one of its rivals.
        queries = [replace(each, filters=()) for each in air.queries(stations)]
        totals = Grouping("kind", (), sorts).add_up(read_aired(market, queries, "kind"))
        return found | {None: _rest(totals.values(), sums.values())}

    parts = []
    for name, stations in groups.items():
        present, earlier = map(count, (this, last), (stations, stations), aired[name])
        present = {**{quota: Sum() for quota in quotas}, **present}
        audio = {key for s in (*present.values(), *earlier.values()) for key in s.recordings} - {""}
        was_heard = last.time_of(stations, None).monitored > 0
        parts.append(
            _Counted(
                name,
                present,
                earlier if was_heard else None,
                this.time_of(stations, unidentified),
                are_alike(this, last, stations),
                (this.partly_searched(stations, audio), last.partly_searched(stations, audio)),
            )
        )
    rows = [row | scope.period_cells for part in parts for row in _rows(part, by)]

    counted = [each for own, _ in aired.values() for each in own if each.sort in sorts]
    what = "plays" if sorts == KINDS else " and ".join(f"{sort}s" for sort in sorts)
    notes += [note for each in quotas for note in notes_on_filters(log, [each.counted])]
    notes += _notes_on_air(this, this.time_of(scope.stations, unidentified))
    notes += _notes_on_plays(counted, by, what, is_guessed=not query.kinds and by != "kind")
    notes += _notes_on_periods(parts, period, now)
    if not any(part.unsearched[0] for part in parts):  # Else the last notes have said so.
        notes += unsearched_notes(log, [scope], query.kinds or [*sorts, ""])
    notes += _notes_on_quotas(rows, by)
    notes += audiences.notes(scope.stations, scope.start, scope.end)
    if of_market:
        chosen = " that fit the filters" * bool(query.filters)
        rest = f"All the rest is in {OTHERS}, whatever its {by}"
        notes.append(f"the rows hold only your own {what}{chosen}. {rest}")
    elif log.client:
        notes.append("these are shares of your own plays, and not of the whole market's")

    first = ("station", by) if by_station else (by,)
    shown = [*first, "plays", "seconds", "share", "previous_share", "change"]
    shown += ["quota", "meets_quota"] * bool(quotas) + ["impressions"] * bool(audiences)
    when = f", {hours}" + ", on each station's clocks" * (not of_market) if hours else ""
    return Report(
        name="share",
        columns=(*first, *COLUMNS),
        table_columns=shown,
        rows=rows,
        lines=_table(rows, shown),
        kinds=moments(*PERIOD_COLUMNS),
        notes=notes,
        period=Period(scope.start, scope.end),
        summary=f"Shares of the air time of {what}{when}. {scope.in_words()} "
        f"The period before began on {scope.local(last.scope.start)}.",
    )


def _period(log: Log, query: PlayQuery, now: float) -> tuple[Period, list[str]]:
    """Without a start, it is the seven days up to its end."""
    end, notes = query.end if math.isfinite(query.end) else max(now, query.start), []
    if not query.start and math.isinf(query.end):
        statuses = log.statuses()
        heard = (statuses[n].heard_until for n in query.stations or statuses if n in statuses)
        if 0 < (latest := max(heard, default=0.0)) < now - _WEEK_SECONDS:
            end = latest
            notes.append("nothing was heard in the last seven days, so these are earlier ones")
    return Period(query.start or max(1.0, end - _WEEK_SECONDS), end), notes


def _market_days(
    log: Log, query: PlayQuery, hours: ChosenHours, asked: Period, zone: Zone, now: float
) -> MarketDays:
    """Whatever could single out another's play is refused."""
    for name, is_given in (
        ("hours", hours.hours),
        ("min_seconds", query.min_seconds),
        ("min_confidence", query.min_confidence),
    ):
        if is_given:
            cause = "shares of the whole market are of all the plays of whole days: leave out "
            raise AirtallyError(Message(cause, Given(name)))
    if (days := market_days(log, asked, zone, now)) is None:
        raise AirtallyError(f"{WHOLE_DAYS}: choose a period that begins before today")
    return days


def _names_a_kind(query: PlayQuery) -> bool:
    return any(each.field == "kind" for each in query.filters)


def _rest(whole: Collection[Sum], own: Collection[Sum]) -> Sum:
    plays = sum(each.plays for each in whole) - sum(each.plays for each in own)
    seconds = sum(each.seconds for each in whole) - sum(each.seconds for each in own)
    return Sum(plays, max(0.0, seconds)) if plays > 0 else Sum()


def _rows(part: _Counted, by: str) -> Iterator[dict[str, Any]]:
    """The largest first. What aired only in the period before has a row too."""
    air, now, before = part.air, part.now, part.before or {}
    seconds, seconds_before = (sum(s.seconds for s in sums.values()) for sums in (now, before))
    plays, unnamed = sum(each.plays for each in now.values()), now.get("", Sum()).seconds
    unknown = air.unmonitored + (air.unidentified or 0.0)
    of_air = {
        "station": part.station,
        "monitored_share": share(air.monitored, air.chosen),
        "unmonitored_seconds": round(air.unmonitored, 1),
    }
    if air.unidentified is not None:
        of_air["unidentified_seconds"] = round(air.unidentified, 1)
        of_air["unidentified_share"] = _part(air.unidentified, air.chosen)
    unsearched, rows = set[str]().union(*part.unsearched), []
    for key in now.keys() | before.keys():
        own, earlier = now.get(key, Sum()), before.get(key, Sum())
        row = dict.fromkeys(COLUMNS) | of_air | {by: _name(key, own, earlier)}
        row |= {"plays": own.plays, "seconds": round(own.seconds, 1)}
        row |= {"share": _part(own.seconds, seconds), "play_share": _part(own.plays, plays)}
        if key is not None:  # An hour's audience would tell in which hour another's play aired.
            row["impressions"], row["plays_without_audience"] = own.impressions
        if air.unidentified is not None:
            may_be_its = unknown + unnamed * (key != "")
            row["least_share"] = _part(own.seconds, seconds + unknown)
            row["most_share"] = _part(own.seconds + may_be_its, seconds + unknown)
        doubtful = sum(
            s.recordings[e] for s in (own, earlier) for e in s.recordings.keys() & unsearched
        )
        is_searched = doubtful <= (1 - ALIKE) * (own.seconds + earlier.seconds)
        row["comparable"] = part.is_alike and is_searched and bool(seconds and seconds_before)
        if part.before is not None:
            row |= {"previous_plays": earlier.plays, "previous_seconds": round(earlier.seconds, 1)}
            row["previous_share"] = _part(earlier.seconds, seconds_before)
        if seconds and seconds_before:
            row["change"] = round(own.seconds / seconds - earlier.seconds / seconds_before, 6) + 0.0
        if isinstance(key, Quota):
            is_met = own.seconds >= key.least * seconds - 1e-6 if seconds else None
            row |= {"quota": key.least, "meets_quota": is_met}
        rows.append((key is None, -own.seconds, -earlier.seconds, row[by], row))
    return (each[-1] for each in sorted(rows, key=lambda each: each[:-1]))


def _name(key: str | Quota | None, own: Sum, earlier: Sum) -> str:
    """As the value was spelt for most of its time."""
    if key is None:
        return OTHERS
    spellings = own.spellings or earlier.spellings
    if isinstance(key, Quota):
        return key.value
    return min(spellings, key=lambda each: (-spellings[each], each))


def _part(some: float, whole: float) -> float | None:
    return round(min(1.0, some / whole), 6) if whole > 0 else None


def _table(rows: Sequence[Mapping[str, Any]], shown: Sequence[str]) -> Iterator[str]:
    """In percent, since a table has only two decimals."""
    headings = {name: f"{name} %" if name in _PERCENTAGES else name for name in shown}

    def cell(name: str, value: Any) -> Any:
        return 100 * value if name in _PERCENTAGES and value else "(none)" if value == "" else value

    cells = ({heading: cell(name, row[name]) for name, heading in headings.items()} for row in rows)
    write_rows(cells, list(headings.values()), "table", text := io.StringIO())
    yield from text.getvalue().removesuffix("\n").split("\n")


def _percent(part: float) -> str:
    """Never 0 % or 100 % for what is only nearly so."""
    if 0 < part < 0.001 or 0.999 < part < 1:
        return "under 0.1 %" if part < 0.5 else "over 99.9 %"
    return f"{round(100 * part, 1):g} %"


def _notes_on_air(air: Air, time: AirTime) -> list[str]:
    if time.chosen <= 0:
        return ["none of the chosen days and hours lies in the period and has passed"]
    if time.monitored <= 0:
        note = "none of this air time was monitored, so nothing is known of its shares"
        return [note if air.hours else Note(note)]
    partial = [name for name in air.scope.stations if air.monitored_share(name) < 0.999]
    parts = [f"{_percent(round(time.unmonitored / time.chosen, 6))} was not monitored"]
    parts[0] += f" (on {some_of(partial, 5)})" * bool(partial)
    if time.unidentified is not None:
        parts.insert(0, f"{_percent(round(time.unidentified / time.chosen, 6))} was unidentified")
    note = f"of the air time, {' and '.join(parts)}. What aired then is in no share"
    brief = f"of the air time, {parts[0]}, and is in no share" * (time.unidentified is not None)
    return [note if air.hours else Note(note, brief)]


def _notes_on_plays(aired: Sequence[Aired], by: str, what: str, *, is_guessed: bool) -> list[str]:
    seconds = sum(each.seconds for each in aired)
    if not seconds:
        note = f"no {what} were logged in this time, which may also mean that none is indexed"
        return [Note(note, f"only the {what} in the monitor's catalogue are looked for")]
    notes = []
    if unnamed := sum(each.seconds for each in aired if not each.value.strip()):
        part = _percent(unnamed / seconds)
        notes.append(f"{part} of the time of these {what} has no {by}, and is one row")
    if is_guessed and any(each.sort == "song" and not each.has_kind for each in aired):
        cause = "what has neither a kind nor an advertiser is counted as a song; "
        notes.append(Message(cause, SET_KINDS))
    return notes


def _notes_on_periods(parts: Sequence[_Counted], period: Period, now: float) -> list[str]:
    notes = []
    if all(part.before is None for part in parts):
        notes.append("the period before was not monitored, so there is nothing to compare with")
    elif not all(part.is_alike for part in parts):
        notes.append("the two periods were not monitored alike, which may explain a change")
    if period.start < now < period.end:
        notes.append("the period is not over, and is compared with the whole of the one before")
    for at, name in enumerate(("the period", "the period before")):
        late = set[str]().union(*(part.unsearched[at] for part in parts))
        if reads := sum(each.startswith(READ) for each in late):
            cause = (
                f"some of {name} was not searched for the phrases of {reads:,} of the host reads"
            )
            advice = OnCommandLine(": see `airtally transcribe`")
            notes.append(Message(f"{cause} that aired, so their shares may be too low", advice))
        if count := len(late) - reads:
            cause = f"some of {name} was not searched for {count:,} of the recordings that aired"
            advice = OnCommandLine(": `airtally backfill` searches what the archive has of it")
            notes.append(Message(f"{cause}, so their shares there may be too low", advice))
    return notes


def _notes_on_quotas(rows: Sequence[Mapping[str, Any]], by: str) -> Iterator[str]:
    for row in rows:
        if row["meets_quota"] is None:
            continue
        verdict = "meets" if row["meets_quota"] else "misses"
        where = f" on {row['station']!r}" * bool(row["station"])
        note = f"{row[by]!r}{where} has {_percent(row['share'])}, which {verdict} its quota of "
        note += _percent(row["quota"])
        if row["least_share"] is None:
            yield note
        elif row["least_share"] < row["quota"] <= row["most_share"]:
            bounds = f"{_percent(row['least_share'])} to {_percent(row['most_share'])}"
            yield f"{note}. With what is not known, it could be anything from {bounds}"
        else:
            yield f"{note}, whatever aired in the time that is not known"
