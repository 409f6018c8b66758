import io
from datetime import datetime, timedelta
from decimal import Decimal

import pytest
from pypdf import PdfReader
from python_calamine import CalamineWorkbook

from ingest.errors import AirtallyError
from monitor.log import note_recordings_folder
from monitor.model.plays import PlayQuery
from monitor.reports.affidavit.content import OUTCOMES, make_affidavits
from monitor.reports.affidavit.documents import affidavit_report, file_stems, write_document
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
