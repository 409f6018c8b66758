"""Two labels' songs on two stations, a subscription to them, and a clock that a test moves."""

import functools
from datetime import datetime
from zoneinfo import ZoneInfo

from indexer.catalogue.changes import Catalogue
from monitor.delivery.subscriptions.managing import SubscriptionForm, keep_subscription
from monitor.log import note_searched, station_key
from tests.support.matching import entry, song
from tests.support.play_log import make_play, record

DAY = 86_400
SONGS = {
    "halo": {"title": "Halo", "artist": "Ann", "label": "North", "kind": "song"},
    "rival": {"title": "Rival", "artist": "Bob", "label": "South", "kind": "song"},
}


def berlin(text):
    """Such as `03-02 07:00`, in 2026 unless it has a year. 2 March is a Monday."""
    moment = datetime.fromisoformat(text if text[4] == "-" else f"2026-{text}")
    return moment.replace(tzinfo=ZoneInfo("Europe/Berlin")).timestamp()


@functools.cache
def _entries():
    return [entry(name, song(n, 20), **details) for n, (name, details) in enumerate(SONGS.items())]


def spin(name, start, station="fm", **details):
    fields = SONGS[name] | details
    return make_play(start, 20, station=station, reference=name, coverage=1.0, **fields)


def fill_log(log):
    """The week from 2 March 2026: all of it was heard on fm, and half on am."""
    client = log.store.client
    Catalogue(client).add(_entries())
    recordings = [each.recording for each in Catalogue(client).references()]
    start = berlin("03-02 00:00")
    plays = [spin("halo", start + n * DAY + 60) for n in range(3)] + [spin("rival", start + 600)]
    for station, own, days in ("fm", plays, 7), ("am", [], 3.5):
        heard = start - 7 * DAY, start + days * DAY
        record(client, station, plays=own, heard=[heard], state="stopped")
        note_searched(log, station_key(log, station), recordings, [heard], [])


def subscribe(log, to, name="weekly", *, at="03-04 12:00", replacing=False, **fields):
    usual = {"report": "chart", "every": "mon 07:00", "timezone": "Europe/Berlin"}
    form = SubscriptionForm(to=to, **usual | fields)
    return keep_subscription(log, name, form, berlin(at), replacing=replacing)
