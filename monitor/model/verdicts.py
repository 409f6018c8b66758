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
    #: Of a reference without audio: nobody has found it, and nobody has said that it did not air.
    TO_CHECK = "to check"
    NOT_MONITORED = "not monitored"
    EXTRA = "extra"
