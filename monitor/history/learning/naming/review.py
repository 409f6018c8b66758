"""The learned songs that have no name, for a person to choose one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from indexer.catalogue.changes import Catalogue
from indexer.reference import Reference
from monitor.history.learning.naming.evidence import LATEST_PLAYS, Evidence
from monitor.history.learning.naming.naming import NameGiven
from monitor.history.learning.naming.style import Name
from monitor.history.learning.naming.voting import Candidate, candidates
from monitor.log import Log, latest_plays, set_details, totals, unnamed_learned

CANDIDATE_COLUMNS = (
    "id",
    "plays",
    "seconds",
    "artist",
    "title",
    "airings",
    "stations",
    "may_be_cut",
)


class UnnamedSong(NamedTuple):
    reference: Reference
    plays: int
    #: Where it aired lately.
    stations: list[str]
    candidates: Sequence[Candidate]

    def row(self) -> dict[str, Any]:
        offered = (each._asdict() for each in self.candidates)
        return {
            "id": self.reference.id,
            "seconds": round(self.reference.seconds, 1),
            "plays": self.plays,
            "station_names": self.stations,
            "candidates": [each.pop("name")._asdict() | each for each in offered],
        }


def unnamed_songs(log: Log, first: int = 0) -> tuple[int, Iterator[UnnamedSong]]:
    """How many there are, and those from the `first` on, most played first."""
    listed = Catalogue(log.store.client).get_many(unnamed_learned(log))
    waiting = [each for each in listed if "title" not in (each.given or ())]
    counts = totals.reference_plays(log, [each.id for each in waiting])
    waiting.sort(key=lambda each: (-sum(counts[each.id]), each.id))
    evidence = Evidence(log)

    def with_candidates(song: Reference) -> UnnamedSong:
        titled = evidence.latest_plays([song.id]).get(song.id, [])
        latest = latest_plays(log, [song.id], LATEST_PLAYS).get(song.id, [])
        stations = sorted({play.station for play in latest})
        return UnnamedSong(
            song, sum(counts[song.id]), stations, candidates(evidence.airings(titled))
        )

    return len(waiting), map(with_candidates, waiting[first:])


def candidate_rows(log: Log) -> Iterator[dict[str, Any]]:
    """One for each candidate, and one for a song that has none."""
    for song in unnamed_songs(log)[1]:
        row = song.row()
        yield from (row | each for each in row["candidates"] or [{"artist": "", "title": ""}])


def choose_name(log: Log, song_id: str, name: Name) -> None:
    """As a person's word, for all of the song's plays."""
    set_details(log, {song_id: name._asdict()})
    log.keep(song_id, NameGiven())


def take_back_name(log: Log, song_id: str, name: Name) -> bool:
    """Leave a song to its titles again. False if it no longer has this name from a person."""
    if is_done := Catalogue(log.store.client).take_back(song_id, name._asdict()):
        log.keep(song_id, NameGiven())
    log.check()
    return is_done
