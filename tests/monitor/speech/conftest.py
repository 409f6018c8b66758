"""A real recogniser, and real speech for it."""

import functools
import io
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile
import soxr

from monitor.speech.recogniser import RATE, Recogniser
from monitor.speech.settings import SpeechSettings

# Each run has its own XDG_CACHE_HOME, but need not download the model again.
os.environ.setdefault("HF_HOME", str(Path.home() / ".cache/huggingface"))


@pytest.fixture(scope="session")
def model():
    return "openai/whisper-tiny"


@pytest.fixture(scope="session")
def recogniser(model):
    return Recogniser(SpeechSettings(model))


@pytest.fixture(scope="session")
def speak():
    @functools.cache
    def speak(text):
        command = ["espeak-ng", "-v", "en-us", "-s", "150", "--stdout", text]
        samples, rate = soundfile.read(io.BytesIO(subprocess.check_output(command)))
        return soxr.resample(samples, rate, RATE).astype(np.float32)

    return speak
