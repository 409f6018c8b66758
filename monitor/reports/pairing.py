"""Giving plays to bookings so that as many bookings as possible get one."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping, Sequence


def pair(choices: Mapping[int, Sequence[str]]) -> dict[int, str]:
    """A largest matching of bookings to play ids, each booking's choices being best first.

    Bookings are served in the mapping's order. A later one may make an earlier one take another
    of its choices, but never leaves it with none.
    """
    play_of: dict[int, str] = {}
    booking_of: dict[str, int] = {}
    # Plays from which a search found no way to a free one. That never changes afterwards.
    exhausted: set[str] = set()
    for booking in choices:
        wanted_by: dict[str, int] = {}
        waiting = deque([booking])
        free = None
        while waiting and free is None:
            asking = waiting.popleft()
            for play in choices[asking]:
                if play in wanted_by or play in exhausted:
                    continue
                wanted_by[play] = asking
                if play not in booking_of:
                    free = play
                    break
                waiting.append(booking_of[play])
        if free is None:
            exhausted.update(wanted_by)
        while free is not None:
            taker = wanted_by[free]
            booking_of[free] = taker
            play_of[taker], free = free, play_of.get(taker)
    return play_of
