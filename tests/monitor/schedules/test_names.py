import pytest

from indexer.reference import Reference
from monitor.schedules.names import ReferenceFinder, find_stations
from monitor.schedules.orders import ScheduleError

STATIONS = {
    "wxyz": (),
    "kabc-fm": (),
    "kabc-am": (),
    "one": ("Radio Süd", "KONE-FM"),
    "kiss-fm": (),
}
REFERENCES = [
    Reference(id="ads/ACME0412000H_summer", seconds=30, title="Summer sale"),
    Reference(id="040412", seconds=30),
    Reference(id="BANK-0007", seconds=30),
    Reference(id="12E3", seconds=30),
    Reference(id="1-12", seconds=30),
    Reference(id="a/cars", seconds=30, title="Spring"),
    Reference(id="b/cars", seconds=30),
    Reference(id="hit", seconds=200, title="Winter", kind="song"),
]


@pytest.mark.parametrize(
    ("written", "name"),
    [
        ("WXYZ-FM", "wxyz"),
        ("WXYZ 101.5 FM", "wxyz"),
        ("wxyzfm", "wxyz"),
        ("KABC AM", "kabc-am"),
        ("radio sud", "one"),
        ("KONE", "one"),
        ("KISS", "kiss-fm"),
        ("KONE-AM", None),
        ("KISS-AM", None),
        ("WXY", None),
    ],
)
def test_a_station_by_its_call_letters_and_aliases(written, name):
    assert find_stations([(written,)], STATIONS).get((written,)) == name


@pytest.mark.parametrize(
    ("written", "cause"),
    [
        (["KABC"], "could be 'kabc-am' or 'kabc-fm'"),
        (["WXYZ-FM", "WXYZ-AM"], "could both be 'wxyz'"),
    ],
)
def test_an_ambiguous_station_is_refused(written, cause):
    with pytest.raises(ScheduleError, match=cause):
        find_stations([(name,) for name in written], STATIONS)


@pytest.mark.parametrize(
    ("codes", "found"),
    [
        (("acme0412000h",), "ads/ACME0412000H_summer"),
        (("X1", "Summer Sale"), "ads/ACME0412000H_summer"),
        (("40412",), "040412"),
        (("40412.0",), "040412"),
        (("12000",), "12E3"),
        (("BANK0007",), "BANK-0007"),
        (("cars", "Spring"), "a/cars"),
        (("11-2",), None),
        (("ACME0412",), None),
        (("Winter",), None),
    ],
)
def test_a_reference_by_any_of_its_codes(codes, found):
    assert ReferenceFinder(REFERENCES, {}).find([codes]).get(codes) == found
