import io
import time
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from zipfile import ZipFile

import pytest
from pypdf import PdfReader
from python_calamine import CalamineWorkbook

from ingest.errors import AirtallyError
from monitor.log import add_by_hand, correct, note_recordings_folder
from monitor.model.plays import PlayQuery
from monitor.reports.affidavit.content import OUTCOMES, make_affidavits
from monitor.reports.affidavit.documents import affidavit_report, file_stems, write_document
from monitor.reports.campaign import follow_campaign
from monitor.requests.schedules import AffidavitRequest, SpotsRequest
from monitor.schedules.kept import keep_schedule
from monitor.web.downloads import file_name
from tests.support.play_log import make_play, record
from tests.support.recordings import START, make_broadcast, record_file, recording_settings
from tests.support.spots import BANK, DAY, add_adverts, aired, at, hear, plan_of

HEADER = "advertiser,station,reference,date,time,count,rate"
#: Cyrillic, and what a typesetter or a spreadsheet could take for its own.
FIRM = "=Сбербанк #panic() *1* $x$"


@pytest.fixture
def affidavits(store, log, tmp_path):
    add_adverts(store)
    plays = [aired("06:10"), aired("06:40"), aired("07:00", seconds=12), aired("23:00")]
    plays += [aired("09:00", "ads/cars"), aired("26:00", "ads/cars")]
    hear(store, plays, gaps=[("12:30", "13:30")], now="30:00")
    plan = plan_of(
        log,
        tmp_path / "order.csv",
        HEADER,
        f"{FIRM},fm,{BANK},{DAY},06:00-10:00,5,$85.10",
        f"{FIRM},fm,{BANK},{DAY},12:00-13:00,1,$20",
        f"{FIRM},fm,{BANK},{DAY + timedelta(1)},12:00,1,$7",
        f"Cars,fm,ads/cars,{DAY},09:00,1,",
    )
    return make_affidavits(log, plan, PlayQuery(), at("30:00"))


def written(affidavits, document_format):
    file = io.BytesIO()
    write_document(affidavits, document_format, file)
    return io.BytesIO(file.getvalue())


def test_only_a_failure_that_we_heard_earns_a_credit(affidavits):
    bank, cars = affidavits
    assert [(bank.count(name), bank.value(name)["$"]) for name in OUTCOMES] == [
        (2, Decimal("170.20")),
        (3, Decimal("255.30")),
        (1, 20),
        (1, 7),
        (0, 0),
    ]
    assert [gap[:3] for gap in bank.gaps] == [(at("12:30"), at("13:30"), 1800)]
    assert (cars.value(*OUTCOMES), len(cars.findings)) == ({}, 1)
    rows = list(affidavit_report(affidavits).rows)
    assert sum(row.get("credit_due") or 0 for row in rows) == pytest.approx(255.3)
    assert file_stems([bank, cars, cars])[::2] == [
        "affidavit-Сбербанк-panic-1-x-fm",
        "affidavit-Cars-fm-3",
    ]


def test_the_pdf_gives_each_its_own_pages_and_sets_users_text_as_it_is(affidavits):
    bank, cars = (page.extract_text() for page in PdfReader(written(affidavits, "pdf")).pages)
    for words in (
        FIRM,
        "170.20",
        "255.30",
        f"{DAY} 06:10:00",
        "8.0 s of it missing",
        "Page 1 of 1",
    ):
        assert words in bank
    assert f"{DAY} 12:30:00" in bank.partition("Time not monitored")[2]
    assert "Page 1 of 1" in cars
    assert "credit due" not in cars.lower()


def test_the_workbook_has_real_numbers_and_times(affidavits):
    book = CalamineWorkbook.from_filelike(written(affidavits, "xlsx"))
    assert len(book.sheet_names) == 2
    rows = {row[0]: row[1:3] for row in book.get_sheet_by_index(0).to_python()}
    assert rows["Advertiser"][0] == FIRM
    assert rows["Not aired as booked: credit due"] == [3, 255.3]
    assert rows[datetime.fromisoformat(f"{DAY} 07:00")] == [12, BANK]


