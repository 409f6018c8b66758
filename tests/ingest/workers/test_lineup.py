from ingest.listening.stations import Station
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
