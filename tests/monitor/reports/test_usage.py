import io
import zipfile
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from monitor.log import set_details, set_station
from monitor.model.periods import parse_period
from monitor.model.plays import PlayQuery
from monitor.reports.scope import find_scope
from monitor.reports.usage.audience import read_audience
from monitor.reports.usage.layout import LayoutError, find_layout, parse_layout
from monitor.reports.usage.report import usage_report
from monitor.requests.reports import UsageRequest
from tests.support.play_log import make_play, record

LONDON = ZoneInfo("Europe/London")
JULY = parse_period(day="2026-07", zone=LONDON)
FULL = {"kind": "song", "artist": "Björk", "title": "One", "isrc": "ZZXYZ2600001", "label": "L"}


def play(when, reference="one", seconds=200, station="fm", **details):
    start = datetime.fromisoformat(f"2026-07-{when}").replace(tzinfo=LONDON).timestamp()
    return make_play(start, seconds, station=station, reference=reference, **FULL | details)


@pytest.fixture
def aired(store):
    plays = [play("06 06:00"), play("06 23:30", seconds=100), play("07 00:30", "another file")]
    plays += [play("08 12:00", "bare", title="Two", isrc="")]
    plays += [play("08 13:00", "ad", kind="advert"), play("08 14:00", "what", kind="")]
    record(store.client, plays=plays, heard=[(JULY.start, JULY.end)])


def usage(log, layout, *settings, audience=None):
    scope = find_scope(log, PlayQuery(start=JULY.start, end=JULY.end), LONDON, JULY.end)
    layout = find_layout(layout) if isinstance(layout, str) else layout
    report = usage_report(log, [scope], layout, settings, audience)
    return [tuple(row[name] for name in report.columns) for row in report.rows], report


def test_soundexchange_gets_songs_only_and_no_audience_that_we_made_up(aired, log):
    rows, report = usage(log, "soundexchange", "service=WXYZ", "TRANSMISSION_CATEGORY=B")
    assert ",".join(report.columns) == (
        "NAME_OF_SERVICE,TRANSMISSION_CATEGORY,FEATURED_ARTIST,SOUND_RECORDING_TITLE,ISRC,"
        "ALBUM_TITLE,MARKETING_LABEL,ACTUAL_TOTAL_PERFORMANCES,AGGREGATE_TUNING_HOURS,"
        "CHANNEL_OR_PROGRAM_NAME,PLAY_FREQUENCY"
    )
    assert rows == [
        ("WXYZ", "B", "Björk", "One", "ZZXYZ2600001", "", "L", None, None, "fm", 3),
        ("WXYZ", "B", "Björk", "Two", "", "", "L", None, None, "fm", 1),
    ]
    unknown, lacking, audience = report.notes
    assert unknown.startswith("left out, having no kind: 'what';")
    assert lacking == "required, but missing: the isrc or album and label of 'bare'"
    assert "only you know the audience" in audience


def test_audience_figures_go_to_their_song_and_never_to_two_stations(aired, store, log, tmp_path):
    sheet = tmp_path / "audience.csv"
    sheet.write_text("ISRC;Performances\nzz-xyz-26-00001;1250\nZZXYZ2600009;3\n")
    rows, report = usage(log, "soundexchange", "tuning_hours=80.5", audience=read_audience(sheet))
    assert [row[7:9] for row in rows] == [(1250, 80.5), (None, 80.5)]
    assert "no performances were given for 'bare'" in report.notes
    assert "ZZXYZ2600009" in report.notes[-1]

    record(store.client, "am")
    with pytest.raises(LayoutError, match="name no station, and the report has several"):
        usage(log, "soundexchange", "tuning_hours=80.5")
    sheet.write_text("ISRC;Performances\nZZXYZ2600001;1.250\n")
    with pytest.raises(LayoutError, match=r"line 2: cannot read '1\.250'"):
        read_audience(sheet)


def test_bands_dates_and_times_are_on_the_local_clocks(aired, any_log):
    rows, report = usage(any_log, "prs")
    assert [(row[0], *row[3:6]) for row in rows] == [
        ("One", "00:03:20", "00:00-06:00", 1),
        ("One", "00:03:20", "06:00-10:00", 1),
        ("One", "00:01:40", "19:00-24:00", 1),
        ("Two", "00:03:20", "10:00-15:00", 1),
    ]
    assert "the composer of 'another file', 'bare', 'one'" in report.notes[1]

    columns = ", ".join(f'{{heading="{f}", field="{f}"}}' for f in ("date", "time", "title"))
    own = parse_layout(f'columns = [{columns}, {{heading="Use", text="radio"}}]', "own.toml")
    assert usage(any_log, own)[0][1:3] == [
        ("2026-07-06", "23:30:00", "One", "radio"),
        ("2026-07-07", "00:30:00", "One", "radio"),
    ]


