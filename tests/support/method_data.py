"""Synthetic songs on disk, and in a store together with further methods' data."""

from indexer.catalogue.changes import Catalogue, Entry
from indexer.index.prints import make_prints
from indexer.methods import extract
from indexer.reference import Reference
from ingest.audio.files import read_audio
from monitor.demo.synth import music, write_audio

RATE = 11025
SONG_SECONDS = 20


def song(seed, start=0.0, seconds=SONG_SECONDS):
    return music(seed, SONG_SECONDS, RATE)[round(start * RATE) :][: round(seconds * RATE)]


def add_song(client, folder, seed, methods):
    """Index `song(seed)` as ``song-SEED``, and return its reference."""
    path = write_audio(folder / f"song-{seed}.wav", song(seed), RATE)
    prints = make_prints(read_audio(path))
    data = {method: extract(method, path) for method in methods}
    catalogue = Catalogue(client)
    catalogue.add([Entry(Reference(id=path.stem, seconds=prints.seconds), prints, data)])
    return catalogue.get(path.stem)
