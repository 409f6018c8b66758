import time
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from ingest.text_files import TextFileError
from monitor.history.importing.plan import LoggerFile
from monitor.history.importing.title_files import TitleReading, read_title_file
from monitor.history.importing.titles import PastTitles
from monitor.log import (
    add_made_up_air,
    correct,
    forget_station,
    open_log,
    rename_station,
    titled_days,
)
from monitor.model.periods import iso_time
from monitor.model.plays import PlayQuery
from tests.support.history import T0, history_events, take_in, write
from tests.support.matching import fill, song, talk
from tests.support.play_log import contents, expire, last_entry, make_play, record

BERLIN = ZoneInfo("Europe/Berlin")
EIGHT = datetime(2026, 7, 6, 8, tzinfo=BERLIN).timestamp()
WANTED = [(5, "Zoë - Echo - Part 2"), (200, "Bo - Love, News")]


def read(tmp_path, text, encoding="utf-8", start=EIGHT, hours=1, **reading):
    (path := tmp_path / "titles").write_bytes(text.encode(encoding))
    reading = {"names": ["My FM"], "period": (start, start + hours * 3600)} | reading
    changes = read_title_file(str(path), TitleReading(zone=BERLIN, **reading))
    return [(each.time - start, each.text) for each in changes]


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("time", "2026-07-06T06:00:05Z", "2026-07-06T08:03:20+02:00"),
        ("Played At", "2026-07-06 08:00:05", "2026-07-06 08:03:20.000"),
        ("Time (UTC)", "2026-07-06 06:00:05", "2026-07-06 06:03:20"),
        ("timestamp", "1783317605", "1783317800000"),
        ("Date", "7/6/2026 8:00:05 AM", "7/6/2026 8:03:20 AM"),
        ("Date/Time", "06/07/2026 08:00:05", "06/07/2026 08:03:20"),
        ("Datum;Uhrzeit", "06.07.2026;08:00:05", ";08:03:20"),
        ("Time", "8:00:05", "8:03:20"),
        ("station;time", "other;08:01\nmy-fm;08:00:05", "my-fm;08:03:20"),
    ],
)
def test_a_sheet_is_read_as_people_write_it(tmp_path, header, first, second):
    rows = [f"{first};{WANTED[0][1]}", f"{second};{WANTED[1][1]}"]
    assert read(tmp_path, "\n".join([f"{header};Title", *rows])) == WANTED
    parted = [row.replace(" - ", ";", 1) for row in rows]
    text = "\r\n".join(["Playlist", f"{header};Artist;Song", *parted]).replace(";", "\t")
    assert read(tmp_path, text, "utf-16") == WANTED


ICECAST = """06/Jul/2026:01:00:05 -0500|/myfm.mp3|12|Zoë - Echo - Part 2
06/Jul/2026:08:01:00 +0200|/jazz|0|Cy - A|B
a line break in a title
06/Jul/2026:02:33:20 -0330|/myfm.mp3|3|title="Love, News",artist="Bo"
"""


def test_icecasts_log_gives_the_titles_of_one_mount(tmp_path, caplog):
    assert read(tmp_path, ICECAST) == read(tmp_path, ICECAST, "cp1252") == WANTED
    assert "line 3: left out" in caplog.text
    assert read(tmp_path, ICECAST, chosen="jazz") == [(60, "Cy - A|B")]
    for reading in {"names": ["rock"]}, {"chosen": "/pop"}:
        with pytest.raises(TextFileError, match=r"titles of '/jazz', '/myfm.mp3'.*--titles-of"):
            read(tmp_path, ICECAST, **reading)


@pytest.mark.parametrize(
    ("text", "reading", "cause"),
    [
        ("when,what\n08:00,A", {}, "no header row"),
        ("time,title\n08:00,A\n25:61,B", {}, "line 3"),
        ("time,title\n2026-07-06,A", {}, "no time of day"),
        ("time,title\n08:00,A", {"hours": 30}, "several days"),
        ("time,title\n01/02/2026 08:00,A", {}, "day or the month first"),
        ("time,title\n2026-03-29 02:30,A", {}, "does not exist"),
        ("time,title,station\n08:00,A,jazz", {"other_names": ["Jazz"]}, "titles of 'jazz'"),
    ],
)
def test_a_sheet_that_is_in_doubt_is_refused(tmp_path, text, reading, cause):
    with pytest.raises(TextFileError, match=cause):
        read(tmp_path, text, **reading)


def test_a_station_that_sent_no_titles_has_an_empty_sheet(tmp_path, caplog):
    assert read(tmp_path, "time,title\r\n") == []
    assert "holds no titles" in caplog.text


def test_the_order_of_rows_tells_the_passes_of_a_repeated_hour(tmp_path, caplog):
    start = datetime(2026, 10, 25, 2, tzinfo=BERLIN).timestamp()
    rows = [f"2026-10-25 {clock},A" for clock in ("01:50", "02:10", "02:50", "02:05", "03:00")]

    def minutes(rows, **reading):
        found = read(tmp_path, "\n".join(["time,title", *rows]), start=start, **reading)
        return [time / 60 for time, _ in found]

    assert minutes(rows) == minutes(rows[::-1]) == [-10, 10, 50, 65, 120]
    assert minutes(rows[3:], repeated_hour=1) == [65, 120]
    assert minutes(rows[3:]) == [120] and "--repeated-hour" in caplog.text


@pytest.fixture
def add(tmp_path):
    """Adds a sheet, whose times are seconds after T0, to the air of `fm` in the hour from T0."""

    def add(log, rows, span=(T0, T0 + 3600)):
        lines = ["time,title", *(f"{iso_time(T0 + at)},{text}" for at, text in rows)]
        (sheet := tmp_path / "titles.csv").write_text("\n".join(lines))
        file = LoggerFile(span[0], tmp_path / "air.wav")
        titles = PastTitles([str(sheet)], [file], TitleReading(names=["fm"], period=span))
        return titles.add_to(log, log.stations()["fm"], {file.path: span})

    return add


