"""Import, back-fill and repeats in this process, on made-up audio."""

import contextlib
import json
import time
from datetime import UTC

import numpy as np
import soundfile
import soxr

from ingest.fingerprints.scheme import SAMPLE_RATE
from monitor.history.archive.keeping import FOLDER_IN_STORE, find_archive, open_archive
from monitor.history.backfill.job import backfill
from monitor.history.importing.importer import Importer, ImportSettings
from monitor.history.importing.plan import LoggerFile
from monitor.history.importing.title_files import TitleReading
from monitor.history.importing.titles import PastTitles, period_of
from monitor.history.repeats.register import keep_findings, list_repeats
from monitor.history.repeats.stretches import AirStretch, Found
from monitor.matching.settings import MatchSettings
from monitor.model.events import PAST_EVENTS
from monitor.model.plays import PlayQuery
from tests.support.matching import talk

RATE = 8000
#: Last week, so that no retention applies, and on the hour.
T0 = (time.time() // 3600 - 7 * 24) * 3600


def write(path, *parts):
    """From audio at the fingerprints' rate."""
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, soxr.resample(np.concatenate(parts), SAMPLE_RATE, RATE), RATE)
    return path


def own_archive(log, **limits):
    return open_archive(log.store, log.store.folder / FOLDER_IN_STORE, limits, time.time())


def take_in(log, files, station="fm", archive=None, titles=None, **options):
    """`files` has each path's start, in seconds after T0."""
    options = {"silence_db": -50, "silence_seconds": 10, "jobs": 1} | options
    settings = ImportSettings(matching=MatchSettings(), **options)
    importer = Importer(log, archive or own_archive(log), station, settings)
    dated = sorted(LoggerFile(T0 + start, path) for path, start in files.items())
    if titles is not None:
        reading = TitleReading(names=[station], zone=UTC, period=period_of(dated))
        titles = PastTitles(list(map(str, titles)), dated, reading)
    importer.run(dated, lambda count: contextlib.nullcontext(lambda: None), titles)
    return importer.tally


def aired_thrice(log, folder, audio):
    """Lists the audio as a repeat, from second 4 of three files on, and returns its id."""
    files = {
        write(folder / f"{n}.wav", talk(n, 4), audio, talk(3 + n, 3)): 600 * n for n in range(3)
    }
    take_in(log, files)
    seconds = len(audio) / SAMPLE_RATE
    airings = [AirStretch("fm", T0 + at + 4, T0 + at + 4 + seconds) for at in files.values()]
    keep_findings(log, [Found(seconds, airings)], log.stations())
    return list_repeats(log)[0].id


def fill_back(log, *ids, archive=None):
    return backfill(log, archive or find_archive(log.store), only=ids)


def logged(log, *stations):
    """Each play's reference, and its edges in whole seconds after T0."""
    plays = log.find(PlayQuery(stations=stations))
    return [(play.reference, round(play.start - T0), round(play.end - T0)) for play in plays]


def rounded(spans):
    return [(round(start - T0), round(end - T0)) for start, end in spans]


def heard(log, station="fm"):
    return rounded(log.heard(station, 0, time.time()))


def unsearched(log, reference, station="fm"):
    return rounded(log.coverage([station])[station].unsearched(reference.recording))


def history_events(log):
    entries = log.store.client.xrange(PAST_EVENTS)
    return [(fields[b"type"].decode(), json.loads(fields[b"data"])) for _, fields in entries]
