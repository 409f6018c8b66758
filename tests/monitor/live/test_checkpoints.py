"""Stations are checkpointed in turn."""

from dataclasses import replace

from prometheus_client import CollectorRegistry

from indexer.catalogue.changes import Catalogue
from indexer.search.searcher import Index
from monitor.live.ownership import Ownership
from monitor.live.roster import Roster
from monitor.live.settings import DEFAULTS
from monitor.live.store_link import StoreLink
from monitor.live.watch import Dependencies
from monitor.log import Journal
from monitor.matching.matcher import Matcher
from monitor.metrics.matching import MatchMetrics
from tests.support.live import chunks_of

STATIONS = [f"s{number}" for number in range(8)]


def on_every_station(chunks):
    return [replace(chunk, station=station) for chunk in chunks for station in STATIONS]


def saved_up_to(store, chunk):
    statuses = Journal(store.client).statuses()
    return {name for name in statuses if abs(statuses[name].heard_until - chunk.end_time) < 0.01}


def test_each_station_has_its_turn_once_an_interval(store):
    link, index = StoreLink(store), Index(Catalogue(store.client))
    metrics = MatchMetrics(CollectorRegistry())
    equipment = Dependencies(lambda station: Matcher(station, index), link, DEFAULTS, metrics)
    ownership = Ownership(store.client, link, 10)
    roster = Roster(Journal(store.client), ownership, equipment, lambda _: None)
    first, *later = chunks_of("fm", 1e9, ("talk", 5))[:3]
    for chunk in on_every_station([first]):
        roster.take(chunk, None)
    roster.commit_due(0)
    assert saved_up_to(store, first) == set(STATIONS)  # Each had an event: it came up.

    for heard in later:
        for chunk in on_every_station([heard]):
            roster.take(chunk, None)
        counts = []
        for _ in range(16):
            roster.commit_due(1 / 16)
            counts.append(len(saved_up_to(store, heard)))
        assert counts == [turn // 2 for turn in range(1, 17)]
        roster.commit_due(30)  # After a stall all are written together, yet not so ever after.


def test_the_next_checkpoint_waits_for_every_station(store, songs, monitor):
    live = monitor(checkpoint_seconds=1)
    chunks = chunks_of("fm", 1e9, ("talk", 6))[:4]
    live.feed(on_every_station(chunks[:1]))
    live.submit(on_every_station(chunks[1:]))
    live.engine.next_checkpoint().result(60)
    assert saved_up_to(store, chunks[-1]) == set(STATIONS)


def test_the_next_checkpoint_of_no_station_comes_at_once(store, monitor):
    assert monitor(checkpoint_seconds=3600).engine.next_checkpoint().result(60) is None
