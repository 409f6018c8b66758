"""Sheets of audience figures as people save them."""

import random
from datetime import time

import pytest

from ingest.errors import AirtallyError
from monitor.audience.figures import Answers
from monitor.audience.sheet import AudienceSheet
from monitor.sheets.questions import questions_in
from tests.support.workbooks import write_sheets

STATIONS = {"fm": (), "wxyz": ("Z 101",), "kabc": ()}
DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


@pytest.fixture
def read(tmp_path):
    def read(text, station="", **answers):
        (path := tmp_path / "survey.csv").write_text(text.replace(" / ", "\n"), encoding="utf-8")
        return AudienceSheet.open(path, "survey").read(STATIONS, station, Answers(**answers))

    return read


def figures(reading, wanted):
    """Those at places such as "wxyz Mon 6"."""
    places = (place.split() for place in wanted)
    found = (reading.weeks[s].hours[24 * DAYS.index(day) + int(hour)] for s, day, hour in places)
    return dict(zip(wanted, found, strict=True))


# fmt: off
ORDINARY = {
    "long rows": (
        'Station,Day,Hour,Audience / fm,Monday,6,"12,500" / Z-101,Sun,23,900 / fm,Tue,0,0',
        {"fm Mon 6": 12_500, "fm Mon 7": None, "wxyz Sun 23": 900, "fm Tue 0": 0},
    ),
    "one figure each": (
        "Sender;Markt;Hörer / WXYZ-FM;Köln;12.500 / fm;Bonn;900 / Gesamt;;13.400",
        {"wxyz Sat 3": 12_500, "fm Mon 0": 900},
    ),
    "a pivot table": (
        "Station,Day,Time,Listeners / fm,Mon,6 AM,1 / ,,7 AM,2 / ,Tue,12 AM,3 / "
        "kabc,Mon,12 PM,4 / ,,,10",
        {"fm Mon 7": 2, "fm Tue 0": 3, "kabc Mon 12": 4, "kabc Mon 13": None},
    ),
    "starts and ends": (
        "station,weekday,from,to,aqh / fm,Mon-Fri,06:00,09:59,10 / fm,Sun,22,2,20 / fm,Sat,0,24,5",
        {"fm Fri 9": 10, "fm Fri 10": None, "fm Sun 23": 20, "fm Mon 1": 20, "fm Sat 23": 5},
    ),
    "a ranker with several measures": (
        "Fall survey / Persons 12+ / ,M-F 6a-10a,,M-F 10a-3p,,M-Su 6a-12m, / "
        "Station,AQH (00),Cume (00),AQH (00),Cume (00),AQH (00),Cume (00) / "
        'WXYZ-FM,125,"2,400",98,"2,100",70,"3,300" / KZZZ-AM,4,50,**,40,2,70',
        {"wxyz Mon 6": 12_500, "wxyz Fri 14": 9800, "wxyz Sat 6": 7000, "wxyz Sat 5": None},
    ),
    "dayparts down, with a footnote": (
        "Station:,WXYZ / Daypart,AQH Persons,AQH Rating,Share / M-F 7p-Mid,31,0.4,4.1 / "
        "Sa-Su 10a-3p,44,0.5,5.0 / Estimates in hundreds",
        {"wxyz Tue 23": 3100, "wxyz Sun 10": 4400},
    ),
    "days across, in thousands": (
        "Audience of Z 101 (000s) / ,Weekdays,Saturday,Sunday,Average / "
        "06:00-06:30,12.5,4,-,9 / 06:30-07:00,13.5,6,2,9",
        {"wxyz Wed 6": 13_000, "wxyz Sat 6": 5000, "wxyz Sun 6": 2000},
    ),
    "bare hours across": (
        "fm," + ",".join(map(str, range(24))) + " / Mo," + ",".join(map(str, range(100, 124))),
        {"fm Mon 0": 100, "fm Mon 23": 123},
    ),
    "days by their letters": (
        "Station,Hour,M,T,W,T,F,S,S / fm,0700,1,2,3,4,5,6,7",
        {"fm Tue 7": 2, "fm Thu 7": 4, "fm Sun 7": 7},
    ),
    "stations across": (
        "Jour;Heure;fm;KZZZ;Z 101 / lundi;6h;1 200;5;7 / dimanche;7h-9h;2 400;6;8",
        {"fm Mon 6": 1200, "fm Sun 8": 2400, "wxyz Sun 7": 8},
    ),
    "half hours": (
        "Station,Time,Average listeners / fm,06:00,10 / fm,06:30,2.00E+01 / fm,07:00,40",
        {"fm Sat 6": 15, "fm Sat 7": 40},
    ),
    "a block for each station": (
        "WXYZ / Hour,Mon,Tue / 6,1,2 / KZZZ / Hour,Mon,Tue / 6,8,9 / 7,8,9 / "
        "Station: fm / Hour,Tue,Mon / 6,3,4 / kabc / Hour,Mon,Tue / 6,5,6",
        {"wxyz Tue 6": 2, "wxyz Tue 7": None, "fm Mon 6": 4, "kabc Mon 6": 5},
    ),
    "days as titles": (
        "Station,fm / Population,90000 / Hour,Listeners,Share / "
        "Monday / 6,1,9 / 7,n/a,9 / Sunday / 6,2,9",
        {"fm Mon 6": 1, "fm Mon 7": None, "fm Sun 6": 2, "fm Tue 6": None},
    ),
    "a usual figure and exceptions": (
        "station,day,hour,audience / fm,Mon,8,n/a / fm,,,100 / fm,Sat,,50 / fm,Sat,8,1.5k",
        {"fm Mon 8": 100, "fm Sat 7": 50, "fm Sat 8": 1500},
    ),
    "an unknown station after a title of days": (
        "WXYZ / Hour,Listeners / 6,1 / Sunday / KZZZ / Hour,Listeners / 7,9",
        {"wxyz Sun 6": 1, "wxyz Sun 7": None},
    ),
    "a daypart in the title": (
        "AQH persons (00); M-F 6a-10a; Fall 2026 / Station,AQH / fm,12",
        {"fm Mon 6": 1200, "fm Mon 10": None},
    ),
    "stations over days": (
        ",wxyz,,KZZZ, / Hour,Mon-Fri,Sat-Sun,Mon-Fri,Sat-Sun / 6,1,2,3,4",
        {"wxyz Fri 6": 1, "wxyz Sun 6": 2},
    ),
}
#: A sheet, what settles it, and a figure that then follows.
IN_DOUBT = [
    ("station,day,hour,audience / fm,1,6,5", {"day_one": "sunday"}, {"fm Sun 6": 5}),
    ("station,day,hour,audience / fm,0,6,5", {"day_one": "tuesday"}, {"fm Mon 6": 5}),
    ("Station,Hour,1,2,3 / fm,6,5,6,7", {"day_one": "monday"}, {"fm Wed 6": 7}),
    ("station,hour,audience / fm,1,5 / fm,24,6", {"hour_label": "end"}, {"fm Mon 0": 5}),
    ("station,hour,audience / fm,1,5 / fm,24,6", {"hour_label": "start"}, {"fm Mon 0": 6}),
    ("fm,Mon,Tue / 05:00,1,2 / 23:00,3,4 / 01:00,5,6", {"night": "next"}, {"fm Tue 1": 5}),
    ("fm,Mon,Tue / 05:00,1,2 / 23:00,3,4 / 01:00,5,6", {"night": "same"}, {"fm Tue 1": 6}),
    ("station,audience / fm,12.5", {"unit": "thousands"}, {"fm Mon 0": 12_500}),
    ("station,AQH,Cume (00) / fm,12,300", {"unit": "hundreds"}, {"fm Mon 0": 1200}),
    ("Population (000): 90 / station,AQH / fm,12", {"unit": "listeners"}, {"fm Mon 0": 12}),
    ("Weekly reach / station,Mon,Tue / fm,5,6", {"unit": "listeners"}, {"fm Tue 0": 6}),
    ("station,audience (000) / fm,1.250", {"decimal_mark": "comma"}, {"fm Mon 0": 1_250_000}),
    ("station,AQH 12+,AQH 25-54 / fm,5,3", {"column": "AQH 25-54"}, {"fm Mon 0": 3}),
    ("station,Cume,Fall / fm,50,3", {"column": "Fall"}, {"fm Mon 0": 3}),
    ("day,hour,audience / Mon,6,5", {"station": "fm"}, {"fm Mon 6": 5}),
    ("station,audience / KZZZ,5", {"station": "fm"}, {"fm Mon 6": 5}),
]
REFUSED = {
    "station,day,hour,audience / fm,Mon,6,5 / fm,Mon,6,7": "cell D2 and cell D3 give two figures",
    "station,day,hour,audience / fm,Mon,6,5 / fm,Mon,7,lots": "cell D3: cannot read 'lots'",
    "station,audience / fm,4%": "cannot read '4%'",
    "station,audience / fm,-4": "cannot read '-4'",
    "station,audience / fm,#REF!": "no figures|cannot read '#REF!'",
    "station,audience / fm,12,500": "more cells than the header",
    "station;audience / fm;1.234,5 / kabc;1,234.5": "another decimal mark",
    "station,hour,audience / fm,31,5": "'31' is not a time of day",
    "station,day,audience / fm,Someday,5": "line 2: cannot read 'Someday' as days",
    "station,date,audience / fm,2026-10-01,5 / fm,2026-10-02,6": "has dates",
    "station,audience / KZZZ,5 / KYYY,6": "none of the stations",
    "station,audience / wxyz-fm,5 / wxyz-am,6": "could both be 'wxyz'",
    "station,audience / fm,99999999999": "an audience is from 0",
    "station,audience": "no figures",
    "title,isrc / One,X": "no header row",
}
# fmt: on


