"""Catalogues and programmes made straight at the fingerprint's own sample rate."""

from functools import cache

import numpy as np
import soxr

from indexer.catalogue.changes import Catalogue, Entry
from indexer.index.prints import make_prints
from indexer.reference import Reference
from ingest.chunks.chunker import Chunker
from ingest.fingerprints.scheme import SAMPLE_RATE
from monitor.demo import synth
from tests.support.sharing import made_once

SYNTH_RATE = 11025


def samples(seconds):
    return round(seconds * SAMPLE_RATE)


@cache
@made_once
def song(seed, seconds=40):
    return soxr.resample(synth.music(seed, seconds, SYNTH_RATE), SYNTH_RATE, SAMPLE_RATE)


@cache
@made_once
def talk(seed, seconds):
    audio = soxr.resample(synth.speech(seed, seconds, SYNTH_RATE), SYNTH_RATE, SAMPLE_RATE)
    return audio * (0.1 / audio.std())


def cut(audio, start, end):
    return audio[samples(start) : samples(end)]


def replaced(audio, start, end, other):
    changed = audio.copy()
    changed[samples(start) : samples(end)] = cut(other, start, end)
    return changed


def silence(seconds):
    return np.zeros(samples(seconds), np.float32)


def noise(seconds, level, seed=0):
    return level * np.random.default_rng(seed).standard_normal(samples(seconds), np.float32)


def tone(seconds, *hertz):
    time = np.arange(samples(seconds)) / SAMPLE_RATE
    return sum(0.1 * np.sin(2 * np.pi * each * time) for each in hertz).astype(np.float32)


def entry(reference_id, audio, **metadata):
    return Entry(Reference(id=reference_id, seconds=0, **metadata), make_prints([audio]))


def fill(client, references):
    catalogue = Catalogue(client)
    catalogue.add([entry(reference_id, audio) for reference_id, audio in references.items()])
    return catalogue


def chunks_of(*parts, start=0.0):
    chunker = Chunker("fm")
    return chunker.push(np.concatenate(parts), start) + chunker.flush()


def feed(matcher, chunks):
    return [event for chunk in chunks for event in matcher.feed(chunk)]


def ended(events):
    plays = [event.play for event in events if event.type == "play.ended"]
    return sorted(plays, key=lambda play: play.start)
