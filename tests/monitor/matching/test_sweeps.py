"""Stations that began together do not sweep together."""

from collections import Counter, defaultdict

import pytest

from indexer.search import candidates
from indexer.search.searcher import Index
from monitor.matching.find import SAVED_SWEEPS, SweepQueue
from monitor.matching.matcher import Matcher
from monitor.matching.settings import Effort
from tests.support.matching import chunks_of, fill, song, talk


@pytest.fixture
def sweeps_of(store, monkeypatch):
    """Gives each station's sweeps of half a minute of talk, as (second, first frame, end frame)."""
    index = Index(fill(store.client, {"one": song(1)}))
    chunks, asked = chunks_of(talk(1, 30)), []
    monkeypatch.setattr(
        candidates, "sweep", lambda _, __, *span, word, station: asked.append(span) or []
    )

    def run(stations, queue, full_effort_from=0):
        matchers = [Matcher(f"s{number}", index, sweeps=queue) for number in range(stations)]
        swept = defaultdict(list)
        for second, chunk in enumerate(chunks):
            for matcher in matchers:
                matcher.feed(chunk, Effort.DEEP if second >= full_effort_from else Effort.LIGHT)
                swept[matcher.station] += [(second, *span) for span in asked]
                asked.clear()
        return list(swept.values())

    return run


def most_in_a_second(stations):
    return max(Counter(second for own in stations for second, _, _ in own).values())


def test_a_few_stations_sweep_as_soon_as_they_are_due(sweeps_of):
    (alone,) = sweeps_of(1, None)
    assert len(alone) >= 4
    assert sweeps_of(SAVED_SWEEPS, SweepQueue()) == [alone] * SAVED_SWEEPS


def test_many_stations_spread_their_sweeps_and_leave_nothing_unswept(sweeps_of):
    stations = sweeps_of(60, SweepQueue())
    assert most_in_a_second(stations) <= 60 / 5 + SAVED_SWEEPS
    for own in stations:
        ends = [0, *(end for _, _, end in own)]
        assert len(own) >= 4
        assert all(first <= swept for (_, first, _), swept in zip(own, ends, strict=False))


def test_the_end_of_an_overload_brings_no_rush_of_sweeps(sweeps_of):
    stations = sweeps_of(60, SweepQueue(), full_effort_from=15)
    assert all(stations)
    assert most_in_a_second(stations) <= 60 / 5 + SAVED_SWEEPS
