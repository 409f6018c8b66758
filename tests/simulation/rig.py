"""The real parts that the simulation drives: stores, a monitor, imports and reports."""

import contextlib
import itertools
import os
import tempfile
import time
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from unittest import mock

import redis
import soundfile
import soxr
from prometheus_client import CollectorRegistry

from indexer.index.listing import Listing
from indexer.search.searcher import Index
from indexer.store import open_store
from ingest.fingerprints.scheme import SAMPLE_RATE
from monitor.history.archive.appending import Appender
from monitor.history.archive.blocks import pack_block
from monitor.history.importing.importer import Importer, ImportSettings
from monitor.history.importing.plan import LoggerFile
from monitor.live.checkpoint import Checkpoint
from monitor.live.settings import DEFAULTS
from monitor.live.store_link import StoreLink
from monitor.live.watch import Dependencies, StationWatch
from monitor.log import Log, check_backup, move_to_postgres, remember_matching, restore_backup
from monitor.matching.matcher import Matcher
from monitor.matching.settings import DEFAULT_WARP_PERCENT, Effort, MatchSettings
from monitor.metrics.matching import MatchMetrics
from monitor.model.plays import PlayQuery
from monitor.reports.spots.audit import audit
from monitor.schedules.bookings import Booking, Plan
from monitor.schedules.kept import ScheduleSummary, keep_schedule, kept_schedule
from monitor.schedules.orders import DAY, Hours, Lot, Order, Schedule
from monitor.schedules.outline import kept_outline_of
from monitor.schedules.planning import KeptPlans, Planner
from tests.simulation.radio import programme
from tests.simulation.shortcuts import make_empty
from tests.support.counting import assert_campaign_is_as_counted
from tests.support.history import RATE

_METRICS = MatchMetrics(CollectorRegistry())
_ORDER = Order(line=1, stations=(), codes=(), lots=(), hours=())


class Clock:
    """Stands in for `time.time`, so that hours of air pass in a moment."""

    def __init__(self):
        # In the past, since Redis dates entries by the real clock.
        self.now = (time.time() // 86_400 - 10) * 86_400

    def __call__(self):
        self.now += 0.001
        return self.now

    def move_to(self, moment):
        self.now = max(self.now, moment)


class Servers:
    """A Redis and a PostgreSQL that all runs share, and a folder for their files."""

    def __init__(self, redis_server, postgres, folder):
        self._postgres, self.folder = postgres, folder
        self._free = [redis_server.url[:-1] + str(number) for number in range(16)]
        self._free_in_postgres = []

    @contextlib.contextmanager
    def redis_database(self):
        url = self._free.pop()
        try:
            yield url
        finally:
            with redis.Redis.from_url(url) as client:
                client.flushdb()
            self._free.append(url)

    @contextlib.contextmanager
    def postgres_database(self):
        free = self._free_in_postgres
        make_empty(url := free.pop() if free else self._postgres.new_database())
        yield url
        free.append(url)

    def logger_file(self, airing, folder):
        shared = self.folder / f"{airing.sound} {airing.speed}.wav"
        if not shared.exists():
            audio = soxr.resample(programme(airing.sound, airing.speed), SAMPLE_RATE, RATE)
            # FFmpeg would search 16-bit samples for a hidden stream each time that it opens them.
            soundfile.write(shared, audio, RATE, "PCM_24")
        if not (path := folder / f"{airing.begins}.wav").exists():
            path.hardlink_to(shared)
        return LoggerFile(airing.begins, path)


class Installation(contextlib.ExitStack):
    """A store and its log, new or restored. Its place is `folder`, `redis` or `postgresql`."""

    def __init__(self, servers, place, backup=None):
        super().__init__()
        self._servers = servers
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory(dir=servers.folder)))
        self._location, self.url = self.folder / "store", None
        self.library_folder = None if place == "folder" else self.folder / "library"
        if place != "folder":
            self._location = self.enter_context(servers.redis_database())
        self.place, self._opened = place, self.enter_context(contextlib.ExitStack())
        if place == "postgresql":
            self._add_database()
        self.restore(backup) if backup else self._open()

    def restore(self, backup, keep_log=False):
        store = self._opened.enter_context(open_store(self._location, restoring=True))
        options = {"keep_log": keep_log, "library_folder": self.library_folder}
        restore_backup(backup, check_backup(backup), store, self.url, **options)
        self._open()

    def stop(self):
        self._opened.close()

    def _open(self):
        self.store = self._opened.enter_context(open_store(self._location))
        self.log = self._opened.enter_context(contextlib.closing(Log(self.store, self.url)))
        move_to_postgres(self.log)
        self.index, self.plans = Index(Listing(self.store.client)), KeptPlans.of(self.log)

    def restart(self):
        self.stop()
        self._open()

    def move_to_postgres(self):
        self.stop()
        self.place = "postgresql"
        self._add_database()
        self._open()

    def _add_database(self):
        self.url = self.enter_context(self._servers.postgres_database())

    @contextlib.contextmanager
    def second_machine(self):
        """It has nothing but the store's URL."""
        with (
            tempfile.TemporaryDirectory(dir=self.folder) as cache,
            mock.patch.dict(os.environ, XDG_CACHE_HOME=cache),
            open_store(self._location) as store,
            contextlib.closing(Log(store, self.url)) as log,
        ):
            yield log


