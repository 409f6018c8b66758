"""Salient-region fingerprints: the fullest tiles of a binarised one-second spectrogram."""

from __future__ import annotations

import struct
from collections.abc import Iterable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ingest.errors import ChunkError
from ingest.fingerprints.compiling import compiled
from ingest.fingerprints.scheme import SAMPLE_RATE
from ingest.fingerprints.spectra import hann

#: 96 ms windows every 3 ms. That is 16.5 samples, so windows are cut in pairs, 16 apart.
WINDOW_SAMPLES = 528
PAIR_SAMPLES = 33
FFT_SAMPLES = 640
FIRST_BIN = 35

#: An image is 333 spectra (1 s) of 264 bins (300 to 2570 Hz); the next begins 24 ms later.
IMAGE_SPECTRA = 333
HOP_SPECTRA = 8
FRAME_SECONDS = HOP_SPECTRA * PAIR_SAMPLES / 2 / SAMPLE_RATE
IMAGE_SECONDS = ((IMAGE_SPECTRA - 1) * PAIR_SAMPLES / 2 + WINDOW_SAMPLES) / SAMPLE_RATE

#: A tile's position is column × TILE_ROWS + row. Columns run in time, rows in frequency.
TILE_SIDE = 11
TILE_ROWS, TILE_COLUMNS = 24, 31
TILE_COUNT = TILE_ROWS * TILE_COLUMNS
BINS = TILE_ROWS * TILE_SIDE
MAX_TILES = 44
#: Stands in for a position when an image has too few tiles with anything in them.
NO_TILE = TILE_COUNT
SILENT_MAGNITUDE = 1e-7

PAYLOAD_VERSION = 1
_PAYLOAD_HEADER = struct.Struct("<Bi")


