import csv
import io
from datetime import datetime
from zoneinfo import ZoneInfo

from indexer.reference import Reference
from indexer.store.journal_entries import SongsLost, SongsRegained, listed
from monitor.log.coverage import SearchRecord
from monitor.model.periods import Period, parse_period
from monitor.model.plays import PlayQuery
from monitor.reports.airplay import COLUMNS, airplay_report
from monitor.reports.scope import find_scope, unsearched_notes
from monitor.sheets.rows import FormulaGuard, csv_lines
from tests.support.play_log import expire, make_play, record

BERLIN = ZoneInfo("Europe/Berlin")
HOUR = 3600
MIDNIGHT = datetime.fromisoformat("2025-10-26T00:00+02:00").timestamp()  # A day of 25 hours.
LATER = MIDNIGHT + 100 * HOUR


def report(log, day, stations=("fm",), now=LATER):
    period = parse_period(day=day, zone=BERLIN) if day else Period()
    query = PlayQuery(stations=stations, start=period.start, end=period.end)
    read = airplay_report(log, find_scope(log, query, BERLIN, now))
    rows = list(read.rows)
    assert "".join(read.csv(FormulaGuard())) == "".join(csv_lines(rows, COLUMNS))
    return rows


def test_a_day_of_25_hours_with_plays_across_both_midnights(store, any_log):
    credits = {"title": "T", "artist": "A", "album": "B", "label": "L", "isrc": "I"}
    starts = [-20, 2.5 * HOUR, 3.5 * HOUR, 25 * HOUR - 20, 25 * HOUR + 60]
    plays = [make_play(MIDNIGHT + start, 60, **credits) for start in starts]
    heard = [(MIDNIGHT - HOUR, MIDNIGHT + 10 * HOUR), (MIDNIGHT + 15 * HOUR, MIDNIGHT + 26 * HOUR)]
    record(store.client, plays=plays, heard=heard)

    assert report(any_log, "2025-10-26") == [
        {
            "station": "fm",
            "reference": "song",
            **credits,
            "plays": 3,
            "seconds": 180.0,
            "monitored_share": 0.8,
            "period_start": "2025-10-26T00:00:00+02:00",
            "period_end": "2025-10-27T00:00:00+01:00",
            "searched_share": 0.8,
            "spins": 3,
            "kind": "",
            "plays_without_audience": 3,
            "impressions": None,
            "advertiser": "",
        }
    ]
    days = [report(any_log, f"2025-10-{day}")[0] for day in (25, 26, 27)]
    (month,) = report(any_log, "2025-10")
    assert sum(day["plays"] for day in days) == month["plays"] == 5
    assert sum(day["seconds"] for day in days) == month["seconds"] == 300


def test_most_played_comes_first_and_corrected_credits_make_no_second_row(store, any_log):
    plays = [
        make_play(MIDNIGHT, reference="once"),
        make_play(MIDNIGHT + 100, reference="twice", title="Tpyo"),
        make_play(MIDNIGHT + 200, reference="twice", title="Typo"),
    ]
    record(store.client, plays=plays)
    rows = [(row["reference"], row["title"], row["plays"]) for row in report(any_log, "2025-10-26")]
    assert rows == [("twice", "Typo", 2), ("once", "", 1)]


def test_a_station_that_aired_nothing_differs_from_one_that_was_not_heard(store, any_log):
    record(store.client, "talk", heard=[(MIDNIGHT, LATER)])
    record(store.client, "blip", heard=[(MIDNIGHT + 1, LATER)])
    record(store.client, "off", state="down")
    rows = report(any_log, "2025-10-26", ["talk", "blip", "off"])
    assert [(row["plays"], row["monitored_share"]) for row in rows] == [(0, 1), (0, 0.9999), (0, 0)]


def test_the_columns_of_the_first_release_come_first():
    assert ",".join(COLUMNS).startswith(
        "station,reference,artist,title,album,label,isrc,plays,seconds,monitored_share,"
        "period_start,period_end,"
    )


def test_a_spin_is_half_a_minute_or_most_of_a_shorter_song(store, log):
    aired = {
        "shared passage": (5, 5 / 200),
        "just enough": (30, 30 / 200),
        "most of a short one": (12, 12 / 20),
        "a bit of a short one": (8, 8 / 20),
        "most of a longer one": (25, 25 / 40),
        "advert": (30, 1),
    }
    kinds = {"advert": "advert"}
    plays = [
        make_play(MIDNIGHT, seconds, reference=name, coverage=part, kind=kinds.get(name, "song"))
        for name, (seconds, part) in aired.items()
    ]
    record(store.client, plays=plays)
    spun = {row["reference"] for row in report(log, "2025-10-26") if row["spins"]}
    assert spun == {"just enough", "most of a short one"}


