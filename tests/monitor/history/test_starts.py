import contextlib
import os
import struct
from datetime import UTC, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.history.importing.plan import Dating, date_files
from monitor.history.importing.starts import StartError, compile_pattern, read_start

BERLIN = ZoneInfo("Europe/Berlin")
LATER = datetime(2030, 1, 1, tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("20260706-0800.mp3", "2026-07-06 08:00"),
        ("logger1_2026-07-06_08-00-00.wav", "2026-07-06 08:00"),
        ("FM101.5_20260706080530.mp3", "2026-07-06 08:05:30"),
        ("2026070608.mp3", "2026-07-06 08:00"),
        ("show 2026-07-06 at 8pm/20260706_2000.mp3", "2026-07-06 20:00"),
        ("2026-07-06 08h30.flac", "2026-07-06 08:30"),
        ("2026-07-06 08.30 PM.mp3", "2026-07-06 20:30"),
        ("20260706-0800_20260706-0900.mp3", "2026-07-06 08:00"),
        ("20260706-0800-0900.mp3", "2026-07-06 08:00"),
        ("2026-07-06/08.mp3", "2026-07-06 08:00"),
        ("2026/07/06/08.mp3", "2026-07-06 08:00"),
        ("2026/07/06/08/15.mp3", "2026-07-06 08:15"),
        ("20260706/myfm_0830.mp3", "2026-07-06 08:30"),
        ("myfm-1783324800.aac", "2026-07-06 08:00Z"),
        ("1783324800250.aac", "2026-07-06 08:00:00.250Z"),
        ("2026-07-06T08Z/fm-0123456789ab/20260706T080512.345Z.mp3", "2026-07-06 08:05:12.345Z"),
        ("2026-07-06T08-00-00+0200.mp3", "2026-07-06 08:00+02:00"),
        ("20260706T080000-0500.mp3", "2026-07-06 08:00-05:00"),
        ("2026-07-06_10-00-00-250000+0200.mp3", "2026-07-06 10:00:00.25+02:00"),
        ("2026-07-06_10-00-00.5-0330.mp3", "2026-07-06 10:00:00.5-03:30"),
        ("20260706T100000.123456789Z.mp3", "2026-07-06 10:00:00.123457Z"),
        ("2026-07-06 10.00.00 +0200.mp3", "2026-07-06 10:00+02:00"),
        ("2026-07-06 10.00.00 \u22120400.mp3", "2026-07-06 10:00-04:00"),
        ("2026-07-06T10+02.mp3", "2026-07-06 10:00+02:00"),
        ("20260706-1000 UTC+2.mp3", "2026-07-06 10:00+02:00"),
        ("20260706-1000GMT-5:30.mp3", "2026-07-06 10:00-05:30"),
        ("utc_myfm_20260706-1000.mp3", "2026-07-06 10:00Z"),
        ("20260706-1000_EDT.mp3", "2026-07-06 10:00-04:00"),
        ("20260106-1000_wxyz_EST.mp3", "2026-01-06 10:00-05:00"),
        ("20260706/1000 CEST.mp3", "2026-07-06 10:00+02:00"),
        ("radio est 20260706-1000 WEST.mp3", "2026-07-06 10:00"),
        ("Harbour 2026-07-06 at 08.00.00\u202fPM.mp3", "2026-07-06 20:00"),
        ("2026-07-06 at 8.05.00\xa0p.\xa0m..mp3", "2026-07-06 20:05"),
        ("2026-07-06 12.30 a.m. take.mp3", "2026-07-06 00:30"),
        ("2026-07-06 8pm.mp3", "2026-07-06 20:00"),
        ("20260706-2000_AM.mp3", "2026-07-06 20:00"),
        ("PM Drive 20260706-1600.mp3", "2026-07-06 16:00"),
        ("2026 07 06 08 30 15.mp3", "2026-07-06 08:30:15"),
        ("2026-07-06T08_00_00+05_30.mp3", "2026-07-06 08:00+05:30"),
        ("2026-07-06T08-00-00-07-00.mp3", "2026-07-06 08:00-07:00"),
        ("20260706T080000-07.mp3", "2026-07-06 08:00-07:00"),
        ("2026-07-06T08\uf02230\uf02215.mp3", "2026-07-06 08:30:15"),
        ("2026-07-06T08%3A30%3A15.mp3", "2026-07-06 08:30:15"),
        ("20260706-0800_pdt.mp3", "2026-07-06 08:00-07:00"),
        ("20260706-0800_America-New_York_fm.mp3", "2026-07-06 08:00-04:00"),
        ("Pacific Radio 20260706-0800_0001.mp3", "2026-07-06 08:00"),
        ("UTC/20260706-0800.mp3", "2026-07-06 08:00Z"),
        ("2026-07-06_8-30-00_P.M.mp3", "2026-07-06 20:30"),
        ("2026-07-06-08-00-00-05.mp3", "2026-07-06 08:00"),
        ("2026-07-06_08_128k.mp3", "2026-07-06 08:00"),
        ("2026/07/06/08/archive.mp3", "2026-07-06 08:00"),
    ],
)
def test_loggers_names_are_read(name, start):
    assert read_start(Path("/logger", name)) == datetime.fromisoformat(start)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("morning.mp3", "neither its name nor its header"),
        ("2026-07-06.mp3", "neither its name nor its header"),
        ("06-07-2026_0800.mp3", "which is the day"),
        ("260706-0800.mp3", "which is the day"),
        ("2026-07-06/part-02.mp3", "may or may not be the hour"),
        ("20261306-0800.mp3", "cannot be"),
        ("20260706-2500.mp3", "cannot be"),
        ("20260706-0800 copy of 20250101-0900.mp3", "more than one time"),
        ("2026-07-06_08-00-00-0500.mp3", "may or may not be a time zone"),
        ("20260706-0800-0500.mp3", "may or may not be a time zone"),
        ("20260706-0800_EST.mp3", "more than one time zone on that day"),
        ("20260706-0800_CST.mp3", "more than one time zone on that day"),
        ("20260706-0800+0200_UTC.mp3", "more than one time zone"),
        ("20260706-0800+2500.mp3", "no time zone is"),
        ("20260706-0800 (PM).mp3", "says afternoon"),
        ("2026-07-06/PM/0800.mp3", "says afternoon"),
        ("2026-07-06 2.30.00 em.mp3", "neither its name nor its header"),
        ("2026-07-06 8-10am.mp3", "neither its name nor its header"),
        ("20260706_08-09.mp3", "may be two hours or one"),
        ("2026-07-06_01_0800.mp3", "may or may not be the hour"),
        ("2026-07-06_1010_WINS_0800.mp3", "more than one time"),
        ("20260706-0800 PT.mp3", "more than one time zone on that day"),
        ("2026/07/06/08/1530.mp3", "different hours"),
    ],
)
def test_a_doubtful_name_is_refused(name, cause):
    with pytest.raises(StartError, match=cause):
        read_start(Path("/logger", name), zone=BERLIN)


