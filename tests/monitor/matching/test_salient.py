"""Confirming plays by salient regions."""

import sys
from dataclasses import replace

import numpy as np
import pytest
import soxr
from pytest import approx

from indexer.catalogue.changes import Catalogue
from indexer.methods.options import MethodError
from indexer.search.searcher import Index
from ingest.chunks.chunker import Chunker
from ingest.errors import ChunkError
from ingest.fingerprints.scheme import SAMPLE_RATE
from monitor.demo.synth import speech, write_audio
from monitor.matching.matcher import Matcher
from monitor.matching.salient import SalientConfirmers
from monitor.model.plays import Play
from tests.support import wait_until
from tests.support.cuda_on_cpu import EmulatedCupy
from tests.support.kafka import KafkaBroker
from tests.support.live import Service, events
from tests.support.method_data import RATE, add_song, song

ORIGIN = 1_800_000_000.0


@pytest.fixture
def reference(store, tmp_path):
    return add_song(store.client, tmp_path, 1, ["salient"])


@pytest.fixture
def show(tmp_path):
    samples = np.concatenate([speech(1, 1, RATE), song(1, 3, 7)])
    return write_audio(tmp_path / "show.mp3", samples, RATE)


def chunks_of(samples, speed=1.0, salient=True):
    chunker = Chunker("fm", salient=salient)
    return chunker.push(soxr.resample(samples, RATE * speed, SAMPLE_RATE), ORIGIN) + chunker.flush()


def confirms(confirmer, reference, samples, reference_start, speed=1.0):
    for chunk in chunks_of(samples, speed):
        confirmer.hear(chunk)
    play = Play(
        id="",
        station="fm",
        reference=reference.id,
        start=ORIGIN,
        end=chunk.end_time,
        reference_start=reference_start,
        speed=speed,
        pitch=speed,
    )
    return confirmer.confirms(reference, play)


@pytest.mark.parametrize("device", ["cpu", "gpu"])
def test_only_the_right_audio_at_the_right_place(store, reference, device, tmp_path, monkeypatch):
    cupy = EmulatedCupy(tmp_path)
    monkeypatch.setitem(sys.modules, "cupy", cupy)
    new = SalientConfirmers(Catalogue(store.client), device)
    for speed in (0.96, 1, 1.04):
        assert confirms(new(), reference, song(1, 6.01, 3), 6.01, speed)
    assert confirms(new(), reference, song(1, 0, 2), 0)
    assert confirms(new(), reference, song(1, 18, 2), 18)
    assert not confirms(new(), reference, song(1, 6, 3), 13.1)
    assert not confirms(new(), reference, song(1, 6, 3), 500)
    assert not confirms(new(), reference, song(2, 6, 3), 6)
    assert not confirms(new(), reference, 0 * song(1, 6, 3), 6)
    assert not confirms(new(), reference, song(1, 6, 0.5), 6)
    assert bool(cupy.launches) == (device == "gpu")


def test_the_matcher_drops_a_candidate_whose_regions_differ(store, reference):
    catalogue = Catalogue(store.client)
    index = Index(catalogue)
    index.warm()
    heard, other = chunks_of(song(1, 2, 10)), chunks_of(song(2, 2, 10))
    swapped = [replace(one, salient=two.salient) for one, two in zip(heard, other, strict=True)]

    def plays(chunks):
        matcher = Matcher("fm", index, confirmer=SalientConfirmers(catalogue, "cpu")())
        found = [event for chunk in chunks for event in matcher.feed(chunk)] + matcher.finish()
        return [event.type for event in found]

    assert plays(heard) == ["play.started", "play.ended"]
    assert plays(swapped) == []


def test_references_added_later_with_other_data_or_none(store, reference, tmp_path, caplog):
    new = SalientConfirmers(Catalogue(store.client), "cpu")
    fewer_tiles = add_song(store.client, tmp_path, 2, ["salient:tiles=16"])
    assert confirms(new(), fewer_tiles, song(2, 4, 3), 4)
    assert not confirms(new(), fewer_tiles, song(1, 4, 3), 4)
    assert confirms(new(), add_song(store.client, tmp_path, 3, []), song(3, 4, 3), 4)
    assert "song-3 has no salient data" in caplog.text


def test_a_store_without_the_method_is_refused(store, tmp_path):
    add_song(store.client, tmp_path, 1, ["mfcc"])
    with pytest.raises(MethodError, match="airtally index PATH --method salient"):
        SalientConfirmers(Catalogue(store.client), "cpu")


def test_chunks_without_regions_are_refused(store, reference):
    confirmer = SalientConfirmers(Catalogue(store.client), "cpu")()
    with pytest.raises(ChunkError, match=r"ingest.*--confirm salient"):
        confirmer.hear(chunks_of(song(1, 0, 2), salient=False)[0])


def test_scan(airtally, reference, show):
    (play,) = airtally.rows("scan", show, "--confirm", "salient")
    assert (play["reference"], play["start"]) == ("song-1", approx(1, abs=0.3))


def test_run(airtally, store, reference, show, tmp_path):
    Service(airtally, tmp_path / "run", "run", f"fm={show}", "--confirm", "salient")
    (play,) = wait_until(lambda: events(store.client, "play.ended"), 120)
    assert play["reference"] == "song-1"


def test_over_kafka(airtally, store, reference, show, tmp_path):
    with KafkaBroker() as broker:
        options = ("--broker", broker.url, "--confirm", "salient")
        matcher = Service(airtally, tmp_path / "match", "match", *options)
        Service(airtally, tmp_path / "ingest", "ingest", f"fm={show}", *options)
        (play,) = wait_until(lambda: events(store.client, "play.ended"), 150)
        matcher.stop()
    assert play["reference"] == "song-1"
