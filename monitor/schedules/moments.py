"""A cell with a date, a clock time or both, and perhaps an offset from UTC."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import date, timedelta

from monitor.schedules.clocks import CLOCK, Clock, is_clock, read_clock
from monitor.schedules.dates import EXCEL_EPOCH, Calendar, has_year, is_date, read_date
from monitor.schedules.orders import DAY, HOUR, ScheduleError

_OFFSET = r"z|utc|gmt|[+-](?:0\d|1[0-4])(?::?(?:00|30|45))?"
_AT_THE_END = re.compile(rf"(?:(?<=\d)t|,? (?:at |um |a |a las )?)({CLOCK}) ?({_OFFSET})?$")
_UNDATED = re.compile(rf"({CLOCK}) ?(?!-)({_OFFSET})")
_UNIX = re.compile(r"\d{10}(\.\d+)?")
_SERIAL = re.compile(r"[2-9]\d{4}[.,]\d+")
_DATED_TO = re.compile(r" (?:to|until|bis|-) |/(?=\d{4}-)|-")


@dataclass(frozen=True, slots=True)
class Moment:
    day: date | None = None
    clock: Clock | None = None
    offset: int | None = None


def date_part(plain: str) -> str:
    """The date with which a folded cell of date and time begins; empty if there is none."""
    if _UNIX.fullmatch(plain) or _SERIAL.fullmatch(plain):
        return plain
    for end in [found.start() for found in re.finditer(r"(?<=\d)t| ", plain)][:6][::-1]:
        written, rest = plain[:end].rstrip(","), plain[end + 1 :]
        # Without its year, "14.10 - 15.00" would pass for a date and a time.
        dated = has_year(written) or (is_date(written) and re.search(r"[a-z]{3}|/|\.$", written))
        if dated and re.search(r"\d[:.h]\d\d|\d ?(?:[aph]|uhr)|\d{4}", rest):
            return written
    return plain if has_year(plain) and not re.fullmatch(rf"{CLOCK} ?- ?{CLOCK}", plain) else ""


def read_moment(plain: str, text: str, calendar: Calendar) -> Moment:
    if _UNIX.fullmatch(plain):
        days, seconds = divmod(float(plain), DAY)
        return Moment(date(1970, 1, 1) + timedelta(days), Clock(seconds, full=True), 0)
    if _SERIAL.fullmatch(plain):
        days, seconds = divmod(round(float(plain.replace(",", ".")) * DAY), DAY)
        return Moment(EXCEL_EPOCH + timedelta(days), Clock(seconds, full=True))
    if is_clock(plain):
        return Moment(clock=read_clock(plain, text))
    if undated := _UNDATED.fullmatch(plain):
        return Moment(None, read_clock(undated[1], text), _read_offset(undated[2]))
    timed = _AT_THE_END.search(plain)
    if timed and not (timed[1].isdecimal() and is_date(plain)):
        day = _read_day(plain[: timed.start()], text, calendar)
        return Moment(day, read_clock(timed[1], text), _read_offset(timed[2]))
    if is_date(plain):
        return Moment(_read_day(plain, text, calendar))
    return Moment(clock=read_clock(plain, text))


def _read_day(written: str, text: str, calendar: Calendar) -> date:
    try:
        return read_date(written, calendar)
    except ScheduleError as error:
        parts = error.message.parts
        whole = (p.replace(repr(written), repr(text)) if isinstance(p, str) else p for p in parts)
        raise ScheduleError(*whole) from None


def split_dated(plain: str, text: str) -> tuple[str, str]:
    """The two ends of a window that begins with a date. The second is empty for one time."""
    if tail := re.search(r"([ t])(\d\d:\d\d)(:\d\d(?:\.\d+)?)?-(0\d|1[012])(:[03]0)$", plain):
        # ISO 8601 makes this an offset, and a traffic clerk a window.
        later = tail[4] + tail[5] > tail[2]
        if tail[1] == " " and (later or not tail[3]):
            raise ScheduleError(
                f"{text!r} could be a window or a time with an offset: "
                "write 'to' between two times, or 'T' between the date and the time"
            )
        if not re.search(r" (to|until|bis|-) |/\d{4}-", plain):
            return plain, ""
    after_date = len(date_part(plain))
    breaks = list(_DATED_TO.finditer(plain, after_date))
    if not breaks or (
        re.search(r"t\d\d:?\d\d[\d:.]*-(0\d|1[012])([03]0)?$", plain) and len(breaks) == 1
    ):
        return plain, ""
    chosen = next((found for found in breaks if found[0] != "-"), breaks[0])
    return plain[: chosen.start()], plain[chosen.end() :]


def _read_offset(written: str | None) -> int | None:
    if written is None or written.isalpha():
        return None if written is None else 0
    seconds = int(written[1:3]) * HOUR + int(written[3:].lstrip(":") or 0) * 60
    return -seconds if written[0] == "-" else seconds
