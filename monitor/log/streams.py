"""The address of a station that is kept in the store."""

from __future__ import annotations

from typing import TYPE_CHECKING

from monitor.log.documents import Document

if TYPE_CHECKING:
    from ingest.listening.stations import Station


class Stream(Document):
    """It is kept under one of the station's keys."""

    KIND = "station stream"

    #: It may hold a password.
    source: str
    encoding: str = ""
    paused: bool = False

    def __repr__(self) -> str:
        return "Stream(…)"

    def listened_as(self, name: str) -> Station:
        """Whoever can reach the page must not reach this machine's files or sound cards by it."""
        from ingest.listening.stations import StationsError, make_station, with_access

        place = f"station {name!r}" if name else "the stream"
        if not self.source.strip().lower().startswith(("http://", "https://")):
            raise StationsError(f"{place}: the address must start with http:// or https://")
        if any(letter.isspace() for letter in self.source.strip()):
            raise StationsError(f"{place}: the address has a space in it; write that as %20")
        station = make_station(place, name or "probe", self.source)
        return with_access(place, station, encoding=self.encoding.strip() or None)
