"""Which plays a new audience figure holds for. It changes past impressions only when told to."""

from __future__ import annotations

import time
from datetime import date
from typing import Literal, NamedTuple

from ingest.limits import DAY_SECONDS
from monitor.log.access import Log
from monitor.log.sql.queries import station_ids
from monitor.log.sql.schema import surveys
from monitor.log.sql.surveys import holding_at, read_surveys
from monitor.model.audience import (
    ALWAYS,
    WEEK_HOURS,
    AudienceError,
    Survey,
    Week,
    checked_listeners,
    in_words,
    mean_listeners,
)
from monitor.model.periods import (
    PeriodError,
    Zone,
    day_period,
    find_zone,
    local_time,
    machine_zone_name,
    parse_period,
)

#: One figure, a figure for each hour of the week, or "" for none.
GivenAudience = int | Week | Literal[""]


class Revision(NamedTuple):
    """What a new audience does to a station's surveys."""

    added: list[Survey]
    #: The starts of those that go.
    withdrawn: list[float]
    #: For the person who gave it. Empty if nothing changes.
    effect: str


def station_surveys(log: Log, name: str) -> list[Survey]:
    """Oldest first."""
    with log.follower.reading() as connection:
        found = read_surveys(connection, surveys.c.station.in_(station_ids([name])))
    return next(iter(found.values()), [])


def revise_surveys(
    log: Log,
    name: str,
    given: GivenAudience,
    since: str,
    own_zone: str,
    zone: Zone = None,
    *,
    is_new: bool = False,
) -> Revision:
    """It writes nothing. `zone` stands in for `own_zone`, the station's, while that is empty."""
    own, now = [] if is_new else station_surveys(log, name), time.time()
    listeners, hours = _figures(given)
    timezone = own_zone or str(zone or machine_zone_name())
    if not timezone and hours and local_time(now, None).utcoffset():
        raise AudienceError(f"figures by hour need the time zone of {name!r}: set that first")
    timezone = timezone or "UTC"
    what = in_words(listeners, by_hour=bool(hours))
    clocks = f". It has no time zone, so its hours are those of {timezone}" * (
        bool(hours) and not own_zone
    )

    def revision(start: float, replaced: list[Survey], effect: str, at: float = now) -> Revision:
        left = [each for each in own if each not in replaced]
        before = holding_at(left, start)
        is_needless = listeners is None and (before is None or before.listeners is None)
        new = Survey(start, timezone, listeners, hours, 0.0 if since else at)
        if [(e.start, e.listeners, e.hours) for e in replaced] == (
            [] if is_needless else [(start, listeners, hours)]
        ):
            return Revision([], [], "")
        added = [] if is_needless else [new]
        return Revision(added, [each.start for each in replaced], f"{name}: {effect}{clocks}")

    if since.strip().casefold() == ALWAYS or not (since or own):
        return revision(0.0, own, f"the audience is {what} for all plays, past ones too")
    day = _read_day(since, timezone, now) if since else local_time(now, find_zone(timezone)).date()
    same_day = [each for each in own if each.first_day == day.isoformat()]
    start = same_day[0].start if same_day else day_period(day, find_zone(timezone)).start
    if since and same_day and listeners is None:
        return Revision([], [start], f"{name}: the audience from {day} is withdrawn")
    if not since and (present := holding_at(own, now)):
        # A list of stations, or a form, gives back the mean of figures by hour.
        for known in present, own[-1]:
            if known.listeners == listeners and hours in (None, known.hours):
                return Revision([], [], "")
        if now - present.undated_at < DAY_SECONDS:
            plays = f"from {present.first_day}" if present.start else "for all plays"
            effect = f"the audience is {what} {plays}, in place of what was set in the last day"
            # A figure that is set every hour must not go on rewriting the past.
            return revision(present.start, [present], effect, present.undated_at)
    following = next((each for each in own if each.start > start), None)
    until = f" until {following.first_day}" if following else ""
    earlier = "keep their impressions" if own and own[0].start < start else "have no figure"
    effect = f"the audience is {what} from {day}{until}. Earlier plays {earlier}"
    return revision(start, same_day, effect)


def _figures(given: GivenAudience) -> tuple[int | None, Week | None]:
    if isinstance(given, str):
        return None, None
    if isinstance(given, int):
        return checked_listeners(given), None
    if len(given) != WEEK_HOURS:
        raise AudienceError(f"a week has {WEEK_HOURS} hours, not {len(given)}")
    hours = tuple(each if each is None else checked_listeners(each) for each in given)
    return mean_listeners(hours), hours if len(set(hours)) > 1 else None


def _read_day(text: str, timezone: str, now: float) -> date:
    """A month or a week stands for its first day."""
    zone = find_zone(timezone)
    try:
        return local_time(parse_period(day=text, zone=zone, now=now).start, zone).date()
    except PeriodError:
        raise AudienceError(
            f"cannot read {text!r} as the first day of an audience: write 2026-10-01, "
            f"or {ALWAYS} for all plays"
        ) from None
