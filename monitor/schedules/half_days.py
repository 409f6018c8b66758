"""Which half of the day a daypart's name puts its hours in, as in "Evening 7-12"."""

from __future__ import annotations

import re

from monitor.schedules.clocks import read_clock
from monitor.schedules.orders import HOUR, ScheduleError

#: Words of a folded name, and the hours in which such a daypart may begin. The first to fit counts.
_BEGINS = (
    (r"afternoon|nachmittag|apres-midi|\btarde", range(12, 21)),
    (r"evening|abend|\bsoir", range(16, 23)),
    (r"night|nacht|\bnuit|\bnoche", range(18, 28)),
    (r"morning|breakfast|morgen|vormittag|\bfruh|\bmatin|\bmanana", range(4, 12)),
    (r"mid-?day|lunch|mittag|\bmidi\b", range(9, 15)),
    (r"\bpmd?\b", range(12, 22)),
    (r"\blate\b", range(19, 27)),
    (r"\bamd?\b|daytime", range(4, 12)),
)


def with_half(first: str, last: str, name: str, text: str) -> str:
    """The time `first`, with "am" or "pm" if only the name tells which. `last` may be empty."""
    begins = next((hours for words, hours in _BEGINS if re.search(words, name)), None)
    ends = [first, last] if last else [first]
    if not begins or not all(re.fullmatch(r"\d\d?([:.]?\d\d)?", each) for each in ends):
        return first
    clocks = [read_clock(each, text) for each in ends]
    if any(c.full or not c.open_to_either_half for c in clocks) or (clocks[0].bare and not last):
        return first
    hour = int(clocks[0].seconds // HOUR) % 12
    for shift, half in ((0, "am"), (12, "pm"), (24, "am")):
        if hour + shift in begins:
            return first + half
    raise ScheduleError(
        f"{text!r} could be before or after noon: add am or pm, or write 03:00 or 15:00"
    )
