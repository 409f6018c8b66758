"""Naming learned songs from the titles that lie over their plays.

Titles say what a song is called, roughly when, and are sometimes wrong. Audio says which airings
are the same. `measuring` lets the audio show each station's `style`, `voting` weighs the titles of
one song, and `naming` does both for whatever is new.
"""

from monitor.history.learning.naming.naming import name_songs
from monitor.history.learning.naming.review import (
    CANDIDATE_COLUMNS,
    candidate_rows,
    choose_name,
    take_back_name,
    unnamed_songs,
)
from monitor.history.learning.naming.style import Name

__all__ = [
    "CANDIDATE_COLUMNS",
    "Name",
    "candidate_rows",
    "choose_name",
    "name_songs",
    "take_back_name",
    "unnamed_songs",
]