def test_ppl_gets_a_row_for_each_recording(aired, log):
    assert usage(log, "ppl")[0][0] == ("Björk", "One", "L", "ZZXYZ2600001", "00:08:20", 3, "fm", "")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('columns = [{heading="A", field="titel"}]', "there is no field 'titel'"),
        ('columns = [{heading="A", field="band"}]', "needs bands"),
        ('colums = [{heading="A", field="title"}]', "there is no setting 'colums'"),
        ("version = 2", "needs a newer airtally"),
        ("columns = [", "own.toml: "),
    ],
)
def test_a_faulty_layout_is_refused_with_its_cause(text, cause):
    with pytest.raises(LayoutError, match=cause):
        parse_layout(text, "own.toml")


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ("station plays", [("fm", 1), ("wxyz", 2)]),
        ("plays period_start period_end", [(3, "2026-07-01", "2026-07-31")]),
        ("date plays", [("2026-07-01", 1), ("2026-07-31", 2)]),
    ],
)
def test_each_stations_month_runs_on_its_own_clocks(store, log, fields, expected):
    for station in ("fm", "wxyz"):  # On London's clocks, and five hours behind them.
        starts = (JULY.start + 60, JULY.end + 60, JULY.end + 600)
        plays = [make_play(start, station=station, **FULL) for start in starts]
        record(store.client, station, plays=plays, heard=[(JULY.start, JULY.end + 86_400)])
    set_station(log, "wxyz", timezone="America/New_York")
    columns = ", ".join(f'{{heading = "{name}", field = "{name}"}}' for name in fields.split())
    request = UsageRequest(layout=f"columns = [{columns}]", day="2026-07", timezone="Europe/London")
    report = request.report(log, JULY.end + 86_400)
    assert [tuple(row.values()) for row in report.rows] == expected
    assert "America/New_York time, for 'wxyz'" in report.summary


def written(log, suffix, **parameters):
    request, file = (
        UsageRequest(day="2026-07", timezone="Europe/London", **parameters),
        io.BytesIO(),
    )
    return file, request.write(log, JULY.end, suffix, file).written


def test_soundexchanges_file_is_ascii_with_carets_and_named_for_service_and_dates(store, log):
    odd = {"artist": "+44", "title": "Ace^High|Low\n2", "isrc": "ZZXYZ2600002", "album": "東京"}
    record(store.client, plays=[play("06 06:00"), play("07 06:00"), play("08 06:00", "b", **odd)])
    given = {"service": "Acme Music Co.", "category": "b", "tuning_hours": "1250,5"}
    file, result = written(log, ".zip", society="soundexchange", **given)
    assert result.name == "AcmeMusicCo20260701-20260731.zip"
    assert zipfile.ZipFile(file).read("AcmeMusicCo20260701-20260731.txt") == (
        b"^Acme Music Co.^|^B^|^+44^|^Ace High Low 2^|"
        b"^ZZXYZ2600002^|^DongJing^|^L^||1250.5|^fm^|1\r\n"
        b"^Acme Music Co.^|^B^|^Bjork^|^One^|^ZZXYZ2600001^||^L^||1250.5|^fm^|2\r\n"
    )
    assert "'Björk → Bjork'" in result.notes[0] and "+44" not in result.notes[0]

    file, result = written(log, ".csv", society="soundexchange", **given)
    assert b",'+44," in file.getvalue()
    assert [note.partition(", which")[0] for note in result.notes] == [
        "CSV has ' before the FEATURED_ARTIST '+44'"
    ]


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"service": "A", "category": "banana"}, "'banana' is none of A, B, C, H, I, J, K"),
        ({"service": "A", "settings": ("category=D",)}, "'D' is none of"),
        ({"service": "A"}, "needs the category: give --category"),
        ({"category": "B"}, "needs the service: give --service"),
        ({"society": "ppl"}, "only SoundExchange prescribes"),
    ],
)
def test_a_file_that_soundexchange_would_refuse_is_not_written(aired, log, parameters, cause):
    with pytest.raises(LayoutError, match=cause):
        written(log, ".zip", **{"society": "soundexchange"} | parameters)


def test_prs_gets_dates_for_sample_days_and_the_campaigns_of_adverts(aired, log):
    rows, _ = usage(log, "prs-days")
    assert [row[0] for row in rows if row[1] == "Two"] == ["2026-07-08"]
    set_details(log, {"ad": {"advertiser": "Acme"}})
    rows, report = usage(log, "prs-adverts")
    assert [(row[0], row[1], row[6]) for row in rows] == [("Acme", "", "2026-07-08")]
    assert "required, but missing: the campaign of 'ad'" in report.notes


def test_audience_figures_find_their_station_and_name_what_is_not_used(aired, log, tmp_path):
    (sheet := tmp_path / "audience.csv").write_text(
        "Station,id,Total performances,Peak\nFM,one,1204,9\nKIWI FM,bare,7,9\n"
    )
    rows, report = usage(log, "soundexchange", audience=read_audience(sheet))
    assert [row[7] for row in rows] == [1204, None]
    notes = " ".join(report.notes)
    assert "'Peak' is not used" in notes and "figures of 'KIWI FM' are not used" in notes
    assert "no performances were given for 'another file', 'bare'" in notes


def test_a_mistyped_code_is_among_what_to_mend(aired, log):
    set_details(log, {"one": {"isrc": "ZZXYZ26"}})
    assert ("one", "One", ["isrc put right"]) in usage(log, "ppl")[1].to_mend