class Monitor:
    """Takes over one station, as `airtally run` does, and hears what it is given."""

    _sessions = itertools.count(1)

    def __init__(self, installation, archive, station):
        self.station, self._journal = station, installation.log.journal
        self._index, self._appender = installation.index, Appender(archive, station)
        self._session, self._sequence = next(self._sessions), itertools.count()
        self._blocks = []
        self._index.refresh()
        dependencies = Dependencies(
            lambda name: Matcher(name, self._index),
            StoreLink(installation.store),
            DEFAULTS,
            _METRICS,
            lambda chunk: self._blocks.append(pack_block(chunk)),
        )
        self._revision, saved = self._journal.checkpoint(station)
        self._watch = StationWatch(station, Checkpoint.decode(saved, station), dependencies)
        if self._watch.state != "stopped":
            self._watch.stop(crashed=True)

    def hear(self, chunks):
        self._index.refresh()
        for chunk in chunks:
            own = {"station": self.station, "session": self._session}
            self._watch.take(replace(chunk, sequence=next(self._sequence), **own), Effort.DEEP)
        self._appender.write(b"".join(self._blocks), self._index.scheme, 1000)
        self._blocks.clear()
        self._commit()

    def stop(self):
        self._watch.stop()
        self._commit()

    def _commit(self):
        assert self._journal.commit([self._watch.update(self._revision, "", None)]) == [True]
        self._revision += 1


def _in_this_process(work, turns, jobs):
    """Forking a worker takes longer than a simulated import."""
    return contextlib.nullcontext((turn, work(turn)) for turn in turns)


def import_files(log, archive, station, files, warp=DEFAULT_WARP_PERCENT):
    remember_matching(log.store, "import", matching := MatchSettings(warp_percent=warp))
    settings = ImportSettings(matching=matching, silence_db=-50, silence_seconds=10, jobs=1)
    importer = Importer(log, archive, station, settings)
    with mock.patch("monitor.history.importing.importer.Pool", _in_this_process):
        importer.run(sorted(files), lambda count: contextlib.nullcontext(lambda: None))
    return importer.tally


def findings(log, spots, query=None):
    """Books each spot, a station, a reference and a time, and returns what became of it."""
    bookings = {
        spot: Booking(
            order=_ORDER,
            station=spot[0],
            reference=spot[1],
            windows=((spot[2] - 2, spot[2] + 2),),
            time=spot[2],
            zone=UTC,
        )
        for spot in spots
    }
    if not bookings:
        return {}
    booked = Listing(log.store.client).get_many({spot[1] for spot in spots})
    plan = Plan(Schedule(name="", orders=()), [*bookings.values()], [], {r.id: r for r in booked})
    with log.snapshot() as held:
        audits = audit(held, plan, query or PlayQuery(), time.time())
    found = {id(finding.booking): finding for each in audits for finding in each.findings}
    return {spot: found[id(booking)] for spot, booking in bookings.items()}


def keep_spots(log, name, spots, tolerance):
    """As `schedules add --replace` does."""
    orders = tuple(
        replace(
            _ORDER,
            stations=(station,),
            codes=(reference,),
            lots=(Lot((datetime.fromtimestamp(start, UTC).date(),), 1),),
            hours=(Hours(start % DAY, start % DAY),),
        )
        for station, reference, start in spots
    )
    schedule = Schedule(name=name, orders=orders, zone="UTC", tolerance_seconds=tolerance)
    keep_schedule(log, name, Planner(log).plan(schedule), replacing=True)


def billed_plays(log, names=None):
    """By kept schedule, the plays that are `as booked` in its own report."""
    billed = {}
    for name in names or log.documents(ScheduleSummary):
        plan = Planner(log).plan(kept_schedule(log, name))
        found = (f for a in audit(log, plan, PlayQuery(), time.time()) for f in a.findings)
        billed[name] = [each.play for each in found if each.verdict == "as booked"]
    return billed


def check_campaigns(installation):
    """The plans and the stored verdicts of earlier steps are those that would be made now."""
    log = installation.log
    for name in log.documents(ScheduleSummary):
        kept, new = installation.plans.plan(name), Planner(log).plan(kept_schedule(log, name))
        assert (kept, kept.shared_with()) == (new, new.shared_with())
        assert installation.plans.outline(name) == kept_outline_of(new)
        assert_campaign_is_as_counted(log, kept, PlayQuery(), UTC, time.time())