def test_a_rate_that_cannot_be_read_is_never_taken_for_none(store, log, tmp_path):
    plan = plan_of(log, tmp_path / "order.csv", HEADER, f"A,fm,{BANK},{DAY},06:00,1,1.250")
    with pytest.raises(AirtallyError, match=r"line 2.*'1\.250'"):
        make_affidavits(log, plan, PlayQuery(), at("30:00"))


def pdf_text(affidavits):
    pages = PdfReader(written(affidavits, "pdf")).pages
    return " ".join(" ".join(page.extract_text() for page in pages).split())


def test_the_paper_says_what_each_airing_rests_on(store, log, tmp_path, monkeypatch):
    add_adverts(store)
    sure, moved, undone = aired("06:05"), aired("06:15"), aired("06:25")
    weak, accepted = (aired(clock, confidence=0.23) for clock in ("06:35", "06:45"))
    other = aired("06:55", "ads/cars")
    hear(store, [sure, moved, undone, weak, accepted, other], now="30:00")
    monkeypatch.setattr(time, "time", lambda real=time.time: real() + 6 * 86_400)
    correct(log, other.id, reference=BANK)
    correct(log, moved.id, start=moved.start - 1)
    correct(log, accepted.id)
    correct(log, undone.id, reference="ads/cars")
    correct(log, undone.id, undo=True)
    add_by_hand(log, station="fm", reference=BANK, start=at("07:05"), end=at("07:05:20"))
    plan = plan_of(log, tmp_path / "order.csv", HEADER, f"A,fm,{BANK},{DAY},06:00-10:00,7,$10")
    found = make_affidavits(log, plan, PlayQuery(), at("30:00"))

    report = affidavit_report(found)
    assert [row["evidence"] for row in sorted(report.rows, key=lambda row: row["aired_at"])] == [
        "",
        "start or end set by a person",
        "",
        "doubtful: a confidence of 0.23, and nobody has checked it",
        "checked by a person",
        "identified by a person",
        "added by a person",
    ]
    assert "1 airing is doubtful" in report.notes[-1]
    text = pdf_text(found)
    assert "of those, on a doubtful airing 1 10.00" in text
    assert "as booked, doubtful" in text
    assert "Of the 7 airings, a person identified 2" in text
    assert "The airings were found" not in text


def test_free_spots_leave_one_currency_and_a_kept_name_keeps_its_slash(store, log, tmp_path):
    add_adverts(store)
    hear(store, [aired("06:10")])
    rates = enumerate(("$100.00", "Bonus", "N/C", "100"), 6)
    rows = (f"A,fm,{BANK},{DAY},{hour:02}:00-{hour:02}:30,1,{rate}" for hour, rate in rates)
    keep_schedule(log, "Q4 / Bank", plan_of(log, tmp_path / "order.csv", HEADER, *rows))
    (found,) = AffidavitRequest(schedule="Q4 / Bank").affidavits(log, at("48:00"))
    assert found.value(*OUTCOMES) == {"$": 200}
    text = pdf_text([found])
    assert "Schedule Q4 / Bank" in text
    assert "Total 4 1 3 0 100.00 100.00" in text
    assert f"Period {DAY} Times" in text
    in_tokyo = AffidavitRequest(schedule="Q4 / Bank", day=str(DAY), timezone="Asia/Tokyo")
    assert f"Period {DAY} 00:00 to {DAY} 15:00" in pdf_text(in_tokyo.affidavits(log, at("48:00")))


def test_a_file_of_several_advertisers_says_so_and_each_can_be_chosen(store, log, tmp_path):
    add_adverts(store)
    hear(store)
    rows = f"A,fm,{BANK},{DAY},06:00,1,$5", f",fm,ads/cars,{DAY},07:00,1,$7"
    plan = plan_of(log, tmp_path / "order.csv", HEADER, *rows)
    both = make_affidavits(log, plan, PlayQuery(), at("48:00"))
    assert "shows 2 advertisers" in affidavit_report(both).notes[-1]
    for name, value in (("a", 5), ("Advertiser not named", 7)):
        (one,) = make_affidavits(log, plan, PlayQuery(), at("48:00"), [name])
        assert one.value(*OUTCOMES) == {"$": value}
        assert not any("advertisers" in note for note in affidavit_report([one]).notes)


