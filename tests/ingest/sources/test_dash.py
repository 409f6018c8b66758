import time
from types import SimpleNamespace

import pytest

from ingest.sources.errors import SourceError
from ingest.sources.http.access import Url
from ingest.sources.segments.dash import DashManifest
from tests.support.dash import LiveDash, manifest, period

FORMS = ("number", "time", "list", "periods")
TEMPLATE = '<SegmentTemplate duration="2" media="$Number$.m4s" initialization="i"/>'


def window(text, now=100.0, server_time=None):
    url = Url.parse("http://host/a/live.mpd")
    response = SimpleNamespace(url=url, asked=now, answered=now, server_time=server_time)
    return DashManifest(SimpleNamespace(timeout=10.0), response, text).window


def addresses(text, **options):
    return [segment.resource.address for segment in window(text, **options).segments]


def test_each_way_to_address_segments_is_heard_at_its_true_time(radio, listen, pieces):
    lives = [LiveDash(radio, pieces["dash"], form) for form in FORMS]
    for live, listening in [(live, listen(live.url)) for live in lives]:
        listening.hear_until(live.start_time + 6).stop()
        listening.assert_true_times(live.start_time, tolerance=0.3)
        assert (listening.reasons, listening.gaps) == ([], []), live.url


def test_a_template_is_filled_in_and_base_addresses_add_up():
    template = (
        '<SegmentTemplate duration="2" startNumber="7" media="$$$Bandwidth$-$Number%04d$?a&b"/>'
    )
    text = manifest("<BaseURL>//cdn/x/</BaseURL>" + period(f"<BaseURL>y/</BaseURL>{template}", 90))
    assert addresses(text, now=100.5)[-1] == "http://cdn/x/y/$64000-0011?a&b"


def test_a_timeline_with_an_offset_and_an_open_repeat():
    timeline = '<SegmentTimeline><S t="5000" d="30" r="-1"/><S t="5960" d="10" r="-1"/>'
    template = '<SegmentTemplate timescale="10" presentationTimeOffset="5000" media="$Time$">'
    text = manifest(period(f"{template}{timeline}</SegmentTimeline></SegmentTemplate>"))
    assert [each[14:] for each in addresses(text, now=98.5)][-3:] == ["5930", "5960", "5970"]


def test_a_server_whose_clock_is_wrong_is_asked_by_its_own_time():
    newest = window(manifest(period(TEMPLATE)), now=100.5, server_time=160).segments[-1]
    assert (newest.resource.address, newest.stated_time) == ("http://host/a/80.m4s", 98)


def test_the_main_audio_is_chosen_at_the_lowest_rate_that_is_enough():
    def group(kind, role, *rates):
        template = '<SegmentTemplate duration="2" media="$RepresentationID$"/>'
        each = "".join(f'<Representation id="{role}{r}" bandwidth="{r}000"/>' for r in rates)
        inside = f'<Role value="{role}"/>{template}{each}'
        return f'<AdaptationSet contentType="{kind}">{inside}</AdaptationSet>'

    groups = group("video", "main", 65) + group("audio", "commentary", 64)
    text = manifest(f'<Period start="PT0S">{groups}{group("audio", "main", 32, 320, 96)}</Period>')
    assert addresses(text)[-1] == "http://host/a/main96"


def test_an_scte35_event_marks_a_break():
    event = '<Event presentationTime="96" duration="2"/>'
    stream = f'<EventStream schemeIdUri="urn:scte:scte35:2014:xml+bin">{event}</EventStream>'
    text = manifest(period(TEMPLATE).replace("<Adap", stream + "<Adap"))
    marked = [each.stated_time for each in window(text, now=100.5).segments if each.break_seconds]
    assert marked == [96]


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (
            manifest(
                period('<ContentProtection schemeIdUri="urn:uuid:EDEF8BA9-79D6"/>' + TEMPLATE)
            ),
            r"protected by DRM \(Widevine\)",
        ),
        ('<!DOCTYPE MPD [<!ENTITY a "b">]><MPD>&a;</MPD>', "DOCTYPE, which is refused"),
        (manifest(period("<SegmentBase/>")), "one whole file"),
        (manifest(period(TEMPLATE.replace('"2"', '"0"'))), "not 0 to 60 s long"),
        (manifest(period(TEMPLATE.replace("Number", "Other"))), "malformed"),
        (manifest(period(TEMPLATE))[:-3], "malformed"),
        (manifest(period(TEMPLATE).replace("audio", "text")), "has no audio"),
    ],
)
def test_what_cannot_be_played_is_refused_by_name(text, reason):
    with pytest.raises(SourceError, match=reason):
        window(text, now=time.time())


EMPTY = '<SegmentTemplate media="ad$Time$"><SegmentTimeline/></SegmentTemplate>'


def test_an_announced_break_with_an_empty_timeline_stops_nothing(radio, listen, pieces):
    live = LiveDash(radio, pieces["dash"], "time")
    plain = live.manifest
    live.manifest = lambda: plain().replace("</MPD>", f"{period(EMPTY, 30)}</MPD>")
    listening = listen(live.url).hear_until(live.start_time + 4).stop()
    assert (listening.reasons, listening.gaps) == ([], [])


def test_a_period_with_nothing_to_play_yet_has_no_segments():
    assert addresses(manifest(period(EMPTY))) == []
    for coming in EMPTY, "", "<SegmentBase/>":
        text = manifest(period(TEMPLATE) + period(coming, 98))
        assert addresses(text, now=100.5)[-1] == "http://host/a/49.m4s"
