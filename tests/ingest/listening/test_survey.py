"""Probing many stations, against real servers."""

import threading

from ingest.listening.stations import Station
from ingest.listening.survey import Pace, survey
from tests.support.radio import RadioServer


class Counting:
    """Holds each request until `full` are there, or the last one is."""

    def __init__(self, full, total):
        self.now = self.most = self.seen = 0
        self._full, self._total, self._changed = full, total, threading.Condition()

    def __call__(self, request):
        with self._changed:
            self.now, self.seen = self.now + 1, self.seen + 1
            self.most = max(self.most, self.now)
            self._changed.notify_all()
            self._changed.wait_for(lambda: self.now >= self._full or self.seen == self._total, 60)
            self._changed.wait(0.1)  # Time for one too many to come.
            self.now -= 1
        request.reply("", "HTTP/1.1 404 Not Found")


def stations_at(radio, *paths):
    return [Station(path, radio.url(path)) for path in paths]


def test_a_host_gets_several_connections_at_once_and_no_more():
    with RadioServer() as radio:
        radio.route("/live", counting := Counting(3, 9))
        stations = stations_at(radio, *(f"/live?{number}" for number in range(9)))
        found = dict(survey(stations, Pace(at_one_host=3, spacing_seconds=0)))
    assert counting.most == 3
    assert all("404" in found[each].problem for each in stations)


def test_a_station_that_is_turned_away_is_tried_once_more_after_the_others():
    with RadioServer() as radio:
        statuses = iter(["429 Too Many Requests", "403 Forbidden"])
        radio.route("/busy", lambda request: request.reply("", f"HTTP/1.1 {next(statuses)}"))
        radio.page("/full", "", "HTTP/1.1 503 Full")
        stations = stations_at(radio, "/busy", "/full", "/absent")
        found = dict(survey(stations, Pace(at_one_host=1, rest_seconds=0.3)))
    assert [found[each].problem.split("answered ")[1][:3] for each in stations] == [
        "403",
        "503",
        "404",
    ]
    assert [each.path for each in radio.requests] == ["/busy", "/full", "/absent", "/busy", "/full"]
    assert radio.requests[1].time - radio.requests[0].time >= 0.3


def test_the_deadline_leaves_out_those_that_have_not_answered():
    with RadioServer() as radio:
        radio.route("/stalled", lambda request: request.hold())
        stations = stations_at(radio, "/stalled", "/waiting")
        assert list(survey(stations, Pace(at_one_host=1, deadline_seconds=0.5))) == []
        assert "/waiting" not in [each.path for each in radio.requests]