@pytest.mark.parametrize("kind", ORDINARY)
def test_an_ordinary_sheet_is_read_as_it_is_meant(read, kind):
    text, expected = ORDINARY[kind]
    reading = read(text)
    assert figures(reading, expected) == expected
    assert reading.weeks.keys() == {place.split()[0] for place in expected}
    assert ("KZZZ" in text) == ("KZZZ" in " ".join(reading.notes))


@pytest.mark.parametrize(("text", "answer", "expected"), IN_DOUBT)
def test_what_is_in_doubt_is_asked_and_the_answer_settles_it(read, text, answer, expected):
    with pytest.raises(AirtallyError) as refusal:
        read(text)
    (question,) = questions_in([refusal.value.message])
    assert answer in [{each.parameter: each.value} for each in question.choices]
    assert figures(read(text, **answer), expected) == expected


def test_a_daypart_without_hours_is_asked_for(read):
    text = "Station,Breakfast,M-S 7p-12m / fm,5,2"
    with pytest.raises(AirtallyError, match="'breakfast' differ from station to station"):
        read(text)
    hours = ("breakfast", "mon-fri 6a-9a"), ("m-s 7p-12m", "mon-sat 7p-12m")
    expected = {"fm Fri 8": 5, "fm Sat 8": None, "fm Sat 23": 2, "fm Sun 23": None}
    assert figures(read(text, dayparts=hours), expected) == expected
    days = read("Station,Days,AQH / fm,M-S,2", dayparts=(("m-s", "mon-sat"),))
    assert figures(days, ["fm Sat 3", "fm Sun 3"]) == {"fm Sat 3": 2, "fm Sun 3": None}


