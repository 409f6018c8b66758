"""A small catalogue, a programme made from it, and ways to read what a monitor made of that."""

import functools
import json
import re
import urllib.error
import urllib.request

import numpy as np
import soxr
from prometheus_client.parser import text_string_to_metric_families

from indexer.catalogue.changes import Catalogue, Entry
from indexer.index.prints import make_prints
from indexer.index.words import checksum_of
from indexer.reference import Reference
from ingest.chunks.chunk import Kind
from ingest.chunks.chunker import Chunker
from ingest.fingerprints.scheme import DEFAULT_SCHEME, SAMPLE_RATE
from monitor.demo.synth import music, speech
from monitor.model.events import EVENTS
from tests.support.waiting import wait_until

RATE = 22050
SONG_SECONDS = 40
SEEDS = {"alpha": 101, "beta": 102}


@functools.cache
def _whole(name):
    if name == "silence":
        return np.zeros(SONG_SECONDS * RATE, np.float32)
    return speech(7, SONG_SECONDS) if name == "talk" else music(SEEDS[name], SONG_SECONDS)


def programme(*parts):
    """Each part is `(name, seconds)`: a song, "talk" or "silence", from its beginning."""
    return np.concatenate([_whole(name)[: round(seconds * RATE)] for name, seconds in parts])


def _for_fingerprints(samples):
    return soxr.resample(samples, RATE, SAMPLE_RATE)


@functools.cache
def _prints(name, scheme):
    return make_prints([_for_fingerprints(_whole(name))], scheme)


def credited(play):
    """With the credits that a matcher gives a play of one of these songs."""
    recording = checksum_of(_prints(play.reference, DEFAULT_SCHEME).words.to_bytes()).hex()
    return play.replace(title=play.reference.title(), artist="Band", recording=recording)


def add_songs(client, names=tuple(SEEDS), scheme=DEFAULT_SCHEME):
    entries = []
    for name in names:
        prints = _prints(name, scheme)
        reference = Reference(id=name, seconds=prints.seconds, title=name.title(), artist="Band")
        entries.append(Entry(reference, prints, {}))
    catalogue = Catalogue(client)
    catalogue.require_scheme(scheme)
    catalogue.add(entries)


def chunks_of(station, start, *parts, scheme=DEFAULT_SCHEME):
    """One listener's session, ending with its STOPPED."""
    chunker = Chunker(station, scheme)
    chunks = chunker.push(_for_fingerprints(programme(*parts)), start) + chunker.flush()
    return [*chunks, chunker.notice(Kind.STOPPED, chunks[-1].end_time)]


def events(client, kind=None, station=None):
    """The stream's entries, each as its data with `type` added."""
    entries = [
        json.loads(fields[b"data"]) | {"type": fields[b"type"].decode()}
        for _, fields in client.xrange(EVENTS)
    ]
    return [
        entry
        for entry in entries
        if kind in (None, entry["type"]) and station in (None, entry["station"])
    ]


class Service:
    """A running `run`, `ingest` or `match`, with its output in files."""

    def __init__(self, airtally, folder, *arguments, **options):
        folder.mkdir()
        self._out, self._err = folder / "stdout", folder / "stderr"
        with self._out.open("w") as out, self._err.open("w") as err:
            self.process = airtally.start(
                *arguments, "--port", 0, stdout=out, stderr=err, cwd=folder, **options
            )

    @property
    def stdout(self):
        return self._out.read_text()

    @property
    def stderr(self):
        return self._err.read_text()

    @functools.cached_property
    def url(self):
        def announced():
            assert self.process.poll() is None, self.stderr
            return re.search(r"Metrics: (\S+)/metrics", self.stderr)

        return wait_until(announced, what="the port")[1]

    def health(self):
        try:
            with urllib.request.urlopen(f"{self.url}/healthz") as response:
                return response.status, response.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()

    def wait_until_healthy(self):
        wait_until(lambda: self.health()[0] == 200, what="health", interval=0.2)
        return self

    def scrape(self):
        with urllib.request.urlopen(f"{self.url}/metrics") as response:
            return response.read().decode()

    def samples(self):
        families = text_string_to_metric_families(self.scrape())
        return [sample for family in families for sample in family.samples]

    def metric(self, name, **labels):
        """The sum of the matching series, or None if there are none."""
        values = [
            sample.value
            for sample in self.samples()
            if sample.name == f"airtally_{name}" and labels.items() <= sample.labels.items()
        ]
        return sum(values) if values else None

    def wait(self, status=0):
        assert self.process.wait(90) == status, self.stderr
        assert "Traceback" not in self.stderr, self.stderr

    def stop(self, status=0):
        self.process.terminate()
        self.wait(status)

    def kill(self):
        self.process.kill()
        self.process.wait()
