"""Fill a store's log as a matcher would, without any audio."""

import contextlib
import hashlib
import time

from indexer.catalogue.changes import Catalogue
from indexer.store.keys import JOURNAL
from monitor.log import (
    Detection,
    Document,
    Journal,
    Log,
    add_backfill,
    note_searched,
    read_absences,
    read_classified,
    read_corrections,
    read_transcripts,
    remember_retention,
    station_key,
    station_surveys,
    transcription,
    trim_plays,
)
from monitor.model.events import PLAY_ENDED, SILENCE_ENDED, PlayEvent, StationEvent
from monitor.model.plays import Play, PlayQuery
from monitor.model.stations import StationStatus, StationUpdate


class Note(Document):
    KIND = "note"

    text: str


def make_play(start, seconds=30.0, *, station="fm", reference="song", **fields):
    identity = f"{station} {reference} {start}".encode(errors="replace")
    defaults = {"id": hashlib.sha256(identity).hexdigest()[:16], "ber": 0.05, "confidence": 0.99}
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
    heard_as="",
    **status,
):
    """Commit one update. Further keywords set the station's status."""
    events = [*events, *(PlayEvent(PLAY_ENDED, play) for play in plays)]
    events += [StationEvent(SILENCE_ENDED, station, end, end - start) for start, end in dead_air]
    heard_until = max((end for _, end in heard), default=0.0)
    status = {"state": "up", "updated": time.time(), "heard_until": heard_until} | status
    journal = Journal(client, heard_as=heard_as)
    revision, _ = journal.checkpoint(station)
    status = StationStatus(**status)
    update = StationUpdate(station, revision, b"", events, list(heard), status, list(titles))
    assert journal.commit([update]) == [True]


def report(log, *plays, station="fm"):
    """As a back-fill would that found these."""
    found = [Detection(play.replace(origin="backfill")) for play in plays]
    return add_backfill(log, station_key(log, station), found)


def mark_searched(store, station, span):
    """As a back-fill of the whole catalogue would."""
    recordings = [each.recording for each in Catalogue(store.client).references()]
    with current_log(store) as log:
        note_searched(log, station_key(log, station), recordings, [span], [])


def expire(log, days, now):
    """Delete as a monitor would that has kept plays for `days` since long before `now`."""
    remember_retention(log, now - 3600, play_days=days)
    trim_plays(log, now)


def last_entry(log):
    """The id of the journal's latest entry, even if that has been trimmed."""
    return log.store.client.xinfo_stream(JOURNAL)["last-generated-id"]


def current_log(store):
    return contextlib.closing(Log(store))


def as_published(play):
    return play.replace(recording="")


def dead_air_of(log, station, start, end):
    return log.coverage([station], start, end)[station].dead_air


def read_heard(store, station, start, end):
    with current_log(store) as log:
        return log.heard(station, start, end)


def read_dead_air(store, station, start, end):
    with current_log(store) as log:
        return dead_air_of(log, station, start, end)


def contents(log):
    """All that the log says, to compare one with another."""
    stations = log.stations()
    covered, listed = log.coverage(list(stations)), Catalogue(log.store.client).every_reference()
    return {
        "stations": stations,
        "surveys": {name: station_surveys(log, name) for name in stations},
        "former ids": log.former_ids(),
        "heard": {name: each.heard for name, each in covered.items()},
        "dead air": {name: each.dead_air for name, each in covered.items()},
        "sounds": {name: read_classified(log, name, (0, 4e9)) for name in stations},
        "paused": {name: each.paused for name, each in covered.items()},
        "unsearched": {
            (name, reference.id): each.unsearched(reference.recording)
            for name, each in covered.items()
            for reference in listed
        },
        "plays": log.find_all(PlayQuery(rejected=None)),
        "awaiting review": log.find_all(PlayQuery(awaiting_review=True)),
        "absences": read_absences(log),
        "titles": {name: log.stream_titles(name, 0, 4e9) for name in stations},
        "transcripts": {name: read_transcripts(log, name, 0, 4e9) for name in stations},
        "transcribed": {
            name: [each.spans(state) for state in each.seconds()]
            for name, each in transcription(log, list(stations)).items()
        },
        "corrections": read_corrections(log),
        "documents": log.documents(Note),
    }
