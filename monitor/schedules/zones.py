"""Which clocks a row's times are on."""

from __future__ import annotations

import re
from datetime import datetime, timedelta, timezone
from functools import lru_cache

from monitor.model.periods import REGIONS, PeriodError, Zone, find_zone
from monitor.schedules.orders import ScheduleError
from monitor.sheets.pages import fold

_OFFSET = re.compile(r"(?:utc|gmt)? ?([+-])(1[0-4]|0?\d)(?::?([03]0|45))?")
_LOCAL = ("local", "station", "ortszeit", "locale")


def _short(text: str) -> str:
    return re.sub(r"(?: standard| daylight)?(?: time)?$", "", fold(text))


@lru_cache(256)
def check_zone(text: str) -> str:
    """The text of a cell that names a time zone; empty if it says "local"."""
    if _short(text) in _LOCAL:
        return ""
    row_zone(text, None)
    return text


@lru_cache(1024)
def row_zone(text: str, local: Zone) -> Zone:
    """The zone that a row names, on a station whose clocks are `local`."""
    short = _short(text)
    if offset := _OFFSET.fullmatch(short):
        ahead = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(-ahead if offset[1] == "-" else ahead)
    # MST in Phoenix and CST in Mexico City are not the clocks of Denver and Chicago.
    if local is not None and short in REGIONS:
        year = datetime.now(local).year
        own = {fold(datetime(year, month, 15, tzinfo=local).tzname() or "") for month in (1, 7)}
        if short in own:
            return local
    try:
        return find_zone(short if short in REGIONS else text)
    except PeriodError as error:
        raise ScheduleError(str(error)) from None