class SalientStream:
    """Fingerprints one unbroken stretch of audio, however it is cut into blocks.

    With 2 or 4 `phases`, that many images begin in each 24 ms.
    """

    def __init__(self, phases: int = 1) -> None:
        self._hop_spectra = HOP_SPECTRA // phases
        window = hann(WINDOW_SAMPLES)
        self._window = window * np.float32(2 / window.sum())
        self._samples = np.zeros(0, np.float32)
        self._spectra = np.zeros((0, BINS), np.float32)
        #: Samples taken since the start of the next image.
        self._lead_samples = 0

    def push(self, samples: np.ndarray) -> bytes:
        """The frames that `samples` complete, as a chunk carries them. See `read_payload`."""
        header = _PAYLOAD_HEADER.pack(PAYLOAD_VERSION, self._lead_samples)
        return header + self.frames(samples).astype("<u2").tobytes()

    def frames(self, samples: np.ndarray) -> np.ndarray:
        """Tile positions, (frames, 44), most salient first: any d is the first d columns."""
        spectra = np.concatenate([self._spectra, self._transform(samples)])
        count = max(0, (len(spectra) - IMAGE_SPECTRA) // self._hop_spectra + 1)
        positions = np.full((count, MAX_TILES), NO_TILE, np.uint16)
        band_sums = spectra.reshape(-1, TILE_SIDE) @ np.ones(TILE_SIDE, np.float32)
        _pick_tiles(spectra, band_sums.reshape(-1, TILE_ROWS), self._hop_spectra, positions)
        self._spectra = spectra[count * self._hop_spectra :].copy()
        self._lead_samples += len(samples) - count * self._hop_spectra * PAIR_SAMPLES // 2
        return positions

    def _transform(self, samples: np.ndarray) -> np.ndarray:
        pending = np.concatenate([self._samples, samples], dtype=np.float32)
        second = PAIR_SAMPLES // 2
        pairs = max(0, (len(pending) - second - WINDOW_SAMPLES) // PAIR_SAMPLES + 1)
        self._samples = pending[pairs * PAIR_SAMPLES :]
        if not pairs:
            return np.zeros((0, BINS), np.float32)
        windows = sliding_window_view(pending, WINDOW_SAMPLES)
        padded = np.zeros((2 * pairs, FFT_SAMPLES), np.float32)
        for half, first in enumerate((0, second)):
            chosen = windows[first::PAIR_SAMPLES][:pairs]
            np.multiply(chosen, self._window, out=padded[half::2, :WINDOW_SAMPLES])
        return np.abs(fft.rfft(padded)[:, FIRST_BIN : FIRST_BIN + BINS])


def fingerprint(blocks: Iterable[np.ndarray], tiles: int, *, phases: int = 1) -> np.ndarray:
    """The top `tiles` positions of every image: (frames, tiles)."""
    stream = SalientStream(phases)
    step = 2 * int(SAMPLE_RATE)
    parts = [
        stream.frames(block[first : first + step])[:, :tiles]
        for block in blocks
        for first in range(0, len(block), step)
    ]
    return np.concatenate([np.zeros((0, tiles), np.uint16), *parts])


def read_payload(payload: bytes) -> tuple[float, np.ndarray]:
    """How many seconds before its chunk the first image began, and the (frames, 44) positions."""
    size = len(payload) - _PAYLOAD_HEADER.size
    if size < 0 or size % (2 * MAX_TILES):
        raise ChunkError(f"salient-region data of {len(payload)} bytes is not whole frames")
    version, lead_samples = _PAYLOAD_HEADER.unpack_from(payload)
    if version != PAYLOAD_VERSION:
        raise ChunkError(
            f"salient-region data has version {version}; this release reads {PAYLOAD_VERSION}"
        )
    positions = np.frombuffer(payload, "<u2", offset=_PAYLOAD_HEADER.size)
    if positions.max(initial=0) > NO_TILE:
        raise ChunkError(f"salient-region data names tile {positions.max()} of {TILE_COUNT}")
    return lead_samples / SAMPLE_RATE, positions.reshape(-1, MAX_TILES)


@compiled()
def _pick_tiles(
    spectra: np.ndarray, band_sums: np.ndarray, hop: int, positions: np.ndarray
) -> None:
    above = np.empty(BINS, np.int32)
    fills = np.empty(TILE_COUNT, np.int32)
    tiles_by_fill = np.empty(TILE_SIDE * TILE_SIDE + 1, np.int32)
    ranks = np.empty(MAX_TILES, np.float64)
    totals = np.zeros(len(spectra))
    for spectrum in range(len(spectra)):
        for row in range(TILE_ROWS):
            totals[spectrum] += band_sums[spectrum, row]

    for frame in range(len(positions)):
        first = frame * hop
        total = 0.0
        for spectrum in range(first, first + IMAGE_SPECTRA):
            total += totals[spectrum]
        mean = np.float32(total / (IMAGE_SPECTRA * BINS))
        if not mean > SILENT_MAGNITUDE:
            continue

        tiles_by_fill[:] = 0
        for column in range(TILE_COLUMNS):
            above[:] = 0
            for step in range(column * TILE_SIDE, min((column + 1) * TILE_SIDE, IMAGE_SPECTRA)):
                line = spectra[first + step]
                for index in range(BINS):
                    above[index] += line[index] > mean
            for row in range(TILE_ROWS):
                fill = 0
                for index in range(TILE_SIDE):
                    fill += above[row * TILE_SIDE + index]
                fills[column * TILE_ROWS + row] = fill
                tiles_by_fill[fill] += 1

        least_fill, contenders = len(tiles_by_fill), 0
        while least_fill > 1 and contenders < MAX_TILES:
            least_fill -= 1
            contenders += tiles_by_fill[least_fill]

        # Loud music fills many tiles to the brim, so ties go to the tile with more magnitude.
        ranks[:] = 0
        for tile in range(TILE_COUNT):
            if fills[tile] < least_fill:
                continue
            column, row = tile // TILE_ROWS, tile % TILE_ROWS
            magnitude = 0.0
            for step in range(column * TILE_SIDE, min((column + 1) * TILE_SIDE, IMAGE_SPECTRA)):
                magnitude += band_sums[first + step, row]
            rank = fills[tile] + magnitude / total
            place = MAX_TILES - 1
            if rank <= ranks[place]:
                continue
            while place > 0 and ranks[place - 1] < rank:
                ranks[place] = ranks[place - 1]
                positions[frame, place] = positions[frame, place - 1]
                place -= 1
            ranks[place] = rank
            positions[frame, place] = tile
