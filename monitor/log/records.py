"""The stored form of a play.

An *entry* is start, end, a digest of the credits, and the id. Entries sort by start as bytes, and
hold all that a timeline or an airplay report needs. A *record* holds the rest. Credits are stored
once, as they were at the time of airing, so a later change to the catalogue rewrites no history.
"""

from __future__ import annotations

import hashlib
import json
import struct
from typing import NamedTuple

from monitor.events import Play

# Big-endian doubles that are not negative sort as bytes in the order of their values.
_HEAD = struct.Struct(">dd8s")
_START = struct.Struct(">d")
_DETAILS = (
    "station",
    "reference_start",
    "speed",
    "pitch",
    "coverage",
    "ber",
    "confidence",
    "stream_title",
)

#: Gives an entry's start, end and digest.
read_head = _HEAD.unpack_from


class Credits(NamedTuple):
    reference: str
    title: str
    artist: str
    album: str
    label: str
    isrc: str


class StoredPlay(NamedTuple):
    entry: bytes
    record: bytes
    digest: bytes
    credits: bytes


def compact_json(value: object) -> bytes:
    return json.dumps(value, separators=(",", ":")).encode()


def encode_play(play: Play) -> StoredPlay:
    credits = compact_json([getattr(play, name) for name in Credits._fields])
    digest = hashlib.blake2b(credits, digest_size=8).digest()
    head = _HEAD.pack(play.start, play.end, digest)
    details = compact_json([getattr(play, name) for name in _DETAILS])
    return StoredPlay(head + play.id.encode(), head + details, digest, credits)


def decode_play(play_id: str, record: bytes, credits: Credits) -> Play:
    start, end, _ = read_head(record)
    details = dict(zip(_DETAILS, json.loads(record[_HEAD.size :]), strict=True))
    return Play(id=play_id, start=start, end=end, **credits._asdict(), **details)


def entry_id(entry: bytes) -> str:
    return entry[_HEAD.size :].decode()


def entry_bound(time: float) -> bytes:
    """Sorts after every entry that starts before `time`, and before all others."""
    return _START.pack(time if time > 0 else 0.0)
