"""Logged plays as rows, the same from `airtally plays` and from the page's download."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from monitor.model.periods import Zone, local_iso
from monitor.model.plays import PUBLIC_FIELDS, Play, PlayQuery

if TYPE_CHECKING:
    from monitor.log import Log

_TIMES_AT = PUBLIC_FIELDS.index("stream_title") + 1
_WORDS_AT = PUBLIC_FIELDS.index("words")
#: Programs rely on the order of CSV columns, so a play's newer fields follow the times.
COLUMNS = (
    *PUBLIC_FIELDS[:_TIMES_AT],
    "started_at",
    "ended_at",
    "local_time",
    *PUBLIC_FIELDS[_TIMES_AT:_WORDS_AT],
)
#: These came after the last column that each command adds of its own.
LATER_COLUMNS = PUBLIC_FIELDS[_WORDS_AT:]
TABLE_COLUMNS = (
    *("local_time", "station", "reference", "artist", "title"),
    *("seconds", "coverage", "confidence", "id"),
)


class PlayRows:
    """The rows of a query's plays, with their impressions."""

    columns = (*COLUMNS, "impressions", *LATER_COLUMNS)

    def __init__(self, log: Log, query: PlayQuery, zone: Zone) -> None:
        from monitor.log import read_audiences  # Slow to import, and `--help` needs only columns.

        self._audiences = read_audiences(log, query.start, query.end, query.stations)
        self._zone = zone
        #: For each station, a play that had a figure and one that had none.
        self._examples = dict[tuple[str, bool], Play]()
        self.table_columns = (*TABLE_COLUMNS, *["impressions"] * bool(self._audiences))
        self.table_columns += ("words",) * query.awaiting_review

    def of(self, plays: Iterable[Play]) -> Iterator[dict[str, Any]]:
        for play in plays:
            row = play_row(play, self._zone)
            row["impressions"] = figure = self._audiences.of(play)
            self._examples[play.station, figure is None] = play
            yield row

    @property
    def notes(self) -> list[str]:
        """On the rows so far."""
        return self._audiences.notes_on(self._examples.values())


def play_row(play: Play, zone: Zone) -> dict[str, Any]:
    return play.row(live=True) | {"local_time": local_iso(play.start, zone)}
