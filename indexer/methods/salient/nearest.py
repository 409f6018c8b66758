"""Label each reference frame with its nearest query frame, on the processor or on a CUDA card.

A frame is a bit set of tile positions, so an intersection is twelve ANDs and popcounts.
"""

from __future__ import annotations

import logging
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module, resources
from typing import Any

import numpy as np

from indexer.methods.options import MethodError
from indexer.pool import Pool
from ingest.errors import AirtallyError
from ingest.fingerprints.compiling import compiled
from ingest.fingerprints.intrinsics import popcount
from ingest.fingerprints.salient import TILE_COUNT

log = logging.getLogger(__name__)

WORDS = 12
#: Comparisons below which starting threads costs more than it saves.
THREADED_COMPARISONS = 20_000_000

#: Takes (n, WORDS) references and (m, WORDS) queries. Returns, for each reference, the number of
#: the query it shares most tiles with (the first of equals; −1 if it shares none) and how many.
Nearest = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]

BLOCK_THREADS = 256
#: A reference frame's bit set, label and count.
FRAME_BYTES = WORDS * 8 + 4 + 4
#: The share of the card's free memory that one portion may take.
MEMORY_SHARE = 0.5
#: Keeps each launch short: a card that also drives a display ends long ones.
MAX_PORTION_FRAMES = 1 << 22


def bit_sets(positions: np.ndarray) -> np.ndarray:
    """(frames, d) tile positions as (frames, WORDS) uint64."""
    sets = np.zeros((len(positions), WORDS), np.uint64)
    _set_bits(np.array(positions, np.uint16, order="C"), sets)
    return sets


def nearest_on_cpu(references: np.ndarray, queries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    labels = np.empty(len(references), np.int32)
    shared = np.empty(len(references), np.int32)
    # Word by word, so that one vector instruction serves several queries.
    columns = queries.T.copy()
    if len(references) * len(queries) < THREADED_COMPARISONS:
        _label(references, columns, labels, shared)
        return labels, shared
    # Our own short-lived threads: those of Numba's parallel loops do not survive a fork.
    threads = os.cpu_count() or 1
    portions = [np.array_split(array, 4 * threads) for array in (references, labels, shared)]
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(lambda part, *results: _label(part, columns, *results), *portions))
    return labels, shared


@compiled()
def _set_bits(positions: np.ndarray, sets: np.ndarray) -> None:
    for frame in range(len(positions)):
        for tile in positions[frame]:
            if tile < TILE_COUNT:
                sets[frame, tile >> 6] |= np.uint64(1) << np.uint64(tile & 63)


@compiled()
def _label(
    references: np.ndarray, columns: np.ndarray, labels: np.ndarray, shared: np.ndarray
) -> None:
    for frame in range(len(references)):
        # Count and query number in one key make the search a plain maximum, which vectorises.
        best = 0
        for query in range(columns.shape[1]):
            count = 0
            for word in range(WORDS):
                count += popcount(references[frame, word] & columns[word, query])
            best = max(best, (count << 32) - query)
        count = (best + 0xFFFFFFFF) >> 32
        shared[frame] = count
        labels[frame] = (count << 32) - best if count else -1


def kernel_source() -> str:
    return resources.files(__package__).joinpath("nearest.cu").read_text(encoding="utf-8")


class NearestOnGpu:
    """Gives the same results as `nearest_on_cpu`."""

    def __init__(self, cupy: Any) -> None:
        self._cupy = cupy
        self._kernel = cupy.RawKernel(kernel_source(), "nearest")
        self._kernel.compile()

    def __call__(
        self, references: np.ndarray, queries: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        labels = np.empty(len(references), np.int32)
        shared = np.empty(len(references), np.int32)
        try:
            on_card = self._cupy.asarray(np.ascontiguousarray(queries))
            free_bytes, _ = self._cupy.cuda.runtime.memGetInfo()
            step = min(max(int(free_bytes * MEMORY_SHARE) // FRAME_BYTES, 1), MAX_PORTION_FRAMES)
            for first in range(0, len(references), step):
                portion = slice(first, first + step)
                labels[portion], shared[portion] = self._launch(references[portion], on_card)
        except (RuntimeError, MemoryError) as error:
            raise MethodError(f"the GPU search failed: {error}. Try --device cpu") from error
        return labels, shared

    def _launch(self, references: np.ndarray, queries: Any) -> tuple[np.ndarray, np.ndarray]:
        cupy, count = self._cupy, len(references)
        labels, shared = cupy.empty(count, np.int32), cupy.empty(count, np.int32)
        on_card = cupy.asarray(np.ascontiguousarray(references))
        arguments = (on_card, np.int32(count), queries, np.int32(len(queries)), labels, shared)
        self._kernel((-(-count // BLOCK_THREADS),), (BLOCK_THREADS,), arguments)
        return cupy.asnumpy(labels), cupy.asnumpy(shared)


def choose_nearest(device: str) -> Nearest:
    """The back end for ``auto``, ``cpu`` or ``gpu``. A process that has a card must not fork."""
    if device == "cpu":
        return nearest_on_cpu
    try:
        return _open_gpu()
    except MethodError as cause:
        if device == "gpu":
            raise MethodError(
                f"--device gpu has no GPU to use: {cause}; or use --device cpu"
            ) from cause
        log.info("salient regions are compared on the CPU: %s", cause)
        return nearest_on_cpu


def settle_device(device: str) -> str:
    """``cpu`` or ``gpu``. A child process tries the card, so that this one may still fork."""
    if device == "cpu":
        return device
    with Pool(_try_device, [device]) as pool:
        ((_, outcome),) = pool
    if isinstance(outcome, AirtallyError):
        raise outcome
    return outcome


def _try_device(device: str) -> str:
    return "cpu" if choose_nearest(device) is nearest_on_cpu else "gpu"


def _open_gpu() -> NearestOnGpu:
    try:
        cupy = import_module("cupy")
    except ImportError as error:
        raise MethodError(
            'CuPy is not installed; with an NVIDIA card, run `pip install ".[gpu]"`'
        ) from error
    try:
        if cupy.is_available():
            return NearestOnGpu(cupy)
        cause = "CUDA found no card or no driver"
    except Exception as error:
        # CuPy's errors for a missing library, an old driver and a failed compilation share no base.
        cause = str(error)
    raise MethodError(cause)
