"""What a heading, a title or a row's label says about the figures that it stands over."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Literal, NamedTuple

from monitor.model.periods import REGIONS
from monitor.schedules.clocks import is_clock, read_clock
from monitor.schedules.dayparts import Conventions, read_daypart
from monitor.schedules.orders import DAY, HOUR, ScheduleError
from monitor.schedules.weekdays import named_weekday, possible_weekdays
from monitor.sheets.pages import fold, heading_key

Role = Literal["station", "days", "time", "start", "end", "date"]

UNITS = {"listeners": 1, "hundreds": 100, "thousands": 1000, "millions": 10**6}
_ROLE_NAMES: dict[Role, str] = {
    "station": "station,stations,station name,name,call letters,calls,call sign,outlet,channel,"
    "service,stream,sender,programm,emisora,cadena,antenne",
    "days": "day,days,weekday name,day of week,day of the week,dow,tag,tage,wochentag,jour,jours,"
    "dia,dias",
    "time": "hour,hours,hr,hour of day,hour of the day,hour beginning,hour starting,hour ending,"
    "time,time of day,time period,time slot,slot,timeband,daypart,dayparts,half hour,quarter hour,"
    "stunde,uhrzeit,zeit,zeitschiene,heure,heures,tranche,tranche horaire,hora,horas,franja",
    "start": "start,start time,start hour,from,begin,von,beginn,debut,desde,inicio",
    "end": "end,end time,end hour,to,until,bis,ende,fin,hasta",
    "date": "date,datetime,date time,timestamp,datum,fecha",
}
_ROLES = {heading_key(n): role for role, names in _ROLE_NAMES.items() for n in names.split(",")}
# The zeros must not be those of a time or of a number.
_NO_DIGIT = r"(?<![\d:.,])"
_UNIT_WORDS = {
    "thousands": rf"{_NO_DIGIT}(?:\( ?[,'’]?000(?:['’]?s)? ?\)|['’]?000['’]?s\b|['’]000\b|in 000\b)"
    r"|\b(?:in|x) ?1[., ]?000s?\b|\(k\)|\(1[.,]?000s?\)"
    r"|\b(?:in |en )?(?:thousands?|tsd|tausend|milliers|miles(?= de|\)|$))\b\.?",
    "hundreds": rf"{_NO_DIGIT}(?:\( ?['’]?00(?:['’]?s)? ?\)|['’]?00['’]?s\b|in 00\b)"
    r"|\b(?:in|x) ?100s?\b|\(100s\)|\b(?:in )?hundreds\b",
    "millions": r"\b(?:in |en )?(?:millions|mio)\b\.?",
}
#: These count the people who listen at one time.
_AT_ONE_TIME = r"aqh|average quarter[ -]hour|aas|average active sessions|stundenreichweite"
_LISTENERS = re.compile(
    rf"\b(?:(?:(?:average|avg|mean|hourly|concurrent)\.? )*(?:{_AT_ONE_TIME}|audiences?|listeners"
    r"|listenership|persons|impressions|horer(?:innen)?|auditeurs|oyentes|audiencia))\b"
)
_OTHER_MEASURE = re.compile(
    r"%|\b(?:cume|cumulative|cumulee|reach|share|shr|ratings?|rtg|rank|tsl|awte|ath|tuning hours"
    r"|listening hours|total hours|population|universe|unique|peak|max|maximum|marktanteil"
    r"|(?:tages|wochen)?reichweite|(?:weekly|daily|monthly) (?:audience|listeners))\b"
)
_SUMMARY = re.compile(
    r"(?:(?:grand|market|metro|weekly|daily) )?(?:totals?|average|avg\.?|mean|sum)"
    r"|all (?:stations|radio)|gesamt|summe|durchschnitt|mittelwert|moyenne|promedio"
)
_ZONE = re.compile(rf"[ (]+(utc|gmt|{'|'.join(REGIONS)})(?: time)?\)?$")
_FIGURE = re.compile(r"[0-9][0-9.,'’ \u202f]*(?:[kK%]|E\+[0-9]{2})?\**")
_NO_FIGURE = re.compile(r"[-–—.*x ]*|n/?\.?a\.?|k\.? ?a\.?|null|none|nan", re.IGNORECASE)
_TWELVE_HOUR = re.compile(r"\d ?[ap]\.?(?:m|\b)", re.IGNORECASE)
#: Their letters could be days, as could those of the station WFM.
_DAYS_IN_FEW_LETTERS = ("daily", "all", "sasu", "mtwtf", "wknd", "wkend", "wkdy", "tgl", "alle")


class When(NamedTuple):
    """Days and hours. None leaves either to another label, or else means all."""

    days: frozenset[int] | None = None
    #: In seconds after midnight. A time alone ends where it starts.
    hours: tuple[tuple[float, float], ...] | None = None
    zone: str = ""

    def within(self, outer: When) -> When:
        return When(self.days or outer.days, self.hours or outer.hours, self.zone or outer.zone)


class Label(NamedTuple):
    #: One of `UNITS`, or empty.
    unit: str
    #: Whether it names listeners, or something that is no such number, as reach and share are.
    measure: Literal["", "listeners", "other"]
    #: What else it says, folded.
    rest: str


@lru_cache(4096)
def read_label(text: str) -> Label:
    rest, unit = fold(text).replace("_", " "), ""
    for name, words in _UNIT_WORDS.items():
        rest, found = re.subn(words, " ", rest)
        unit = unit or name * bool(found)
    if _OTHER_MEASURE.search(rest):
        return Label(unit, "other", "")
    rest, is_listeners = _LISTENERS.subn(" ", rest)
    rest = " ".join(re.sub(r"\(\s*\)", " ", rest).split()).strip(" ,:-/")
    return Label(unit, "listeners" if is_listeners else "", rest)


def names_other_measure(title: str) -> bool:
    """A title may name several, as in "AQH and cume"."""
    plain = fold(title)
    is_also_ours = re.search(rf"\b(?:{_AT_ONE_TIME})\b(?! (?:share|rating))", plain)
    return read_label(title).measure == "other" and not is_also_ours


@lru_cache(4096)
def role_of(heading: str) -> Role | None:
    plain = _ZONE.sub("", fold(heading))
    return _ROLES.get(heading_key(re.sub(r"\(.*\)$|\blocal\b", "", plain)))


def zone_in(heading: str) -> str:
    return found[1] if (found := _ZONE.search(fold(heading))) else ""


def is_figure(cell: str) -> bool:
    return bool(_FIGURE.fullmatch(cell))


def is_blank(cell: str) -> bool:
    return bool(_NO_FIGURE.fullmatch(cell))


def is_summary(cell: str) -> bool:
    return bool(_SUMMARY.fullmatch(fold(cell).rstrip(":")))


def has_am_or_pm(labels: Sequence[str]) -> bool:
    return any(map(_TWELVE_HOUR.search, labels))


@lru_cache(16_384)
def read_when(text: str, conventions: Conventions) -> When | str:
    """Text is the name of a daypart whose hours nobody has given."""
    if re.fullmatch("[0-9]{1,2}", text):
        seconds = read_clock(text, text).seconds
        return When(hours=((seconds, seconds),))
    found = read_daypart(text, conventions)
    if found.day:
        raise ScheduleError(f"{text!r} is a date, and not a day of the week or an hour")
    if found.name and not found.hours:
        return found.name
    offsets = {each.start_offset for each in found.hours} - {None}
    if offsets - {0}:
        raise ScheduleError(f"{text!r} has an offset: give hours on the station's own clocks")
    hours = tuple((each.start, each.end) for each in found.hours)
    return When(found.weekdays, hours or None, found.zone or "utc" * bool(offsets))


@lru_cache(16_384)
def is_when(text: str) -> bool:
    """Whether a label that could be anything is about days or hours."""
    plain = fold(text).rstrip(".")
    if not plain or is_figure(plain):
        return False
    try:
        found = read_when(text, Conventions())
    except ScheduleError:
        # It is then refused with the cause, and not passed over.
        return bool(re.search(r"\d ?[ap]m?\b ?(?:-|to\b)|\d:\d\d ?(?:-|to\b)", plain))
    if isinstance(found, When) and re.fullmatch("[a-z]{2,5}", plain):
        return bool(named_weekday(plain) or plain in _DAYS_IN_FEW_LETTERS or is_clock(plain))
    return True


def days_by_letter(labels: Sequence[str]) -> list[int]:
    """Of M T W T F S S, whose letters only their order tells apart. Empty for anything else."""
    possible = [possible_weekdays(label) for label in labels]
    for first in (0, 6) if len(labels) == 7 else ():
        days = [(first + step) % 7 for step in range(7)]
        if all(day in own for day, own in zip(days, possible, strict=True)):
            return days
    return []


def is_run_of_hours(cells: Sequence[str]) -> bool:
    """As in 6, 7, 8 or 0600, 0630, 0700, which could pass for figures."""
    try:
        seconds = [read_clock(cell, cell).seconds for cell in cells]
    except ScheduleError:
        return False
    steps = {(later - earlier) % DAY for earlier, later in pairwise(seconds)}
    return steps in ({HOUR}, {HOUR / 2}, {HOUR / 4})
