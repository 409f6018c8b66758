"""The nearest-frame search on a CUDA card, and the choice between card and processor."""

from __future__ import annotations

import logging
from importlib import import_module, resources
from typing import Any

import numpy as np

from indexer.methods.options import MethodError
from indexer.methods.salient.nearest import WORDS, Nearest, nearest_on_cpu
from indexer.pool import Pool
from ingest.errors import AirtallyError

log = logging.getLogger(__name__)

BLOCK_THREADS = 256
#: A reference frame's bit set, label and count.
FRAME_BYTES = WORDS * 8 + 4 + 4
#: The share of the card's free memory that one portion may take.
MEMORY_SHARE = 0.5
#: Keeps each launch short: a card that also drives a display ends long ones.
MAX_PORTION_FRAMES = 1 << 22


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
