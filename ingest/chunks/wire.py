"""A chunk as bytes. docs/internals/formats.md gives the layout."""

from __future__ import annotations

import math
import struct
import zlib

import numpy as np

from ingest.chunks.chunk import MAX_STATION_BYTES, Chunk, Kind, Opening
from ingest.errors import ChunkError
from ingest.fingerprints.planes import COLUMNS, MAX_RISE, RISE
from ingest.fingerprints.scheme import CHUNK_FRAMES, FREQUENCY_FILTERS, TEMPORAL_FILTERS, Scheme

MAGIC = b"ATly"
#: Version 2 adds an opening. A chunk without one is still written as version 1.
VERSION = 2
MAX_CHUNK_BYTES = 64 * 1024
MAX_TEXT_BYTES = 1024
#: The year 9000: any later time could not be written as a date.
MAX_AIR_TIME = 2.2e11

_HEADER = struct.Struct("<4sBBBBBQQdfHBHHH")
_OPENING = struct.Struct("<dd")
_CHECKSUM = struct.Struct("<I")
# The low 32 bits of each plane, then the 33rd bits, then the rise.
_FRAME_BYTES = RISE * 4 + RISE // 8 + 1
_RESUMED, _INSERTED = 1, 2


def encode_chunk(chunk: Chunk) -> bytes:
    station = chunk.station.encode(errors="replace")
    if not 0 < len(station) <= MAX_STATION_BYTES:
        raise ChunkError(f"a station name takes 1 to {MAX_STATION_BYTES} bytes, not {len(station)}")
    title, reason = _clip(chunk.stream_title), _clip(chunk.reason)
    frames = _pack_frames(chunk.frames)
    opening = _OPENING.pack(*chunk.opening) if chunk.opening else b""
    contents = station + title + reason + frames + chunk.salient + opening
    size = _HEADER.size + len(contents) + _CHECKSUM.size
    if size > MAX_CHUNK_BYTES:
        raise ChunkError(f"a chunk of {size} bytes is over the limit of {MAX_CHUNK_BYTES}")
    header = _HEADER.pack(
        MAGIC,
        VERSION if opening else 1,
        chunk.kind,
        _RESUMED * chunk.resumed | _INSERTED * chunk.inserted,
        FREQUENCY_FILTERS.index(chunk.scheme.frequency_filter),
        TEMPORAL_FILTERS.index(chunk.scheme.temporal_filter),
        chunk.session,
        chunk.sequence,
        chunk.air_time,
        chunk.level_db,
        len(chunk.frames),
        len(station),
        len(title),
        len(reason),
        len(chunk.salient),
    )
    body = header + contents
    return body + _CHECKSUM.pack(zlib.crc32(body))


def decode_chunk(data: bytes) -> Chunk:
    _check_envelope(data)
    fields = _HEADER.unpack_from(data)
    kind, flags, frequency, temporal, session, sequence, air_time, level_db, count = fields[2:11]
    sizes = (*fields[11:14], count * _FRAME_BYTES, fields[14], _OPENING.size * (fields[1] > 1))
    expected = _HEADER.size + sum(sizes) + _CHECKSUM.size
    if expected != len(data):
        raise ChunkError(f"the chunk's header announces {expected} bytes, but it has {len(data)}")
    if kind > max(Kind) or frequency >= len(FREQUENCY_FILTERS) or temporal >= len(TEMPORAL_FILTERS):
        raise ChunkError(f"unknown kind ({kind}) or filters ({frequency}, {temporal}) in a chunk")
    if not (0 < count <= CHUNK_FRAMES if kind == Kind.AUDIO else count == 0):
        raise ChunkError(f"a chunk of kind {Kind(kind).name} cannot hold {count} frames")
    if not (abs(air_time) <= MAX_AIR_TIME and math.isfinite(level_db)):
        raise ChunkError(f"a chunk has the air time {air_time} and the level {level_db}")
    parts, offset = [], _HEADER.size
    for size in sizes:
        parts.append(data[offset : offset + size])
        offset += size
    try:
        station, title, reason = (part.decode() for part in parts[:3])
    except UnicodeDecodeError:
        raise ChunkError("a chunk's text is not UTF-8") from None
    if not station:
        raise ChunkError("a chunk names no station")
    opening = Opening(*_OPENING.unpack(parts[5])) if parts[5] else None
    if opening and not -MAX_AIR_TIME <= opening.start <= opening.end <= MAX_AIR_TIME:
        raise ChunkError(f"a chunk has an opening from {opening.start} to {opening.end}")
    return Chunk(
        station=station,
        session=session,
        sequence=sequence,
        air_time=air_time,
        kind=Kind(kind),
        scheme=Scheme(FREQUENCY_FILTERS[frequency], TEMPORAL_FILTERS[temporal]),
        frames=_unpack_frames(parts[3], count),
        level_db=level_db,
        resumed=bool(flags & _RESUMED),
        stream_title=title,
        reason=reason,
        salient=parts[4],
        opening=opening,
        inserted=bool(flags & _INSERTED),
    )


def _check_envelope(data: bytes) -> None:
    if len(data) > MAX_CHUNK_BYTES:
        raise ChunkError(f"a chunk of {len(data)} bytes is over the limit of {MAX_CHUNK_BYTES}")
    if len(data) < _HEADER.size + _CHECKSUM.size or data[:4] != MAGIC:
        raise ChunkError(f"not a chunk: {len(data)} bytes that start with {data[:4]!r}")
    if not 1 <= data[4] <= VERSION:
        raise ChunkError(f"chunk format {data[4]} is unknown: this release reads 1 to {VERSION}")
    if _CHECKSUM.pack(zlib.crc32(memoryview(data)[:-4])) != data[-4:]:
        raise ChunkError("a chunk is damaged: its checksum does not match")


def _clip(text: str) -> bytes:
    return text.encode(errors="replace")[:MAX_TEXT_BYTES].decode(errors="ignore").encode()


def _pack_frames(frames: np.ndarray) -> bytes:
    if not len(frames):
        return b""
    planes = frames[:, :RISE]
    top_bits = np.packbits(planes > 0xFFFFFFFF)
    rises = frames[:, RISE].astype(np.uint8)
    return planes.astype("<u4").tobytes() + top_bits.tobytes() + rises.tobytes()


def _unpack_frames(data: bytes, count: int) -> np.ndarray:
    halves = np.zeros((count, COLUMNS, 2), "<u4")
    tail = np.frombuffer(data, np.uint8, offset=count * RISE * 4)
    halves[:, :RISE, 0] = np.frombuffer(data, "<u4", count * RISE).reshape(count, RISE)
    halves[:, :RISE, 1] = np.unpackbits(tail[: count * RISE // 8]).reshape(count, RISE)
    halves[:, RISE, 0] = np.minimum(tail[count * RISE // 8 :], MAX_RISE)
    return halves.reshape(count, 2 * COLUMNS).view("<u8")
