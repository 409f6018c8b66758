"""Odd but ordinary audio files, and comparing what is read from them."""

import subprocess

import numpy as np
from scipy.signal import correlate

from ingest.audio.files import read_audio
from ingest.fingerprints.scheme import SAMPLE_RATE


def ffmpeg(*arguments):
    """Run the system's ffmpeg, and return its last argument: the output."""
    subprocess.run(["ffmpeg", "-v", "error", "-y", *map(str, arguments)], check=True)
    return arguments[-1]


def read_all(path):
    return np.concatenate(list(read_audio(path)))


def alignment(audio, clean, start, end):
    """(delay in seconds, correlation) of `audio` against those seconds of `clean`."""
    first = round(start * SAMPLE_RATE)
    piece = clean[first : round(end * SAMPLE_RATE)]
    place = int(np.argmax(correlate(audio, piece, "valid")))
    return (place - first) / SAMPLE_RATE, np.corrcoef(audio[place:][: len(piece)], piece)[0, 1]


def repeat_ogg_headers(path):
    """Make the fault of some encoders, which FFmpeg refuses: the headers come a second time."""
    pages = [bytearray(b"OggS" + page) for page in path.read_bytes().split(b"OggS")[1:]]
    count = next(number for number, page in enumerate(pages) if any(page[6:14]))
    again = [bytearray(page) for page in pages[:count]]
    again[0][5] = 0
    pages[count:count] = again
    for number, page in enumerate(pages):
        page[18:26] = number.to_bytes(4, "little") + bytes(4)
        page[22:26] = _ogg_checksum(page).to_bytes(4, "little")
    path.write_bytes(b"".join(pages))
    return path


def _ogg_checksum(page):
    value = 0
    for byte in page:
        value ^= byte << 24
        for _ in range(8):
            value = value << 1 ^ 0x104C11DB7 if value >> 31 else value << 1
    return value


def id3_tag(version=4, **frames):
    """Each frame's bytes begin with the number of its encoding."""

    def size(count, bits=7):
        return bytes(count >> bits * place & (1 << bits) - 1 for place in (3, 2, 1, 0))

    bits = 7 if version == 4 else 8
    body = b"".join(n.encode() + size(len(v), bits) + b"\0\0" + v for n, v in frames.items())
    return b"ID3" + bytes([version, 0, 0]) + size(len(body)) + body
