"""Songs as learning leaves them, without any learning."""

import zlib
from dataclasses import replace

from indexer.catalogue.changes import Catalogue
from monitor.model.plays import credits_of
from tests.support.matching import entry, song
from tests.support.play_log import make_play

NAMED, UNNAMED = "learned/0000000a", "learned/0000000b"


def add_song(store, id, *, is_learned=False, **details):
    made = entry(id, song(zlib.crc32(id.encode()) % 1000, 2), **{"kind": "song"} | details)
    catalogue = Catalogue(store.client)
    catalogue.add([replace(made, is_learned=is_learned)])
    return catalogue.get(id)


def add_learned(store):
    named = add_song(store, NAMED, is_learned=True, title="Night Bus", artist="Ada")
    return named, add_song(store, UNNAMED, is_learned=True)


def play_of(reference, start, seconds=200, **fields):
    return make_play(start, seconds, **credits_of(reference), **fields)
