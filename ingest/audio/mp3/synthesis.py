"""From the lowest lines of a granule's spectrum to every eighth sample of its sound.

Alias reduction, the inverse MDCT and the polyphase filter bank are all linear. So each line has a
fixed waveform for each kind of block, and a granule's sound is their weighted sum.
"""

from __future__ import annotations

import numpy as np

DECIMATION = 8
#: Up to 2,526 Hz at 44.1 kHz, where a band of long blocks and one of short blocks nearly end.
LINES = 66
GRANULE_SAMPLES = 576 // DECIMATION
#: Two granules, and the ringing of the filter bank but for its last four samples, 100 dB down.
WAVE_SAMPLES = 200

#: A granule's kind of block is its type, plus MIXED if its lowest two subbands are normal anyway.
NORMAL, START, SHORT, STOP, MIXED = 0, 1, 2, 3, 4
KINDS = 8
#: Where the scale factor bands of short blocks begin, at both rates.
SHORT_BANDS = (0, 4, 8, 12, 16, 22)
MIXED_LINES = 36

_SUBBANDS, _SLOTS = 32 // DECIMATION, 18
_BUTTERFLIES = np.array([-0.6, -0.535, -0.33, -0.185, -0.095, -0.041, -0.0142, -0.0037])
#: Every eighth tap of the standard's synthesis window, up to its middle, in 65,536ths.
_HALF_WINDOW = [
    *(0, -2, -5, -13, -29, -58, -104, -161, -213, -224, -146, 72, 459, 991, 1567, 2001, 2037),
    *(1414, -45, -2330, -5153, -7910, -9727, -9592, -6574, -70, 9975, 22929, 37489, 51853),
    *(64019, 72169, 75038),
]


def short_lines() -> list[tuple[int, int, int]]:
    """The band, window and frequency of a short block's lines, in the order they are sent."""
    return [
        (band, window, frequency)
        for band in range(len(SHORT_BANDS) - 1)
        for window in range(3)
        for frequency in range(SHORT_BANDS[band], SHORT_BANDS[band + 1])
    ]


def long_lines(kind: int) -> int:
    """How many lines come before those of short blocks."""
    return {SHORT: 0, SHORT + MIXED: MIXED_LINES}.get(kind, LINES)


def waveforms() -> np.ndarray:
    """Shaped (KINDS, LINES, WAVE_SAMPLES)."""
    bank = _filter_bank()
    return np.array([np.tensordot(_subband_samples(kind), bank) for kind in range(KINDS)], "f4")


def _subband_samples(kind: int) -> np.ndarray:
    """What each line puts in each subband over two granules."""
    count = long_lines(kind)
    spectra = np.eye(count, _SUBBANDS * _SLOTS)
    for edge in range(_SLOTS, count, _SLOTS):
        below, above = edge - 1 - np.arange(8), edge + np.arange(8)
        low, high, norm = spectra[:, below], spectra[:, above], np.hypot(1, _BUTTERFLIES)
        spectra[:, below] = (low - high * _BUTTERFLIES) / norm
        spectra[:, above] = (high + low * _BUTTERFLIES) / norm
    samples = np.zeros((LINES, _SUBBANDS, 2 * _SLOTS))
    for subband, lines in enumerate(np.split(spectra, _SUBBANDS, axis=1)):
        block_type = NORMAL if kind >= MIXED and subband < 2 else kind % MIXED
        samples[:count, subband] = lines @ _inverse_mdct(_SLOTS) * _long_window(block_type)
    short = _inverse_mdct(6) * _sine_window(12)
    for line, (_, window, frequency) in list(enumerate(short_lines()))[count:]:
        samples[line, frequency // 6, 6 + 6 * window : 18 + 6 * window] = short[frequency % 6]
    samples[:, 1::2, 1::2] *= -1
    return samples


def _inverse_mdct(lines: int) -> np.ndarray:
    times = 2 * np.arange(2 * lines) + 1 + lines
    return np.cos(np.pi / (4 * lines) * np.outer(2 * np.arange(lines) + 1, times))


def _sine_window(length: int) -> np.ndarray:
    return np.sin(np.pi / length * (np.arange(length) + 0.5))


def _long_window(block_type: int) -> np.ndarray:
    normal = _sine_window(36)
    start = np.concatenate([normal[:18], np.ones(6), _sine_window(12)[6:], np.zeros(6)])
    return {START: start, STOP: start[::-1]}.get(block_type, normal)


def _filter_bank() -> np.ndarray:
    """The sound of each sample of each subband."""
    window = np.array(_HALF_WINDOW + _HALF_WINDOW[-2:0:-1]) / 65536
    times = DECIMATION * np.arange(len(window)) + 16
    filters = window * np.cos(np.pi / 64 * np.outer(2 * np.arange(_SUBBANDS) + 1, times))
    bank = np.zeros((_SUBBANDS, 2 * _SLOTS, 2 * GRANULE_SAMPLES + len(window)))
    for slot in range(2 * _SLOTS):
        bank[:, slot, slot * _SUBBANDS :][:, : len(window)] = filters
    return bank[:, :, :WAVE_SAMPLES]