@pytest.mark.parametrize("text", REFUSED)
def test_a_mistake_is_named(read, text):
    with pytest.raises(AirtallyError, match=REFUSED[text]):
        read(text)


def test_a_workbook_with_a_tab_for_each_station_and_one_of_reach(tmp_path):
    def grid(figure):
        return [["AQH (00)", "Mon", "Tue"], [time(6), figure, 2.0], [time(7), 3.0, 4.0]]

    tabs = {"Z 101": grid(1.0), "KZZZ": grid(8.0), "fm": grid(12.345)}
    tabs["Cume"] = [["Station", "Mon", "Tue"], ["fm", 900, 900]]
    reading = AudienceSheet.open(write_sheets(tmp_path / "survey.xlsx", tabs)).read(
        STATIONS, answers=Answers(decimal_mark="point")
    )
    expected = {"wxyz Mon 6": 100, "fm Mon 6": 1234, "fm Tue 7": 400, "fm Mon 0": None}
    assert figures(reading, expected) == expected
    assert ["KZZZ" in reading.notes[0], "Cume" in reading.notes[1]] == [True, True]


@pytest.mark.parametrize("seed", range(12))
def test_any_week_in_any_layout_comes_back(read, seed):
    chance = random.Random(seed)
    week = tuple(
        chance.choice([None, *(chance.randrange(10**n) for n in (1, 2, 7))]) for _ in range(168)
    )
    mark, blank = chance.choice([",", ".", " ", "'", ""]), chance.choice(["", "-", "n/a"])
    cells = [blank if each is None else f"{each:,}".replace(",", mark) for each in week]
    form = chance.choice(
        ["{0}", "{0:02}:00", "{0}-{1}", "{0:02}:00 - {0:02}:59", "{2} {3}M", "{0}h"]
    )
    hours = [form.format(h, h + 1, h % 12 or 12, "AP"[h // 12]) for h in range(24)]
    rows = [
        [
            ["Day", "Hour", "Audience"],
            *([DAYS[n // 24], hours[n % 24], cells[n]] for n in range(168)),
        ],
        [["", *hours], *([day, *cells[24 * n : 24 * n + 24]] for n, day in enumerate(DAYS))],
        [["", *DAYS], *([hour, *cells[n::24]] for n, hour in enumerate(hours))],
    ][seed % 3]
    assert read("\n".join(map(";".join, rows)), "fm").weeks["fm"].hours == week
