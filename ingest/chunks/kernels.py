"""Loads the compiled loops that turn audio into chunks."""

from __future__ import annotations

import numpy as np

from ingest.audio.mp3.frames import RATES, Frames, Shape
from ingest.audio.mp3.low_band import LowBandDecoder
from ingest.fingerprints.philips import fingerprint


def load_audio_kernels() -> None:
    fingerprint([np.zeros(1, np.float32)])
    LowBandDecoder().decode(Frames([], Shape(RATES[0], 1)))
