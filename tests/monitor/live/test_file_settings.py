"""What a stations file says of time zones, aliases and pauses reaches the log."""

import time

import pytest

from ingest.listening.stations import StationsError
from ingest.workers.lineup import Lineup
from monitor.demo.synth import music, write_audio
from monitor.log import read_corrections
from monitor.service.file_settings import FileSettings


def write(path, **keys):
    tables = (f'[stations.{name}]\nsource = "http://host/{name}"\n{keys[name]}\n' for name in keys)
    path.write_text("".join(tables))


def test_the_log_follows_the_file_and_no_listener_is_disturbed(log, tmp_path, caplog):
    def change(**keys):
        write(path, **keys)
        for _ in range(2):
            settings.follow(log)
        return any([lineup.reload(), lineup.reload()])

    def said():
        now = time.time()
        return [
            (each.station.timezone, each.station.aliases, bool(each.pauses))
            for each in log.coverage(["a", "b"], now, now + 1).values()
        ]

    path = tmp_path / "stations.toml"
    write(path, a='timezone = "est"\naliases = "A-FM, Hits"', b="paused = true")
    settings, lineup = FileSettings(path, ()), Lineup([], path)
    settings.follow(log)
    assert [station.name for station in lineup.stations] == ["a"]
    assert said() == [("America/New_York", ("A-FM", "Hits"), False), ("", (), True)]

    assert change(b='aliases = ["Hits"]', a='aliases = ["A-FM"]')
    assert said() == [("America/New_York", ("A-FM",), False), ("", ("Hits",), False)]
    assert not change(b='aliases = ["a-fm"]', a='timezone = ""')
    assert "station 'b': 'a-fm' already stands for" in caplog.text
    assert said()[0] == ("", ("A-FM",), False)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ('timezone = "Moon/Base"', "station 'a': unknown time zone"),
        ("timezone = 1", "timezone must be text"),
        ("audience = 1.5", "audience must be a whole number"),
        ("audience_from = 2026-01-01", "audience_from is the first day of an audience"),
        ("aliases = [1]", "aliases must be names"),
        ('paused = "yes"', "paused must be true or false"),
    ],
)
def test_a_mistake_is_named(tmp_path, keys, cause):
    write(tmp_path / "stations.toml", a=keys)
    with pytest.raises(StationsError, match=cause):
        FileSettings(tmp_path / "stations.toml", ())


def test_run_takes_a_time_zone_from_the_file(log, airtally, tmp_path):
    write_audio(tmp_path / "a.wav", music(1, 1))
    path = tmp_path / "stations.toml"
    path.write_text('[stations.fm]\nsource = "a.wav"\ntimezone = "Asia/Tokyo"')
    airtally("run", "--config", path)
    assert log.stations()["fm"].timezone == "Asia/Tokyo"


def test_a_file_describes_its_stations_and_a_restart_changes_nothing(log, tmp_path, caplog):
    (tmp_path / "survey.csv").write_text("station,hour,audience\nb,6,10\nb,7,30\nc,6,1.5\n")
    write(
        path := tmp_path / "stations.toml",
        a='market = "Bonn"\nformat = "CHR"\naudience = 500\naudience_from = 2026-01-01',
        b='timezone = "UTC"\naudience = "survey.csv"',
        c='audience = "survey.csv"',
    )
    for _ in range(2):
        FileSettings(path, ()).follow(log)
        assert len(read_corrections(log)) == 5
    a, b = log.stations().values()
    assert (a.market, a.format, a.audience, a.audience_from) == ("Bonn", "CHR", 500, "2026-01-01")
    assert (b.audience, b.audience_by_hour) == (20, True)
    assert "station 'c': survey.csv, cell C4: '1.5' may be in hundreds" in caplog.text
