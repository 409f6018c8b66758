"""Adverts in a catalogue, and a day on which they may be booked and aired."""

from datetime import UTC, datetime, timedelta
from functools import cache

import numpy as np

from indexer.catalogue.changes import Catalogue, Entry
from indexer.index.prints import make_prints
from indexer.reference import Reference
from ingest.fingerprints.scheme import SAMPLE_RATE
from monitor.demo.synth import music
from monitor.model.spans import subtract
from monitor.schedules.orders import ScheduleFormat
from monitor.schedules.planning import Planner
from monitor.schedules.sheet import read_schedule
from tests.support.play_log import make_play, record

# The catalogue notes the real time at which a reference is added, so the airings come later.
DAY = datetime.now(UTC).date() + timedelta(3)
MIDNIGHT = datetime(DAY.year, DAY.month, DAY.day, tzinfo=UTC).timestamp()
BANK = "ads/bank"


def at(clock):
    hours, minutes, seconds = (*map(float, clock.split(":")), 0)[:3]
    return MIDNIGHT + hours * 3600 + minutes * 60 + seconds


def aired(clock, reference=BANK, seconds=20.0, **fields):
    return make_play(at(clock), seconds, reference=reference, coverage=seconds / 20, **fields)


@cache
def _entries():
    body = music(1, 15, SAMPLE_RATE)
    bank = np.concatenate([body, music(2, 5, SAMPLE_RATE)])
    audio = {
        BANK: bank,
        "ads/second-code": bank,
        "ads/bank-b": np.concatenate([body, music(3, 5, SAMPLE_RATE)]),
        "ads/cars": music(4, 20, SAMPLE_RATE),
        "old/cars": music(5, 20, SAMPLE_RATE),
    }
    return [Entry(Reference(id=name, seconds=0), make_prints([a])) for name, a in audio.items()]


def add_adverts(store):
    Catalogue(store.client).add(_entries())


def hear(store, plays=(), *, station="fm", gaps=(), now="48:00", **status):
    """The station was heard from ten days before DAY until `now`, but for these gaps."""
    heard = subtract([(at("-240:00"), at(now))], [(at(start), at(end)) for start, end in gaps])
    record(store.client, station, plays=plays, heard=heard, **status)


def plan_of(log, path, *lines):
    path.write_text("\n".join(lines), encoding="utf-8")
    return Planner(log).plan(read_schedule(path, ScheduleFormat(zone="UTC")))
