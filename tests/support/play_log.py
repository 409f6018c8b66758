"""Fill a store's log as a matcher would, without any audio."""

import contextlib
import hashlib
import time

from indexer.catalogue.changes import Catalogue
from monitor.history.lineage import read_lineage
from monitor.history.searched import SearchRecord, audio_indexed_at, record_change
from monitor.log import retention
from monitor.log.access import Log
from monitor.log.corrections import read_corrections
from monitor.log.journal.appending import Journal, StationStatus, StationUpdate
from monitor.log.sql.queries import PlayQuery
from monitor.model.events import PLAY_ENDED, SILENCE_ENDED, Event, Play
from monitor.model.spans import HEARD


def make_play(start, seconds=30.0, *, station="fm", reference="song", **fields):
    identity = f"{station} {reference} {start}".encode(errors="replace")
    defaults = {
        "id": hashlib.sha256(identity).hexdigest()[:16],
        "title": "",
        "artist": "",
        "reference_start": 0.0,
        "speed": 1.0,
        "pitch": 1.0,
        "coverage": 1.0,
        "ber": 0.05,
        "confidence": 0.99,
    }
    return Play(
        station=station, reference=reference, start=start, end=start + seconds, **defaults | fields
    )


def record(
    client,
    station="fm",
    *,
    plays=(),
    heard=(),
    dead_air=(),
    events=(),
    titles=(),
    heard_as=HEARD,
    **status,
):
    """Commit one update. Further keywords set the station's status."""
    events = [*events, *(Event(PLAY_ENDED, play.row(live=True)) for play in plays)]
    events += [
        Event(SILENCE_ENDED, {"station": station, "time": end, "seconds": end - start})
        for start, end in dead_air
    ]
    heard_until = max((end for _, end in heard), default=0.0)
    status = {"state": "up", "updated": time.time(), "heard_until": heard_until} | status
    journal = Journal(client, heard_as=heard_as)
    revision, _ = journal.checkpoint(station)
    status = StationStatus(**status)
    update = StationUpdate(station, revision, b"", events, list(heard), status, list(titles))
    assert journal.commit([update]) == [True]


def mark_searched(store, station, span):
    """As a back-fill of the whole catalogue would."""
    newest = max(map(audio_indexed_at, Catalogue(store.client).references()))
    with current_log(store) as log:
        searched = SearchRecord({newest: [span]})
        log.journal.append([record_change(read_lineage(log), station, searched)])


def expire(log, days, now):
    """Delete as a monitor would that has kept plays for `days` since long before `now`."""
    retention.remember(log, retention.Retention(play_days=days), now - 3600)
    retention.trim_plays(log, now)


@contextlib.contextmanager
def current_log(store):
    with contextlib.closing(Log(store)) as log:
        log.catch_up()
        yield log


def read_heard(store, station, start, end):
    with current_log(store) as log:
        return log.heard(station, start, end)


def read_dead_air(store, station, start, end):
    with current_log(store) as log:
        return log.dead_air(station, start, end)


def contents(log):
    """All that the log says, to compare one with another."""
    log.catch_up()
    stations, always = log.stations(), (0, 4e9)
    return {
        "stations": stations,
        "plays": log.page(PlayQuery(rejected=None), 1_000_000),
        "heard": {name: log.heard(name, *always) for name in stations},
        "dead air": {name: log.dead_air(name, *always) for name in stations},
        "titles": {name: log.stream_titles(name, *always) for name in stations},
        "corrections": read_corrections(log),
        "documents": log.documents("note"),
    }
