import contextlib
import random

import pytest

from ingest.sources.errors import SourceError
from ingest.sources.http.access import Url
from ingest.sources.segments.hls_variables import fill_variables
from tests.support.hls import LiveHls

URL = Url.parse("http://host/a.m3u8?key=a%2Fb+c%0A%22&bare")


def test_each_kind_of_variable_leads_to_the_segments(radio, listen, pieces):
    live = LiveHls(radio, pieces["fmp4"], stated_error=0)
    plain = live.playlist
    defined = '#EXT-X-DEFINE:IMPORT="at"\n#EXT-X-DEFINE:QUERYPARAM="kind"\n'
    defined += '#EXT-X-DEFINE:VALUE="init",NAME="head"\n#EXT-X-TARGET'
    live.playlist = lambda: (
        plain()
        .replace('URI="', 'URI="{$at}/')
        .replace(".init", ".{$head}")
        .replace(".seg", ".{$kind}")
        .replace("#EXT-X-TARGET", defined)
    )
    master = '#EXTM3U\n#EXT-X-DEFINE:NAME="at",VALUE="/hls"\n#EXT-X-DEFINE:QUERYPARAM="k"\n'
    radio.page("/m.m3u8", master + "#EXT-X-STREAM-INF:BANDWIDTH=1\n{$at}/live.m3u8?kind={$k}\n")
    listening = listen(radio.redirect("/start", "/m.m3u8?k=seg"))
    assert listening.hear_until(live.start_time + 4).reasons == []
    assert "variable at from a master playlist" in listen(live.url).reason()


def test_a_parameter_is_decoded_but_cannot_end_its_line_and_titles_are_left():
    text = '#EXT-X-DEFINE:QUERYPARAM="key"\r\n#EXTINF:1,{$x}\r\n{$key}.ts'
    assert fill_variables(text, URL, {})[0].split()[1:] == ["#EXTINF:1,{$x}", "a/b+c%0A%22.ts"]


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ('NAME="a",VALUE="1"\n{$b}.ts', "variable b without defining"),
        ('QUERYPARAM="bare"', "needs the parameter bare"),
        ('NAME="a"', "malformed"),
        pytest.param(f'NAME="a",VALUE="{"x" * 9000}"\n' + "{$a}" * 1000, "too large", id="large"),
    ],
)
def test_faults_are_named(text, reason):
    with pytest.raises(SourceError, match=reason):
        fill_variables(f"#EXT-X-DEFINE:{text}", URL, {})


def test_any_text_is_filled_in_or_refused():
    words = ['\n#EXT-X-DEFINE:NAME="a",VALUE="', '\n#EXT-X-DEFINE:IMPORT="a"', '"', "{$a}", "{$"]
    words += ['\n#EXT-X-DEFINE:QUERYPARAM="key"', "\n", "}", "{$key}", ",", "\udcff", "a"]
    draw = random.Random(1)
    for _ in range(2000):
        text = "".join(draw.choices(words, k=8))
        with contextlib.suppress(SourceError):
            assert fill_variables(text, URL, {"a": "b"})[0].count("\n") == text.count("\n")
