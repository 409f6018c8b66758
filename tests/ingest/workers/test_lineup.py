from dataclasses import replace
from unittest.mock import Mock

from ingest.listening.stations import Station
from ingest.workers import pool
from ingest.workers.lineup import Lineup, Shard
from tests.support import wait_until


def write_stations(path, names):
    lines = [f'{name} = "http://127.0.0.1:1/{name}"' for name in names]
    path.write_text("\n".join(["[stations]", *lines]))


def names(lineup):
    return [station.name for station in lineup.stations]


def test_shards_split_a_file_evenly_with_nothing_twice(tmp_path):
    everyone = [f"station{number}" for number in range(300)]
    write_stations(tmp_path / "stations.toml", everyone)
    shares = [names(Lineup([], tmp_path / "stations.toml", Shard(k, 3))) for k in (1, 2, 3)]

    assert sorted(name for share in shares for name in share) == sorted(everyone)
    assert min(map(len, shares)) > 75


def test_a_mistake_leaves_the_stations_as_they_were(tmp_path, caplog):
    path = tmp_path / "stations.toml"
    write_stations(path, ["listed"])
    lineup = Lineup([Station("given", "http://127.0.0.1:1/")], path)

    write_stations(path, ["listed", "given"])
    wait_until(lambda: lineup.reload() or caplog.text)
    assert "given" in caplog.text
    assert names(lineup) == ["given", "listed"]

    write_stations(path, ["other"])
    wait_until(lineup.reload)
    assert names(lineup) == ["given", "other"]


def test_the_stores_stations_join_the_others_and_are_shared_out_with_them(tmp_path, caplog):
    write_stations(path := tmp_path / "stations.toml", ["both", "listed"])
    stored = [Station(name, "http://127.0.0.1:1/stored") for name in ("both", *"abcdefgh")]
    lineups = [Lineup([], path, Shard(number, 2)) for number in (1, 2)]
    for lineup in lineups:
        lineup.follow(Mock(side_effect=[stored, None, stored[:2]]))

    def sources():
        found = [each for lineup in lineups for each in lineup.stations]
        return sorted((each.name, each.source.rpartition("/")[2]) for each in found)

    own = [("both", "both"), ("listed", "listed")]
    assert sources() == sorted(own + [(name, "stored") for name in "abcdefgh"])
    assert not any(lineup.reload() for lineup in lineups)
    assert all(lineup.reload() for lineup in lineups)
    assert sources() == [("a", "stored"), *own]
    assert caplog.text.count("an address for 'both' too") == len(lineups)


def test_the_stations_of_a_multiplex_are_kept_in_one_process(monkeypatch):
    monkeypatch.setattr(pool, "_Worker", lambda *_: Mock(stations={}))
    listeners = pool.ListenerPool(Mock(), Mock(), processes=3)
    streams = [Station(f"s{n}", f"http://radio.example/{n}") for n in range(30)]
    services = [Station(f"m{n}", "http://tuner.example/", program=str(n)) for n in range(12)]
    moved = [replace(each, source=services[0].source, program=each.name) for each in streams[:3]]
    for stations in streams + services, moved + streams[3:] + services:
        listeners.listen_to(stations)
        held = [list(worker.stations.values()) for worker in listeners._workers]
        assert sum(map(len, held)) == len(stations)
        assert sum(any(each.program for each in some) for some in held) == 1