def test_the_command_writes_a_file_for_each_and_the_clips(airtally, store, tmp_path):
    settings = recording_settings(tmp_path / "recordings")
    record_file(settings, make_broadcast(tmp_path / "air.mp3", 15))
    note_recordings_folder(store, settings.folder)
    kept, lost = (make_play(START + start, 5, reference=f"ad{start}") for start in (4, 600))
    record(store.client, plays=[kept, lost])
    rows = [
        f"F{n},fm,{p.reference},{datetime.fromtimestamp(p.start)}"
        for n, p in enumerate([kept, lost])
    ]
    (tmp_path / "order.csv").write_text("\n".join(["advertiser,station,reference,time", *rows]))

    result = airtally(
        "report", "affidavit", "order.csv", "-o", "out/", "--clips", "out", cwd=tmp_path
    )
    first, second, clip = sorted(path.name for path in (tmp_path / "out").iterdir())
    assert (first, second) == ("affidavit-F0-fm.pdf", "affidavit-F1-fm.pdf")
    assert clip.endswith(f"{kept.id}.mp3")
    assert "was not recorded" in result.stderr
    assert lost.id in result.stderr

    airtally("report", "affidavit", "order.csv", "-o", "proof.zip", cwd=tmp_path)
    with ZipFile(tmp_path / "proof.zip") as archive:
        assert archive.namelist() == [
            f"affidavit-F0-fm/{first}",
            f"affidavit-F0-fm/{clip}",
            f"affidavit-F1-fm/{second}",
            "affidavit-F1-fm/missing-clips.txt",
        ]
        _, audio, _, missing = map(archive.read, archive.namelist())
    assert audio == (tmp_path / "out" / clip).read_bytes()
    assert missing.decode() == f"Play {lost.id}: there is no recording of it.\r\n"


def test_the_paper_gives_the_agencys_code_beside_the_id(affidavits):
    cars = affidavits[1]
    object.__setattr__(cars.lines[0].booking.order, "codes", ("CAR-15",))
    (sheet,) = (book := CalamineWorkbook.from_filelike(written([cars], "xlsx"))).sheet_names
    cells = [cell for row in book.get_sheet_by_name(sheet).to_python() for cell in row]
    assert cells.count("CAR-15 (ads/cars)") == 2
    assert [row["code"] for row in affidavit_report([cars]).rows] == ["CAR-15"]


def test_a_campaign_says_which_extras_no_affidavit_lists(affidavits, log):
    spots = follow_campaign(log, affidavits[0].plan, PlayQuery(), UTC, at("30:00")).chosen((), None)
    unlisted = [s.finding.play.start for s in spots if "on no affidavit" in s.finding.note]
    assert unlisted == [at("26:00")]


def test_a_file_is_named_for_the_booked_days_in_any_zone(affidavits, log, monkeypatch):
    keep_schedule(log, "order", affidavits[0].plan)
    asked = {"schedule": "order", "timezone": "Asia/Tokyo"}
    requests = AffidavitRequest(**asked, advertisers=("Cars",)), SpotsRequest(**asked)
    periods = [each.report(log, at("30:00")).period for each in requests]
    monkeypatch.setattr(time, "time", lambda: at("240:00"))
    names = [file_name("x", *each) for each in zip(requests, periods, strict=True)]
    assert names == [f"x_{DAY}", f"x_{DAY}_to_{DAY + timedelta(1)}"]


def test_a_missed_spot_names_only_its_own_advertisers_other_advert(store, log, tmp_path):
    add_adverts(store)
    hear(store, [aired("06:10", "ads/cars"), aired("06:20", "old/cars")])
    rows = [("A", BANK, "06:00-07:00"), ("A", "ads/cars", "20:00"), ("B", "old/cars", "20:00")]
    lines = [
        f"{who},fm,{spot},{DAY + timedelta(spot != BANK)},{hours},1," for who, spot, hours in rows
    ]
    plan = plan_of(log, tmp_path / "order.csv", HEADER, *lines)

    def note(plan):
        first = make_affidavits(log, plan, PlayQuery(), at("48:00"))[0]
        return next(f.note for f in first.findings if f.booking and f.booking.reference == BANK)

    assert note(plan) == "another advert aired in its window: 'ads/cars'"
    only_bank = replace(plan, bookings=plan.bookings[:1], adverts={"a": ["old/cars"]})
    assert note(only_bank) == "another advert aired in its window: 'old/cars'"
