"""A connection to a monitor's store."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from typing import TYPE_CHECKING, Self

import redis
from msgspec import convert

from airtally import consumer as consumers
from airtally.records import Event, Play
from indexer.store import open_store
from indexer.store.errors import explain
from ingest.errors import AirtallyError
from monitor.requests.selection import Selection

if TYPE_CHECKING:
    from monitor.log import Log


class Client:
    """`store` and `log` are what `--store` and `--log` take, and default to the same variables.

    Whatever goes wrong is an `AirtallyError` that names the cause.
    """

    def __init__(
        self, store: str | os.PathLike[str] | None = None, *, log: str | None = None
    ) -> None:
        self._opened = ExitStack()
        self._log_url = log or os.environ.get("AIRTALLY_LOG")
        location = store or os.environ.get("AIRTALLY_STORE")
        self._store = self._opened.enter_context(open_store(location, create=False))

    def follow(
        self, group: str, consumer: str = "worker-1", *, wait: bool = True
    ) -> Iterator[Event]:
        """Every event that `group` has not had yet: live, imported and back-filled.

        An event counts as done when the next is asked for, so the one in hand at a crash comes
        again. With `wait` this never ends, and outlasts a restart of the store.
        """
        with self._explained():
            yield from consumers.follow(self._store.client, group, consumer, wait=wait)

    def plays(
        self,
        *,
        station: str | None = None,
        start: datetime | None = None,
        end: datetime | None = None,
        label: str | Sequence[str] = (),
        artist: str | Sequence[str] = (),
        advertiser: str | Sequence[str] = (),
        market: str | Sequence[str] = (),
        where: str | Sequence[str] = (),
    ) -> Iterator[Play]:
        """The log's plays that began from `start` and before `end`, oldest first.

        The filters are those of `airtally plays`, each one text or several. A value that no
        reference has gives a warning.
        """
        from monitor.log import require_stations

        for moment in filter(None, (start, end)):
            if not isinstance(moment, datetime) or moment.utcoffset() is None:
                raise AirtallyError(f"{moment!r} will not do: it needs a time zone, in a datetime")
        with self._explained():
            chosen = Selection(
                stations=tuple(require_stations(self._log, [station])) if station else (),
                labels=_several(label),
                artists=_several(artist),
                advertisers=_several(advertiser),
                markets=_several(market),
                where=_several(where),
            )
            query = replace(
                chosen.query(self._log),
                start=start.timestamp() if start else 0.0,
                end=end.timestamp() if end else math.inf,
            )
            for note in chosen.notes(self._log):
                warnings.warn(note, stacklevel=2)
            yield from (convert(play.row(live=True), Play) for play in self._log.find(query))

    def close(self) -> None:
        self._opened.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @cached_property
    def _log(self) -> Log:
        from monitor.log import Log  # A program that only follows events needs no SQL.

        return self._opened.enter_context(closing(Log(self._store, self._log_url)))

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except redis.RedisError as error:
            raise explain(error, self._store.address) from error


def _several(given: str | Sequence[str]) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(given)
