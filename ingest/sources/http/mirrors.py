"""Which entries of a playlist may be played as the station.

The station is the first entry that is no advert. Another takes its place only if it says that it
is the same, or sounded the same while both were on air.
"""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable

from ingest.sources.errors import SourceError
from ingest.sources.http.entries import LONGEST_CLIP_SECONDS, Entry, Kinship, is_same_name, kinship
from ingest.sources.sink import Audition

#: Each takes a connection of its own.
MAX_AUDITIONS = 3
#: An entry that did not prove to be a mirror is not listened to again sooner.
AUDITION_AGAIN_SECONDS = 600.0
_REMEMBERED = 64


class Mirrors:
    """What is known of one playlist, over all connections."""

    def __init__(self) -> None:
        #: The entry that was heard as the station, and what its server called it.
        self._home: Entry | None = None
        self._server_name = ""
        #: It was only the first that worked, in a list that gives nothing else to go by.
        self._is_on_trust = False
        self._lists_others = False
        #: It has played for longer than an advert does.
        self._has_lasted = False
        self._needs_query = False
        self._auditions: dict[str, tuple[float, Audition]] = {}
        #: Those that sounded different at an earlier audition.
        self._different: deque[str] = deque(maxlen=_REMEMBERED)
        self._endings: deque[tuple[str, int]] = deque(maxlen=_REMEMBERED)

    def in_order(self, entries: list[Entry]) -> list[Entry]:
        """Take the list as it is now. The station's entry comes first, wherever it has moved to."""
        # A query is a token that changes at each load, unless it is all that tells entries apart.
        self._needs_query = len({each.address.partition("?")[0] for each in entries}) < len(entries)
        home = self._home
        if home is None or self._is_on_trust:
            return entries
        home = home._replace(group=None)
        own = [each for each in entries if self._is_home(each)]
        own += [each for each in entries if kinship(home, each) is Kinship.SAME]
        if own:
            return [own[0], *(each for each in entries if each is not own[0])]
        if self._lists_others or self._sounded_same(entries[0]) is False:
            raise SourceError("the playlist no longer lists this station, only others")
        return entries

    def admits(self, first: Entry, entry: Entry) -> bool:
        relation = kinship(first, entry)
        if entry is first or relation is Kinship.SAME or self._is_home(entry):
            return True
        if relation is Kinship.OTHER:
            return False
        if self._home is None:
            return relation is Kinship.UNSAID
        return bool(self._sounded_same(entry))

    def name_that_admits(self, first: Entry, entry: Entry) -> str:
        """Where nothing could be heard, it is enough if its server gives the station this name."""
        is_open = kinship(first, entry) is not Kinship.OTHER and self._sounded_same(entry) is None
        return self._server_name if is_open and is_same_name(*[self._server_name] * 2) else ""

    def audition(
        self, first: Entry, entries: list[Entry], start: Callable[[Entry], Audition]
    ) -> list[Audition]:
        """Listen to those that only their sound can vouch for, while `first` plays."""
        unsure = (Kinship.UNSAID, Kinship.ALIKE)
        later = entries[entries.index(first) + 1 :]
        doubtful = [each for each in later if kinship(first, each) in unsure]
        started, now = [], time.monotonic()
        if len(self._auditions) > _REMEMBERED:
            self._auditions.clear()
        for entry in [each for each in doubtful if not each.says_advert][:MAX_AUDITIONS]:
            since, last = self._auditions.get(self._key(entry), (now, None))
            is_recent = now - since < AUDITION_AGAIN_SECONDS
            if last is None or not (last.is_same or (is_recent and last.has_heard_station)):
                if last and last.is_same is False:
                    self._different.append(self._key(entry))
                started.append(start(entry))
                self._auditions[self._key(entry)] = now, started[-1]
        return started

    def note_heard(
        self, first: Entry, entry: Entry, entries: list[Entry], server: str, seconds: float
    ) -> None:
        self._has_lasted |= seconds > LONGEST_CLIP_SECONDS
        is_own = entry is first or kinship(first, entry) is Kinship.SAME
        if is_own or self._home is None:
            self._home, self._server_name = first if is_own else entry, server
            self._is_on_trust = not is_own
            self._lists_others = any(kinship(first, each) is Kinship.OTHER for each in entries)

    def may_be_advert(self, entry: Entry) -> bool:
        """A station's own entry gives a recording when it is off the air."""
        return not entry.says_station and not self._is_home(entry)

    def ended_as_advert(self, entry: Entry, size: int) -> bool:
        """An advert that is sent at real time says so, or ends at the same byte each time."""
        if self._has_lasted and self._is_home(entry):
            return False
        ending = self._key(entry), size
        is_advert = not entry.says_station and (entry.says_advert or ending in self._endings)
        self._endings.append(ending)
        if is_advert and (self._home is None or self._is_home(entry)):
            self._home = None
            self._auditions.clear()
            self._different.clear()
        return is_advert

    def _is_home(self, entry: Entry) -> bool:
        return self._home is not None and self._key(self._home) == self._key(entry)

    def _sounded_same(self, entry: Entry) -> bool | None:
        _, audition = self._auditions.get(self._key(entry), (0.0, None))
        is_same = audition.is_same if audition else None
        return False if is_same is None and self._key(entry) in self._different else is_same

    def _key(self, entry: Entry) -> str:
        return entry.address if self._needs_query else entry.address.partition("?")[0]
