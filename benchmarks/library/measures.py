"""Each measure gives a row for each store. CPU is compared only within one measure."""

from __future__ import annotations

import contextlib
import os
import resource
import subprocess
import sys
import time
from collections import Counter, defaultdict
from pathlib import Path
from statistics import median
from typing import Any

import psutil

from benchmarks.cost import server_cpu
from benchmarks.history.commands import Commands
from benchmarks.library.market import Market
from benchmarks.library.stores import forget_cached, spare_copy, with_none_active
from benchmarks.live import judge_plays, monitoring, report_lag
from benchmarks.live_radio import on_air
from benchmarks.live_rig import Rig, family, usage
from indexer.catalogue.changes import Catalogue
from indexer.search.searcher import Index
from indexer.store import keys, open_store
from ingest.fingerprints.scheme import DEFAULT_SCHEME
from monitor.history.archive.appending import Appender
from monitor.history.archive.blocks import pack_block
from monitor.history.archive.keeping import DEFAULT_LIMITS, blocks_in_a_file, open_archive
from monitor.log import add_import, open_log, station_key
from monitor.matching.kernels import load_kernels
from monitor.matching.matcher import Matcher
from monitor.model.events import PLAY_ENDED
from monitor.model.plays import PlayQuery
from tests.support.live import events

Rows = list[dict[str, Any]]
#: The stores take turns of this many chunks, because a machine's speed drifts.
TURN_CHUNKS = 120
#: With the warm-up, this is long enough to fill each station's recent air.
STATIONS, LIVE_SECONDS = 100, 120.0
STARTS = 3


def measure_matching(market: Market, stores: dict[str, Path]) -> Rows:
    """No index is refreshed, so every airing is searched for as if it were the first."""
    load_kernels()
    name, largest = list(stores.items())[-1]
    stores = stores | {f"{name}, none active": with_none_active(largest)}
    indexes, loading, cpu, made = {}, {}, Counter[str](), defaultdict(list)
    with contextlib.ExitStack() as stack:
        opened = {name: stack.enter_context(open_store(at)) for name, at in stores.items()}
        for name, store in opened.items():
            began, indexes[name] = time.process_time(), Index(Catalogue(store.client), live=True)
            stack.callback(indexes[name].close)
            indexes[name].warm()
            loading[name] = time.process_time() - began
            forget_cached(stores[name] / "library")
        for station in market.stations:
            chunks = market.chunks(station)
            matchers = {name: Matcher(station, index) for name, index in indexes.items()}
            for first in range(0, len(chunks), TURN_CHUNKS):
                for name, matcher in matchers.items():
                    began = server_cpu(opened[name]) + time.process_time()
                    for chunk in chunks[first : first + TURN_CHUNKS]:
                        made[name] += matcher.feed(chunk)
                    cpu[name] += time.process_time() + server_cpu(opened[name]) - began
            for name, matcher in matchers.items():
                made[name] += matcher.finish()
    return [
        {"catalogue": name, "loading_cpu_s": round(loading[name], 1)}
        | {"cpu_us_a_second": round(1e6 * cpu[name] / market.seconds)}
        | {"times_small": round(cpu[name] / cpu[next(iter(stores))], 2)}
        | market.score([event.play for event in made[name] if event.type == PLAY_ENDED])
        for name in stores
    ]


def measure_live(market: Market, stores: dict[str, Path]) -> Rows:
    """Each run begins with none of the store's files in the system's memory."""
    broadcasts, rows = list(map(market.first_hour, market.stations)), []
    for name, original in stores.items():
        with spare_copy(original) as folder:
            forget_cached(folder)
            rig = Rig(folder.parent, str(folder))
            with contextlib.closing(rig.airtally), open_store(folder) as store:
                server = psutil.Process(store.client.info()["process_id"])
                # `index` would have merged the volumes. Now it would take the disk's room again.
                store.client.set(keys.LIBRARY_MERGING, "")
                with (
                    on_air(broadcasts, STATIONS) as stations,
                    monitoring(rig, stations, 0) as monitor,
                ):
                    matching = [psutil.Process(monitor.listener.process.pid), server]
                    listening = [p for p in family(monitor.listener) if _is_listening(p)]
                    first, began, most = monitor.metrics(), time.time(), 0.0
                    before = [usage(part).cpu_seconds for part in (matching, listening)]
                    while time.time() < began + LIVE_SECONDS:
                        time.sleep(5)
                        most = max(most, usage(matching).megabytes)
                    after = [usage(part).cpu_seconds for part in (matching, listening)]
                    growth, ended, in_redis = monitor.metrics(), time.time(), usage([server])
                growth.subtract(first)
                print(name)
                in_time = report_lag(growth, STATIONS * (ended - began))
                judge_plays(events(store.client, PLAY_ENDED), stations, began, ended)
        heard = growth["audio_heard_seconds_total"]
        costs = [round(1e6 * (b - a) / heard) for a, b in zip(before, after, strict=True)]
        row = {"catalogue": name, "mb": round(most), "of_it_redis": round(in_redis.megabytes)}
        row |= dict(zip(("matching_us_a_second", "listening_us_a_second"), costs, strict=True))
        rows.append(row | {"per_mille_within_2_s": round(1000 * in_time)})
    return rows


def _is_listening(process: psutil.Process) -> bool:
    """Not the monitor itself, nor a back-fill, which comes and goes."""
    with contextlib.suppress(psutil.Error):
        return process.ppid() != os.getpid() and "history" not in " ".join(process.cmdline())
    return False


def measure_start(market: Market, stores: dict[str, Path]) -> Rows:
    """The server is the command's descendant, and is waited for, so its CPU counts too."""
    with open_log(empty := market.work / "empty", create=True):
        stores = {"empty": empty} | stores
    cpu, wall = defaultdict(list), defaultdict(list)
    for _ in range(STARTS):
        for name, store in stores.items():
            command = [sys.executable, "-m", "monitor", "plays", "--limit", "1", "--store", store]
            began, before = time.monotonic(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            subprocess.run(command, check=True, capture_output=True)
            cpu[name].append(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before)
            wall[name].append(time.monotonic() - began)
    return [
        {"catalogue": name, "cpu_s": median(cpu[name]), "seconds": median(wall[name])}
        | {"times_empty": median(cpu[name]) / median(cpu["empty"])}
        for name in stores
    ]


def measure_backfill(market: Market, stores: dict[str, Path]) -> Rows:
    """Of the largest store. It includes the full search for its active songs."""
    name, original = list(stores.items())[-1]
    with spare_copy(original) as folder, open_log(folder) as log:
        archive = open_archive(log.store, folder / "archive", {}, time.time())
        for station in market.stations:
            chunks, most = market.chunks(station), blocks_in_a_file(DEFAULT_LIMITS)
            blocks = b"".join(map(pack_block, chunks))
            Appender(archive, station, time.time()).write(blocks, DEFAULT_SCHEME, most)
            heard = [(chunks[0].air_time, chunks[-1].end_time)]
            add_import(log, station_key(log, station), [], heard, catalogue_at=0)
        _, cpu, peak = Commands(folder, keep=True)("backfill")
        row = {"catalogue": name, "cpu_s": round(cpu), "peak_mb": peak // 10**6}
        return [row | market.score(list(log.find(PlayQuery())))]
