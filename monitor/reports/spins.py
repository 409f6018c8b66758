"""Which plays are long enough to count in a chart."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sqlalchemy import ColumnElement

SPIN_SECONDS = 30.0
#: The kinds that have spins. Until someone says, a reference may be a song.
SPINNING_KINDS = ("song", "")


def is_spin(seconds: float = SPIN_SECONDS) -> ColumnElement[bool]:
    """A play of at least `seconds`, or of most of a song that is shorter than that."""
    from monitor.log.sql.schema import SCALE, plays  # The command line needs only the default.

    aired = plays.c.end - plays.c.start
    # A play's coverage tells its song's length, even once the catalogue has other audio for it.
    of_a_shorter_song = aired * plays.c.speed < seconds * plays.c.coverage
    return (aired >= seconds - 0.0005) | ((plays.c.coverage > SCALE // 2) & of_a_shorter_song)
