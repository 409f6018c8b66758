"""What the routes of one server work with."""

from __future__ import annotations

import asyncio
import copy
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeVar

from monitor.schedules.planning import KeptPlans
from monitor.web.admission import UNWELL, Tokens
from monitor.web.uploads import UploadLimits, Uploads

if TYPE_CHECKING:
    from monitor.log import Client, Log

#: Whose stations this command listens to: the store's, those it was given, or none at all.
Listens = Literal["store", "given", "none"]
_Result = TypeVar("_Result")


class WorkerPool:
    """A few threads for one kind of slow work, so that clients cannot crowd out the matcher."""

    def __init__(self, name: str, threads: int = 1) -> None:
        self._threads = ThreadPoolExecutor(threads, thread_name_prefix=name)

    async def run(self, work: Callable[..., _Result], *arguments: Any) -> _Result:
        return await asyncio.get_running_loop().run_in_executor(self._threads, work, *arguments)


@dataclass(frozen=True, slots=True, kw_only=True)
class SiteSettings:
    tokens: Tokens
    listens: Listens = "none"
    learns: bool = False
    recordings: Path | None = None
    limits: UploadLimits = UploadLimits()  # noqa: RUF009  It is frozen.


class Site:
    def __init__(self, log: Log, settings: SiteSettings, health: Callable[[], str | None]) -> None:
        self.log, self.settings, self.health = log, settings, health
        self.plans = KeptPlans.of(log)
        self.uploads = Uploads(settings.limits)
        # Not the event loop's own threads, on which the monitor's rounds wait.
        self.requests = WorkerPool("request", 8)
        self.fingerprinting = WorkerPool("catalogue")
        self.cutting = WorkerPool("clip")
        # A view does not queue behind somebody's download of a month.
        self.reporting, self.writing_reports = WorkerPool("report", 2), WorkerPool("report-file")
        self.probing = WorkerPool("probe", 2)
        #: Held while a station is changed, which takes several steps.
        self.station_lock = threading.Lock()
        #: The one identifier in memory, by what it was opened with. Each holds a whole catalogue.
        self.identifiers: dict[Any, Any] = {}

    def for_client(self, client: Client) -> Site:
        """For one request. Whatever a site holds of the log must be replaced here."""
        own = copy.copy(self)
        own.log, own.identifiers = self.log.for_client(client), {}
        own.plans, own.health = KeptPlans.of(own.log), lambda: self.health() and UNWELL
        return own
