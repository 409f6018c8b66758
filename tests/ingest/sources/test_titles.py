import random

import pytest

from ingest.sources.segments.segment_titles import extinf_title
from ingest.sources.sink import title_of
from ingest.sources.titles import MAX_TITLE_CHARACTERS, tidy_title
from tests.support import wait_until
from tests.support.listening import RAMP

TITLE = "Al & Bo - First Light"
TAGGED = 'Al & Bo - text="First Light" song_spot="M" MediaBaseId="11" length="00:03:10"'


@pytest.mark.parametrize(
    "wrapped",
    [
        TAGGED,
        TAGGED[:-15],
        'Al & Bo - text="First Light"',
        'Al & Bo - First Light song_spot="M" TAID="5"',
        'title="First Light",artist="Al & Bo",url="song_spot=\\"M\\" text=\\"x\\""',
        'title="First Light",artist="Al & Bo",url="song_spot="M" length="00:03:10""',
        "ARTIST='Al &amp; Bo' ALBUM='Dawn' TITLE='First Light'",
        "artist=Al & Bo;title=First Light;album=Dawn",
        "<song><album><title>Dawn</title></album><title>First Light</title>"
        "<artist>Al & Bo</artist>",
        '<?xml version="1.0"?><RadioInfo><Table><DB_ALBUM_NAME>Dawn</DB_ALBUM_NAME>'
        "<DB_DALET_ARTIST_NAME>Al &amp; Bo</DB_DALET_ARTIST_NAME>"
        "<DB_DALET_TITLE_NAME>First Light</DB_DALET_TITLE_NAME><DB_SO",
        '<now><next title="Later" artist="Cy"/><song title="First Light" artist="Al & Bo"/></n',
        '<info><property name="cue_title"><![CDATA[First Light]]></property>'
        '<property name="track_artist_name"><![CDATA[Al & Bo]]></property></info>',
        "&lt;artist&gt;Al &amp;amp; Bo&lt;/artist&gt;&lt;title&gt;First Light&lt;/title&gt;",
        "<b>Al & Bo</b> - First Light",
        '{"artist": "Al \\u0026 Bo", "title": "First Light", "id": 7}',
        '{"now_playing": {"song": {"text": "x", "artist": "Al & Bo", "title": "First Light"}}}',
        '{"next": {"title": "Later"}, "name": "First Light", "artists": [{"name": "Al & Bo"}]}',
        '{"artistName":"Al & Bo","songTitle":"First Light","cover":"http://ho',
        '{"StreamTitle": "Al & Bo - First Light", "artist": "Al & Bo"}',
        "Al &amp;amp; Bo - First&nbsp;&#76;ight",
    ],
)
def test_a_wrapped_title_is_unwrapped(wrapped):
    assert tidy_title(wrapped) == TITLE


@pytest.mark.parametrize(
    "title",
    [
        "Big Band - E=MC2",
        'Band - The "Best" Song (12" Mix)',
        'Band - x="y"',
        'Band - My title="mine"',
        "Band - a=1, b=2",
        "Title=Nothing",
        "<3 - </3",
        "<Untitled> - <unknown>",
        "{Braces} - [Live]",
        '{"a": 1}',
        "[1]",
        "R&B; Rock&reggae &copy AT&T",
    ],
)
def test_an_ordinary_title_stays(title):
    assert tidy_title(title) == title


def test_extinf_has_no_title_in_fields_that_name_none():
    assert (extinf_title('ad_id="7"', None), extinf_title("E=MC2", None)) == ("", "E=MC2")


def test_quotes_within_values_and_fields_that_are_empty():
    assert tidy_title('Band - text="The "Best", 12" Mix" TAID="5"') == 'Band - The "Best", 12" Mix'
    assert tidy_title(' - text="Spot Block End" length="00:00:00"') == "Spot Block End"
    assert tidy_title('{"artist": "", "title": null}') == tidy_title('title="",artist=""') == ""
    assert tidy_title('{"artist": "Band", "title": 1979}') == "Band - 1979"
    assert title_of({"artist": "Al &amp; Bo", "title": TAGGED}) == TITLE


def test_any_text_gives_a_title_that_can_be_stored():
    words = ["{", "}", "[", '"title"', ":", '"\\ud800"', '"', "'", " artist=", "text=", ",", " - "]
    words += ["<title>", "</title>", "<a ", "/>", "<![CDATA[", "&#0;", "&#xD800;", "&amp;", "\\"]
    draw = random.Random(1)
    texts = ["".join(draw.choices(words, k=draw.randrange(14))) for _ in range(4000)]
    for text in texts + [word * 5000 for word in words]:
        title = extinf_title(text + "\udcff", None) + tidy_title(text)
        assert len(title.encode().decode()) <= 2 * MAX_TITLE_CHARACTERS and "\0" not in title


def test_a_streams_wrapped_title_is_unwrapped(radio, listen):
    mount = radio.mount("/live", RAMP.programme(), burst_seconds=2, metadata_interval=1000)
    mount.title = (
        TAGGED.replace("First Light", "Первый свет").replace("Al & Bo", "Примеры").encode("cp1251")
    )
    listening = listen(mount.url).hear()
    assert wait_until(lambda: listening.audio[-1].stream_title) == "Примеры - Первый свет"