def held(log, station="fm"):
    return [(round(a - T0), round(b - T0), t) for (a, b), t in log.stream_titles(station, 0, 4e9)]


def said(log):
    return [play.stream_title for play in log.find(PlayQuery())]


def test_a_sheet_titles_past_plays_once_and_a_better_one_mends_it(any_log, add, caplog):
    plays = [make_play(T0 + at, 200, origin="import") for at in (0, 3000)]
    add_made_up_air(any_log, "fm", plays, [(T0, T0 + 3600)])
    correct(any_log, plays[0].id, end=T0 + 190)
    rows = [(-900, "gone"), (-5, "A"), (200, "A"), (205, "A"), (400, ""), (2990, "B"), (3400, "x")]
    assert add(any_log, rows) == 4
    assert held(any_log) == [(0, 200, "A"), (200, 400, "A"), (2990, 3400, "B"), (3400, 3600, "x")]
    assert said(any_log) == ["A", "B"]
    assert "1 of the 5 titles lie outside the time in which 'fm' was monitored" in caplog.text

    last = last_entry(any_log)
    assert add(any_log, rows) == add(any_log, [(7200, "another zone")]) == 0
    assert last_entry(any_log) == last
    assert "is not used: its titles run from" in caplog.text

    add(any_log, [(0, "C"), (3000, "D")])
    assert held(any_log) == [(0, 3000, "C"), (3000, 3600, "D")]
    correct(any_log, plays[0].id, undo=True)
    assert said(any_log) == ["C", "D"]


def test_sheets_that_follow_one_another_come_to_the_same_in_any_order(log, add):
    sheets = [(0, "A"), (1700, "B")], [(1900, "C"), (3500, "D")]
    for order in sheets, sheets[::-1]:
        add_made_up_air(log, "fm", [], [(T0, T0 + 3600)])
        for rows in order:
            add(log, rows)
        assert held(log)[1:] == [(1700, 1900, "B"), (1900, 3500, "C"), (3500, 3600, "D")]
        forget_station(log, "fm")


def test_a_title_over_midnight_stays_whole_and_a_restless_sheet_is_bounded(log, add):
    midnight = T0 // 86400 * 86400 - T0
    span = T0 + midnight - 1800, T0 + midnight + 1800
    add_made_up_air(log, "fm", [], [span])
    rows = [(midnight - 100, "A"), *((midnight + 180 + n, f"text {n}") for n in range(900))]
    assert (add(log, rows, span), add(log, rows, span)) == (62, 0)
    assert held(log)[0] == (midnight - 100, midnight + 180, "A")
    assert len(titled_days(log, log.stations()["fm"])) == 2


def test_live_air_keeps_its_own_titles(log, add):
    record(log.store.client, heard=[(T0, T0 + 600)], titles=[((T0, T0 + 300), "live")])
    add(log, [(10, "A"), (400, "B")])
    assert held(log) == [(0, 300, "live"), (300, 400, "A"), (400, 600, "B")]


def test_titles_follow_a_rename_a_backup_and_retention(log, add, airtally, tmp_path):
    add_made_up_air(log, "fm", [make_play(T0, origin="import")], [(T0, T0 + 3600)])
    add(log, [(0, "A"), (3000, "B")])
    rename_station(log, "fm", "dab")
    airtally("backup", tmp_path / "backup.zip")
    airtally("restore", tmp_path / "backup.zip", "--store", tmp_path / "restored")
    with open_log(tmp_path / "restored") as restored:
        assert contents(restored) == contents(log)
        assert titled_days(restored, restored.stations()["dab"])
    expire(log, (time.time() - T0 - 3100) / 86400, time.time())
    assert held(log, "dab") == [(3000, 3600, "B")]


def test_an_import_reads_a_cue_sheet_and_then_a_sheet_of_titles(log, airtally, tmp_path):
    fill(log.store.client, {"one": song(1, 30)})
    name = time.strftime("%Y%m%d-%H%M", time.gmtime(T0))
    audio = write(tmp_path / f"logger/{name}.wav", np.concatenate([talk(1, 10), song(1, 30)]))
    audio.with_suffix(".cue").write_text(
        f'FILE "{name}.mp3" MP3\nTRACK 01 AUDIO\nTITLE "News"\nINDEX 01 00:00:00\n'
        'TRACK 02 AUDIO\nTITLE "Río"\nPERFORMER "Zoë"\nINDEX 01 00:12:00\n'
    )
    assert take_in(log, {audio: 0}, titles=[]).titles == 2
    assert held(log) == [(0, 12, "News"), (12, 40, "Zoë - Río")]
    assert [data["stream_title"] for _, data in history_events(log)] == ["Zoë - Río"]

    clock = datetime.fromtimestamp(T0 + 9, UTC).astimezone(BERLIN)
    (sheet := tmp_path / "played.csv").write_text(f"time,artist,title\n{clock:%F %T},Bo,Tide")
    command = "import", audio.parent, "--station", "fm", "--timezone", "UTC", "--titles", sheet
    assert "give --titles-timezone" in airtally(*command).stderr
    sheet.write_text(f"time,artist,title\n{clock:%FT%T%z},Bo,Tide")
    assert [airtally.rows(*command)[0]["titles"] for _ in range(2)] == [1, 0]
    assert (held(log), said(log)) == ([(0, 9, "News"), (9, 40, "Bo - Tide")], ["Bo - Tide"])