def test_the_searched_share_leaves_out_what_aired_before_a_reference_came(store, log):
    hours = {"old": -5, "noon": 12.5, "late": 20, "later": 30, "sought": 30}
    came = [
        Reference(id=n, recording=n, seconds=30, added=MIDNIGHT + h * HOUR)
        for n, h in hours.items()
    ]
    log.check()  # The first read makes the log's catalogue that of the store, which is empty.
    log.journal.append(listed(came))
    plays = [make_play(MIDNIGHT + 24 * HOUR, reference=name) for name in hours]
    record(store.client, plays=plays, heard=[(MIDNIGHT, LATER)])
    record(store.client, "talk", heard=[(MIDNIGHT, LATER)])
    backfilled = SearchRecord(
        [(MIDNIGHT + 21 * HOUR, [(MIDNIGHT, MIDNIGHT + 5 * HOUR)])],
        {"sought": (MIDNIGHT + 30 * HOUR, [(MIDNIGHT, LATER)])},
    )
    log.keep(log.stations()["fm"].key.text, backfilled)
    shares = {
        r["reference"]: r["searched_share"] for r in report(log, "2025-10-26", ["fm", "talk"])
    }
    assert shares == {"old": 1, "noon": 0.7, "late": 0.4, "later": 0, "sought": 1, "": 0}


def test_an_unsearched_song_is_named_however_many_later_ones_were_searched(any_log, monkeypatch):
    monkeypatch.setattr("monitor.reports.scope._MOST_CHECKED", 2)
    log, day = any_log, (MIDNIGHT, MIDNIGHT + 25 * HOUR)
    hours = {"lost": -5, "x": -5, "y": -5, "z": -5, "late": 30, "a": 31, "b": 32, "c": 33}
    came = [
        Reference(id=n, recording=n, seconds=30, added=MIDNIGHT + h * HOUR)
        for n, h in hours.items()
    ]
    log.check()
    log.journal.append(listed(came))
    for names, hour in (["lost"], 3), (["x", "y", "z"], 40):
        at = MIDNIGHT + hour * HOUR
        log.journal.append(SongsLost(names, at), SongsRegained(names, at + HOUR))
    record(log.store.client, heard=[day])
    ahead = {name: (MIDNIGHT + hours[name] * HOUR, [day]) for name in "abc"}
    log.keep(log.stations()["fm"].key.text, SearchRecord(single=ahead))
    scope = find_scope(log, PlayQuery(start=day[0], end=day[1]), BERLIN, LATER)
    (note,) = unsearched_notes(log, [scope])
    assert "has not been searched for late, lost at least" in note.replace("'", "")


def test_time_yet_to_come_is_left_out(store, any_log):
    record(store.client, heard=[(MIDNIGHT + HOUR, MIDNIGHT + 2 * HOUR)])
    now = MIDNIGHT + 2 * HOUR
    (today,) = report(any_log, "2025-10-26", now=now)
    assert (today["monitored_share"], today["period_end"]) == (0.5, "2025-10-26T02:00:00+02:00")
    assert report(any_log, "2025-10-28", now=now)[0]["monitored_share"] == 0
    assert report(any_log, None, now=now)[0]["monitored_share"] == 1


def test_a_day_whose_plays_were_deleted_was_not_monitored(store, any_log):
    record(store.client, plays=[make_play(MIDNIGHT + 60)], heard=[(MIDNIGHT, LATER)])
    expire(any_log, 1, LATER)
    (row,) = report(any_log, "2025-10-26")
    assert (row["plays"], row["monitored_share"]) == (0, 0)


def test_the_command_needs_no_options_and_writes_csv_that_is_safe_in_excel(store, airtally):
    assert airtally.rows("report", "airplay") == []
    play = make_play(MIDNIGHT + 60, title="@SUM(A1)", artist='Björk, "B"')
    record(store.client, plays=[play], heard=[(MIDNIGHT, LATER)])
    assert airtally.rows("report", "airplay")[0]["plays"] == 1

    options = ("--date", "2025-10-26", "--excel")
    text = airtally("report", "airplay", *options, env={"TZ": "Europe/Berlin"}).stdout
    (row,) = csv.DictReader(io.StringIO(text.encode().decode("utf-8-sig")))
    assert (row["station"], row["title"], row["artist"]) == ("fm", "'@SUM(A1)", 'Björk, "B"')
    assert row["period_end"] == "2025-10-27T00:00:00+01:00"


def test_the_table_does_not_round_a_short_outage_away(store, airtally):
    record(store.client, heard=[(MIDNIGHT + 60, LATER)])
    table = airtally("report", "airplay", "--date", "2025-10-26", "--timezone", "Europe/Berlin")
    assert table.stdout.split()[-1] == "0.99"