@pytest.mark.parametrize(
    ("pattern", "name"),
    [
        ("%d.%m.%Y_%H%M", "fm 06.07.2026_2000.mp3"),
        ("%d.%m.%Y %H.%M", "06.07.2026 8.00.00 PM.mp3"),
        ("%m%d%y-%I%p", "070626-8pm.mp3"),
        ("%Y/%b %d/*%Hh", "2026/July 6/studio 20h.mp3"),
    ],
)
def test_a_pattern_says_where_the_start_is(pattern, name):
    assert read_start(Path("/logger", name), compile_pattern(pattern)) == datetime(2026, 7, 6, 20)
    with pytest.raises(StartError, match="does not fit"):
        read_start(Path("other.mp3"), compile_pattern(pattern))


def test_the_stations_zone_tells_what_an_abbreviation_means():
    read = read_start(Path("20260706-0800_CST.mp3"), zone=ZoneInfo("Asia/Shanghai"))
    assert read == datetime.fromisoformat("2026-07-06 08:00+08:00")


@given(
    st.lists(
        st.sampled_from([*"0189-_.:+ TZ/", "2026", "07", "PM", "UTC", "EST", "٣"]), max_size=24
    )
)
def test_any_name_gives_a_start_or_a_reason(parts):
    with contextlib.suppress(StartError):
        assert read_start(Path(f"/logger/20260706{''.join(parts)}.mp3")).year in range(1990, 2100)


@pytest.mark.parametrize("pattern", ["%H%M", "%Y%m%d%q", "%Y%m%d%I"])
def test_a_pattern_that_cannot_give_a_time_is_refused(pattern):
    with pytest.raises(StartError, match="the pattern"):
        compile_pattern(pattern)


@pytest.mark.parametrize(
    ("clock", "samples", "seconds"),
    [(b"08:00:01", 0, 1), (b"08-00-01", 48000 * 28801 + 24000, 1.5), (b"08:00:01", 48000, 1)],
)
def test_a_broadcast_wavs_header_gives_the_start(tmp_path, clock, samples, seconds):
    chunks = {
        b"fmt ": struct.pack("<HHIIHH", 1, 1, 48000, 96000, 2, 16),
        b"bext": struct.pack("<320x10s8sQ256x", b"2026:07:06", clock, samples),
    }
    body = b"".join(name + struct.pack("<I", len(data)) + data for name, data in chunks.items())
    (path := tmp_path / "take.wav").write_bytes(b"RIFF\0\0\0\0WAVE" + body)
    assert (read_start(path) - datetime(2026, 7, 6, 8)).total_seconds() == seconds


def dated(paths, **options):
    files, problems = date_files(paths, Dating(zone=BERLIN, **options), LATER)
    starts = {path.name: f"{datetime.fromtimestamp(start, UTC):%H:%M}" for start, path in files}
    return starts, [cause for _, cause in problems]


def test_the_repeated_hour_is_told_apart_or_refused(tmp_path):
    first, second = tmp_path / "20251026-0200.mp3", tmp_path / "20251026-0200 (1).mp3"
    for path in (first, second):
        path.touch()
    starts, causes = dated([first, second])
    assert not starts and all("happens twice" in cause for cause in causes) and len(causes) == 2
    assert dated([first], repeated_hour=1)[0] == {first.name: "01:00"}

    for path, hour in ((first, 1), (second, 2)):
        os.utime(path, (0, datetime(2025, 10, 26, hour, 0, 1, tzinfo=UTC).timestamp()))
    assert dated([second, first]) == ({first.name: "00:00", second.name: "01:00"}, [])


def test_a_skipped_hour_and_the_future_are_refused():
    starts, causes = dated([Path("20260329-0230.mp3"), Path("20310101-0000.mp3")])
    assert not starts and "does not exist" in causes[0] and "future" in causes[1]
