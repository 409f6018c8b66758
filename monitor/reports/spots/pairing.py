"""Giving plays to bookings so that as many spots as possible get one."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping, Sequence


def pair(choices: Mapping[int, Sequence[str]], wanted: Mapping[int, int]) -> dict[str, int]:
    """A largest matching: the booking of each play id that gets one.

    A booking takes up to its `wanted` number of its choices, which are best first. Bookings are
    served in the mapping's order. A later one may make an earlier one take other choices, but
    never leaves it with fewer.
    """
    booking_of: dict[str, int] = {}
    # A play that is taken stays taken, so each list is searched for a free one only once.
    free = {
        booking: (p for p in plays if p not in booking_of) for booking, plays in choices.items()
    }
    # Bookings from which a search found no way to a free play. That never changes afterwards.
    exhausted: set[int] = set()

    def serve(booking: int) -> bool:
        #: For each booking reached: who wants which of its plays.
        asked: dict[int, tuple[int, str] | None] = {booking: None}
        waiting = deque([booking])
        while waiting:
            asking = waiting.popleft()
            if (play := next(free[asking], None)) is not None:
                booking_of[play] = asking
                while step := asked[asking]:
                    asking, play = step
                    booking_of[play] = asking
                return True
            for play in choices[asking]:
                if (holder := booking_of[play]) not in asked and holder not in exhausted:
                    asked[holder] = asking, play
                    waiting.append(holder)
        exhausted.update(asked)
        return False

    for booking in choices:
        for _ in range(wanted[booking]):
            if not serve(booking):
                break
    return booking_of
