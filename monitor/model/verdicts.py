"""What can become of a booked spot."""

from enum import StrEnum

#: What a spot is counted as while its time is still to come, whatever its verdict so far.
PENDING = "pending"


class SpotVerdict(StrEnum):
    AS_BOOKED = "as booked"
    OUTSIDE_WINDOW = "outside its window"
    CUT_SHORT = "cut short"
    ALTERED = "altered"
    WRONG_VERSION = "wrong version"
    MISSED = "missed"
    NOT_MONITORED = "not monitored"
    EXTRA = "extra"
