"""Lists of stations, as people keep them."""

import pytest

from ingest.text_files import TextFileError
from monitor.sheets.stations import read_station_list, split_aliases

A, B = "http://radio.example/a", "http://radio.example:8000/;"


@pytest.fixture
def read(tmp_path):
    def read(text, name="list.csv", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return read_station_list(tmp_path / name)

    return read


@pytest.mark.parametrize(
    "text",
    [
        f"name,source\nOne,{A}\nCafé 2,{B}\n",
        f'Unsere Sender\n\nSender;Stream-URL;Webseite\n One ;{A};http://w/\n;;\nCafé  2;"{B}";\n',
        f"Call sign\tStation\tAddress\tWhere to listen\nW\tOne\t1 High St\t{A}\nK\tCafé 2\t-\t{B}",
        f"One,{A}\nCafé 2,{B}\n",
        f"Our stations\n{A}\tOne\n{B}\tCafé 2\n",
        f'#EXTM3U\n#EXTINF:-1 tvg-name="a,b",One\n{A}\n\n#EXTINF:0,Café 2\r\n{B}\r\n',
        f"#EXTINF:-1,One 128k\n{A}\n#EXTINF:-1,One 64k\n{A}64\n#EXTINF:-1,Café 2\n{B}",
        f"[playlist]\nFile2={B}\nTitle2=(#1 - 7/500) Café 2\nFile1={A}\nTitle1=One\n",
        f"<playlist><trackList><track><title>One</title><location>{A}</location>"
        f"<location>{A}2</location></track><track><location>{B}</location><title>Café 2</title>",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_the_same_two_stations_in_each_form(read, text, encoding):
    found = read(text, encoding=encoding).stations
    assert [(s.name.removesuffix(" 128k"), s.source) for s in found] == [("One", A), ("Café 2", B)]


def test_every_column_and_what_people_write_for_nothing(read):
    found = read(
        "Station,URL,User,Password,TZ,AKA,Service ID,City,Market,Format,AQH,Owner\n"
        f'One,{A},me,p@ss/1,CET,"Radio 100,7, Eins; 1",101.0,Brooklyn,New York,CHR,"12,500",X\n'
        f"Two,{A},,,n/a,,,,#REF!,-,,\n"
        "Total,,,,,,,,,,12500,\n"
    )
    one, two = found.stations
    assert one.source == "http://me:p%40ss%2F1@radio.example/a"
    assert (one.line, one.timezone, one.aliases) == (2, "CET", ("Radio 100,7", "Eins", "1"))
    assert (one.program, one.market, one.format, one.audience) == (
        "101",
        "New York",
        "CHR",
        "12,500",
    )
    assert (two.timezone, two.format, two.problem) == (
        "",
        "",
        "the market is #REF!: mend its formula",
    )
    assert found.notes == ["columns not used: City, Owner"]
    assert split_aliases("Z100,101.5 FM,KISS") == ("Z100", "101.5 FM", "KISS")
    assert read(f"name,url,format\nOne,{A},MP3 128\n").stations[0].format == ""


def test_a_long_playlist_gives_lines_headers_and_names_without_secrets(read):
    lines = ["#EXTM3U", "#EXTVLCOPT:http-referrer=http://w/", "http://me:pw@h/live/x?token=t"]
    lines += [f"#EXTINF:-1,http://me:pw@h/y\n{A}|User-Agent=A%20B"]
    lines += [f"#EXTINF:-1,Station {n}\n{A}{n}" for n in range(40)]
    first, second, *others = read("\n".join(lines), "all.m3u").stations
    assert (first.line, first.name, first.headers) == (3, "h/live/x", {"Referer": "http://w/"})
    assert (second.name, second.source) == ("radio.example/a", A)
    assert (second.headers, len(others)) == ({"User-Agent": "A B"}, 40)
    assert [each.source for each in read(f"{B}stream.mp3\n{A}\n").stations] == [f"{B}stream.mp3", A]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("name,url\n", "lists no stations"),
        ("#EXTM3U\n", "lists no stations"),
        ("#EXTM3U\n#EXT-X-TARGETDURATION:6\n#EXTINF:6,\n1.ts\n", "HLS stream of one station"),
        ("name,owner\nOne,X\n", "no column has the streams' addresses"),
        (f"name,main,spare\nOne,{A},{A}\n", "'main' and 'spare' hold addresses"),
        (f"name,url,URL\nOne,{A},{A}\n", "two columns are headed"),
        ("One,http://me:hunter2@h/,Berlin\n", "no header row"),
    ],
)
def test_a_list_that_cannot_be_read_says_why(read, text, cause):
    with pytest.raises(TextFileError, match=cause) as raised:
        read(text)
    assert "hunter2" not in str(raised.value)
