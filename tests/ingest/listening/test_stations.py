import codecs

import pytest

from ingest.listening.stations import (
    Station,
    StationsError,
    StationsFile,
    check_stations,
    load_stations,
    parse_station_argument,
)

URL = "http://me:hunter2@host/live?a=b"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "stations.toml"


@pytest.mark.parametrize(
    ("argument", "station"),
    [
        (f"myfm={URL}", Station("myfm", URL)),
        (f"E=mc² {{FM}}: 1/2={URL}", Station("E=mc² {FM}: 1/2", URL)),
        ("in=-", Station("in", "-")),
        ("a=device:USB (hw:1,0)", Station("a", "device:USB (hw:1,0)")),
        ("a=device:hw:1,0#3", Station("a", "device:hw:1,0", channels=(3,))),
        ("a=device:USB#3-4", Station("a", "device:USB", channels=(3, 4))),
        (f"a={__file__}", Station("a", __file__)),
    ],
)
def test_arguments(argument, station):
    assert parse_station_argument(argument) == station


@pytest.mark.parametrize(
    ("argument", "cause"),
    [
        (URL, "expected NAME=SOURCE"),
        (f"={URL}", "name is empty"),
        (f"{'é' * 128}={URL}", "longer than 255 bytes"),
        ("me:hunter2@host/live", "expected NAME=SOURCE"),
        ("host/live?token=hunter2", "no such file"),
        ("a=", "source is empty"),
        ("a=rtsp://me:hunter2@host/", "only http and https"),
        ("a=http://me:hunter2/x@host/", "write / as %2F"),
        ("a=http:/me:hunter2@host/", "starts with http://"),
        ("a=me:hunter2@host/live", "starts with http://"),
        ("a=host/live?token=hunter2", "starts with http://"),
        ("a=missing.mp3", "no such file 'missing.mp3'"),
        ("a=device:USB#0", "counted from 1"),
    ],
)
def test_bad_arguments(argument, cause):
    with pytest.raises(StationsError, match=cause) as error:
        parse_station_argument(argument)
    assert "hunter2" not in str(error.value)


def test_stations_that_cannot_run_together():
    with pytest.raises(StationsError, match="two stations are called 'a'"):
        check_stations([Station("a", URL), Station("a", URL)])
    with pytest.raises(StationsError, match="only one"):
        check_stations([Station("a", "-"), Station("b", "-")])


def test_a_station_does_not_print_its_password():
    assert "hunter2" not in repr(Station("a", URL))


def test_every_form_of_the_file(path):
    path.write_text(
        f"""[stations]
        "Café 99.5" = "{URL}"
        tape = "shows/a.mp3"
        [stations.secure]
        source = "https://host/"
        verify_tls = false
        [[station]]
        name = "desk"
        source = "device:USB"
        channels = [3, 4]"""
    )
    assert load_stations(path) == [
        Station("Café 99.5", URL),
        Station("tape", str(path.parent / "shows/a.mp3")),
        Station("secure", "https://host/", verify_tls=False),
        Station("desk", "device:USB", channels=(3, 4)),
    ]


@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "cp1252"),
    ],
)
def test_the_file_as_notepad_saves_it(path, mark, encoding):
    path.write_bytes(mark + f'[stations]\r\n"Café" = "{URL}"\r\n'.encode(encoding))
    assert load_stations(path) == [Station("Café", URL)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f'[stations.a]\nsorce = "{URL}"', "stations.a: unknown key 'sorce': did you mean source"),
        (f'[[stations]]\nname = "a"\nurl = "{URL}"', r"number 1 \(a\): unknown key 'url'"),
        (f'[statons]\na = "{URL}"', "unknown key 'statons'"),
        ("[stations.a]\nverify_tls = false", "stations.a: source is missing"),
        (f'[[stations]]\nsource = "{URL}"', "name is missing"),
        (f'[stations.a]\nsource = "{URL}"\nverify_tls = "no"', "verify_tls must be true or false"),
        (f'[stations.a]\nsource = "{URL}"\nchannels = 1', "only for a sound card"),
        ("[stations]\na = 5", "stations.a: expected a source"),
        (f'[stations]\n99.5 = "{URL}"', "a name with a dot in it needs quotes"),
        (f"[stations]\nmyfm = {URL}", "line 2.*at myfm"),
        (f'[stations]\nmyfm = "{URL}', "at myfm"),
        (f"[stations]\n{URL}", "line 2"),
        (f"[stations]\nmyfm = “{URL}”", "at myfm: use straight quotes"),
        ('[stations]\nmyfm = "C:\\Users\\a.mp3"', "backslashes in single quotes"),
        ('[stations]\nmyfm = "C:\\tapes\\new.mp3"', "backslashes in single quotes"),
        (f'[stations]\na = "{URL}"\na = "{URL}"\n', "line 3.*at a"),
    ],
)
def test_a_mistake_is_reported_with_its_key(path, text, cause):
    path.write_text(text)
    with pytest.raises(StationsError, match=cause) as error:
        load_stations(path)
    assert str(error.value).startswith(str(path))
    assert "hunter2" not in str(error.value)


def test_reloading_reports_each_change_and_each_mistake_once(path):
    path.write_text('[stations]\na = "-"')
    watched = StationsFile(path)
    assert [watched.poll(), watched.poll()] == [[Station("a", "-")], None]

    path.write_text("[stations]\na = ")
    assert watched.poll() is None
    with pytest.raises(StationsError, match="at a"):
        watched.poll()
    assert watched.poll() is None

    path.write_text('[stations]\nb = "-"')
    assert [watched.poll() for _ in range(3)] == [None, [Station("b", "-")], None]


def test_no_break_spaces_from_a_web_page(path):
    path.write_text('[stations]\na\xa0=\xa0"device:USB\xa0Audio"', "utf-8")
    assert load_stations(path) == [Station("a", "device:USB Audio")]


def test_a_file_left_empty_by_a_failed_save_is_a_mistake(path):
    path.write_text('[stations]\na = "-"')
    watched = StationsFile(path)
    watched.poll()
    path.write_text("")
    watched.poll()
    with pytest.raises(StationsError, match="the file is empty"):
        watched.poll()


def test_a_file_caught_while_it_is_being_saved_changes_nothing(path):
    path.write_text('[stations]\na = "-"')
    watched = StationsFile(path)
    watched.poll()
    for interrupt in path.unlink, lambda: path.write_text(""):
        interrupt()
        assert watched.poll() is None
        path.write_text('[stations]\na = "-"')
        assert [watched.poll(), watched.poll()] == [None, None]
