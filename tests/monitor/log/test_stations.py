import pytest

from indexer.store.journal_entries import FIELD
from monitor.log import CorrectionError, forget_station, rename_station, set_station
from monitor.log.journal import keys
from monitor.log.journal.changes import decode_entry
from monitor.model.plays import PlayQuery
from tests.support.live import events
from tests.support.play_log import make_play, record

NOON = 1_783_339_200.0


def monitored(log, station, start, **status):
    play = make_play(start + 10, station=station)
    heard = [(start, start + 100)]
    record(log.store.client, station, plays=[play], heard=heard, **{"state": "stopped"} | status)
    return play


def stations_of_plays(log):
    return [play.station for play in log.find(PlayQuery())]


def test_a_renamed_station_keeps_its_plays_time_and_settings(each_log):
    log = each_log
    monitored(log, "old", NOON)
    set_station(log, "old", timezone="Europe/Berlin", aliases=["WXYZ-FM"])
    rename_station(log, "old", "new")
    monitored(log, "new", NOON + 100)

    (settings,) = log.stations().values()
    assert (settings.name, settings.timezone) == ("new", "Europe/Berlin")
    assert (settings.aliases, settings.former_names) == (("WXYZ-FM",), ("old",))
    assert stations_of_plays(log) == ["new", "new"]
    assert log.heard("new", 0, 2e9) == [(NOON, NOON + 200)]


def test_two_stations_become_one_unless_they_were_heard_at_once(any_log):
    log = any_log
    for name, start in [("a", NOON), ("b", NOON + 500), ("c", NOON + 50)]:
        monitored(log, name, start)
    rename_station(log, "a", "b")
    with pytest.raises(CorrectionError, match="both were heard at once for 50 s"):
        rename_station(log, "c", "b")

    assert stations_of_plays(log) == ["b", "c", "b"]
    assert log.heard("b", 0, 2e9) == [(NOON, NOON + 100), (NOON + 500, NOON + 600)]


def test_a_play_that_a_crash_left_open_survives_the_renaming(log):
    on_air = make_play(NOON + 60, station="old")
    monitored(log, "old", NOON, state="up", updated=NOON + 100, playing=[on_air])
    rename_station(log, "old", "new")
    assert log.logged(on_air.id).play.station == "new"
    assert [each["id"] for each in events(log.store.client, "play.ended")].count(on_air.id) == 1


@pytest.mark.parametrize("change", [forget_station, lambda log, x: rename_station(log, x, "y")])
def test_a_station_that_is_being_monitored_stays(log, change):
    monitored(log, "fm", NOON, state="up")
    with pytest.raises(CorrectionError, match="is being monitored"):
        change(log, "fm")
    assert stations_of_plays(log) == ["fm"]


def test_a_name_stands_for_one_station(log):
    set_station(log, "a", aliases=["Z 101"])
    for alias in ("z 101", "A"):
        with pytest.raises(CorrectionError, match="already stands for the station 'a'"):
            set_station(log, "b", aliases=[alias])


def test_a_forgotten_station_is_gone_from_the_journal_too(each_log):
    log = each_log
    gone = monitored(log, "gone", NOON)
    monitored(log, "stays", NOON)
    forget_station(log, "gone")

    assert (list(log.statuses()), stations_of_plays(log)) == (["stays"], ["stays"])
    assert log.heard("gone", 0, 2e9) == []
    journal = [decode_entry(fields[FIELD]) for _, fields in log.store.client.xrange(keys.JOURNAL)]
    assert gone.id not in str(journal)


def test_forgetting_says_what_it_deletes_and_asks(log, airtally):
    monitored(log, "fm", NOON)
    assert "Mars" in airtally("stations", "set", "fm", "timezone=Mars", status=None).stderr
    airtally("stations", "set", "fm", "timezone=America/New_York", "aliases=WXYZ-FM, Z 101")

    asked = airtally("stations", "forget", "fm", input="", status=1).stderr
    assert "This deletes 1 play of fm" in asked
    assert "100 seconds of monitored time" in asked
    (row,) = airtally.rows("stations", "list")
    assert (row["timezone"], row["aliases"]) == ("America/New_York", ["WXYZ-FM", "Z 101"])

    airtally("stations", "forget", "fm", input="y\n")
    assert airtally.rows("stations", "list") == []
