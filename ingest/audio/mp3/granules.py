"""The compiled loops that read MP3 frames' bits. Whatever those are, no read leaves its array.

Huffman codes are tables that are looked up a byte of input at a time.

A frame has two granules for each channel. Its side information says how they are coded, and their
bits lie in the *main data*, which may begin up to RESERVOIR_BYTES back in earlier frames.
"""

from __future__ import annotations

from importlib.resources import files
from typing import Any

import numpy as np

from ingest.audio.mp3.synthesis import (
    GRANULE_SAMPLES,
    KINDS,
    LINES,
    MIXED,
    MIXED_LINES,
    SHORT,
    WAVE_SAMPLES,
    long_lines,
    short_lines,
)
from ingest.fingerprints.compiling import compiled, inner
from ingest.fingerprints.intrinsics import LANES, Integer, load, peek_bits, spread, store

RESERVOIR_BYTES = 511
#: More than one granule's scale factors and LINES values can take, whatever its bits are.
OVERRUN_BYTES = 256
LARGEST_VALUE = 15 + (1 << 13)

_GRANULE_BITS, _MOST_PAIRS = 59, 288
#: Where the scale factor bands of long blocks begin, by rate. None that is further up matters.
_LONG_BANDS = np.array(
    [(0, 4, 8, 12, 16, 20, 24, 30, 36, *rest) for rest in ((44, 52, 62, 74), (42, 50, 60, 72))]
)
#: The bits of each of the lower and of the upper scale factors.
_FACTOR_BITS = np.array(
    [
        (0, 0, 0, 0, 3, 1, 1, 1, 2, 2, 2, 3, 3, 3, 4, 4),
        (0, 1, 2, 3, 0, 1, 2, 3, 1, 2, 3, 1, 2, 3, 2, 3),
    ]
)
#: Of a long block's 21 scale factors, the group that each is shared with the first granule in.
_SHARING_GROUP = np.array([0] * 6 + [1] * 5 + [2] * 5 + [3] * 5)
#: The only band down here that pre-emphasis changes.
_EMPHASISED_BAND = 11
_NO_WINDOW = 3
#: Gains come in quarter octaves. This one is unity.
_UNITY = 512
_GAINS = (2.0 ** ((np.arange(_UNITY + 46) - _UNITY) / 4)).astype(np.float32)

STEP_BITS = 8
#: The numbers of the two codes for four small values.
FOURS = 32
#: By code number: the further bits that follow a value of 15.
EXTRA_BITS = np.array([0] * 16 + [1, 2, 3, 4, 6, 8, 10, 13, 4, 5, 6, 7, 8, 9, 11, 13, 0, 0])


def in_strips(waves: np.ndarray) -> np.ndarray:
    """The waveforms in the order in which `_add_waves` reads them."""
    return np.ascontiguousarray(waves.reshape(KINDS, LINES, -1, 2 * LANES).swapaxes(1, 2))


def line_plans() -> np.ndarray:
    """By rate, kind of block and line: the number of its scale factor, and its window."""
    plans = np.zeros((len(_LONG_BANDS), KINDS, LINES, 2), np.int8)
    for kind in range(KINDS):
        count = long_lines(kind)
        # In a mixed block, eight long bands stand in for the first three short ones.
        plans[:, kind] = [(3 * band + at - (count > 0), at) for band, at, _ in short_lines()]
        for plan, bands in zip(plans[:, kind], _LONG_BANDS, strict=True):
            plan[:count, 0] = np.searchsorted(bands, np.arange(count), side="right") - 1
            plan[:count, 1] = _NO_WINDOW
    return plans


@compiled()
def decode_frames(
    data: np.ndarray,
    sizes: np.ndarray,
    main: np.ndarray,
    filled: int,
    sound: np.ndarray,
    codes: np.ndarray,
    firsts: np.ndarray,
    magnitudes: np.ndarray,
    plans: np.ndarray,
    waves: np.ndarray,
) -> tuple[int, int]:
    """Add the frames' sound to `sound`, and their main data to the `filled` bytes of `main`.

    Returns how many bytes that now has, and how many frames were damaged and so left silent.
    """
    channels = len(sound)
    factors = np.zeros((2, 36), np.int64)
    values = np.zeros(LINES + 4, np.int64)
    lines = np.zeros((2, LINES), np.float32)
    start = damaged = 0
    for frame in range(len(sizes)):
        mode, rate = np.int64(data[start + 3]), np.int64(data[start + 2]) >> 2 & 1
        side = 8 * (start + (4 if data[start + 1] & 1 else 6))
        granules = side + (20 if channels == 2 else 18)
        own = (granules + 2 * channels * _GRANULE_BITS) >> 3
        at = 8 * (filled - peek_bits(data, side, 9))
        start += sizes[frame]
        for byte in range(start - own):
            main[np.uint64(filled + byte)] = data[np.uint64(own + byte)]
        filled += start - own

        end, is_sound = at, True
        for granule in range(2 * channels):
            about = granules + granule * _GRANULE_BITS
            end += peek_bits(data, about, 12)
            is_sound &= peek_bits(data, about + 12, 9) <= _MOST_PAIRS
            is_sound &= peek_bits(data, about + 33, 3) != 0b100
        if not is_sound or end > 8 * filled:
            damaged += 1
            continue
        if at < 0:  # We joined the stream after its main data.
            continue

        for half in range(2):
            for channel in range(channels):
                about = granules + (half * channels + channel) * _GRANULE_BITS
                end, kind = at + peek_bits(data, about, 12), _kind(data, about)
                shared = half * peek_bits(data, granules - 4 * (channels - channel), 4)
                at = _read_factors(data, about, kind, shared, main, at, factors[channel])
                _read_values(data, about, rate, main, at, end, codes, firsts, values)
                plan = plans[rate, kind]
                _scale(data, about, values, magnitudes, factors[channel], plan, lines[channel])
                at = end
            # Intensity stereo is left as it is: it changes the balance, and hardly the sum.
            if mode >> 5 == 0b011:
                for line in range(LINES):
                    middle, difference = lines[0, line], lines[1, line]
                    lines[0, line] = (middle + difference) * np.float32(0.5**0.5)
                    lines[1, line] = (middle - difference) * np.float32(0.5**0.5)
            for channel in range(channels):
                kind = _kind(data, granules + (half * channels + channel) * _GRANULE_BITS)
                out = sound[channel, (2 * frame + half) * GRANULE_SAMPLES :]
                _add_waves(lines[channel], waves[kind], out)
    return filled, damaged


@inner(forceinline=True)
def _kind(data: np.ndarray, about: int) -> int:
    bits = peek_bits(data, about + 33, 4)
    return (bits >> 3) * ((bits >> 1 & 3) + MIXED * (bits & 1))


@inner()
def _read_factors(
    data: np.ndarray,
    about: int,
    kind: int,
    shared: int,
    main: np.ndarray,
    at: int,
    factors: np.ndarray,
) -> int:
    """Returns where they end. Those that are `shared` stay as the first granule left them."""
    coding, is_short = peek_bits(data, about + 29, 4), kind % MIXED == SHORT
    lower, upper = (18 - (kind >= MIXED), 18) if is_short else (11, 10)
    for number in range(lower + upper):
        if is_short or not shared >> (3 - _SHARING_GROUP[number]) & 1:
            bits = _FACTOR_BITS[int(number >= lower), coding]
            factors[number] = peek_bits(main, at, 4) >> (4 - bits)
            at += bits
    return at


@inner()
def _read_values(
    data: np.ndarray,
    about: int,
    rate: Integer,
    main: np.ndarray,
    at: int,
    end: int,
    codes: np.ndarray,
    firsts: np.ndarray,
    values: np.ndarray,
) -> None:
    """Large values come in pairs, in up to three regions, then small ones in fours, then zeros."""
    paired = min(2 * peek_bits(data, about + 12, 9), LINES)
    if peek_bits(data, about + 33, 1):
        numbers, second, third = peek_bits(data, about + 37, 10) << 5, MIXED_LINES, LINES
    else:
        numbers, band = peek_bits(data, about + 34, 15), peek_bits(data, about + 49, 4) + 1
        second = _LONG_BANDS[rate, min(band, 12)]
        third = _LONG_BANDS[rate, min(band + peek_bits(data, about + 53, 3) + 1, 12)]
    line = 0
    for region, stop in enumerate((min(second, paired), min(third, paired), paired)):
        number = numbers >> (10 - 5 * region) & 31
        first, extra = firsts[number], EXTRA_BITS[number]
        while line < stop and at <= end:
            pair, at = _read_code(main, at, codes, first)
            rest = peek_bits(main, at, 32)
            values[np.uint64(line)], used = _complete(pair >> 4, extra, rest)
            values[np.uint64(line + 1)], more = _complete(pair & 15, extra, rest << used)
            at, line = at + used + more, line + 2
    first = firsts[FOURS + peek_bits(data, about + 58, 1)]
    while line < LINES and at < end:
        four, at = _read_code(main, at, codes, first)
        for place in range(4):
            value = four >> (3 - place) & 1
            values[np.uint64(line + place)] = value * (1 - 2 * peek_bits(main, at, 1))
            at += value
        line += 4 * (at <= end)  # Otherwise those were the encoder's padding.
    for silent in range(line, LINES):
        values[silent] = 0


@inner(forceinline=True)
def _read_code(main: np.ndarray, at: int, codes: np.ndarray, row: int) -> tuple[Any, Any]:
    """Its values, and where it ends."""
    while True:
        entry: Any = np.int64(codes[np.uint64(row), np.uint64(peek_bits(main, at, STEP_BITS))])
        if entry >= 0:
            return entry & 0xFF, at + (entry >> 8)
        row, at = -entry, at + STEP_BITS


@inner()
def _complete(value: int, extra: int, rest: int) -> tuple[int, int]:
    """A value with its further bits and its sign from the 32 of `rest`, and how many those took."""
    extra *= value == 15
    bits = (rest & 0xFFFFFFFF) >> (31 - extra)
    return (value + (bits >> 1)) * (1 - 2 * (bits & 1)), extra + (value != 0)


@inner()
def _scale(
    data: np.ndarray,
    about: int,
    values: np.ndarray,
    magnitudes: np.ndarray,
    factors: np.ndarray,
    plan: np.ndarray,
    lines: np.ndarray,
) -> None:
    gain = _UNITY - 210 + peek_bits(data, about + 21, 8)
    # Three bits for each short window, and zeros for _NO_WINDOW.
    window_gains = peek_bits(data, about + 47, 9) << 3
    emphasis, step = peek_bits(data, about + 56, 1), 2 + 2 * peek_bits(data, about + 57, 1)
    for line in range(LINES):
        number, window = plan[line, 0], np.int64(plan[line, 1])
        factor = factors[number] + emphasis * (window == _NO_WINDOW) * (number == _EMPHASISED_BAND)
        own = gain - step * factor - 8 * (window_gains >> (9 - 3 * window) & 7)
        lines[line] = magnitudes[np.uint64(LARGEST_VALUE + values[line])] * _GAINS[np.uint64(own)]


@inner()
def _add_waves(lines: np.ndarray, waves: np.ndarray, out: np.ndarray) -> None:
    for at in range(0, WAVE_SAMPLES, 2 * LANES):
        early, late = load(out, at), load(out, at + LANES)
        for line in range(LINES):
            weight, wave = spread(lines[line]), at * LINES + 2 * LANES * line
            early = early + weight * load(waves, wave)
            late = late + weight * load(waves, wave + LANES)
        store(out, at, early)
        store(out, at + LANES, late)


def huffman_tables() -> tuple[np.ndarray, np.ndarray]:
    """The entries, and where those of each code number begin.

    An entry is `bits used << 8 | x << 4 | y`, or minus the row that the next byte is looked up in.
    Row 0 is for the numbers without a code, whose values are all 0.
    """
    rows = [[0] * (1 << STEP_BITS)]
    firsts = np.zeros(len(EXTRA_BITS), np.int64)
    text = (files("ingest.audio.mp3") / "huffman_codes.txt").read_text()
    for table in text.split("\ntable ")[1:]:
        name, *lines = table.splitlines()
        first = firsts[int(name)] = _add_row(rows)
        for x, line in enumerate(lines):
            for y, code in enumerate(line.split()):
                _enter(rows, first, code, x << 4 | y)
    firsts[16:24], firsts[24:FOURS] = firsts[16], firsts[24]
    return np.array(rows, np.int16), firsts


def _add_row(rows: list[list[int]]) -> int:
    rows.append([0] * (1 << STEP_BITS))
    return len(rows) - 1


def _enter(rows: list[list[int]], row: int, code: str, values: int) -> None:
    while len(code) > STEP_BITS:
        byte, code = int(code[:STEP_BITS], 2), code[STEP_BITS:]
        rows[row][byte] = rows[row][byte] or -_add_row(rows)
        row = -rows[row][byte]
    first, count = int(code.ljust(STEP_BITS, "0"), 2), 1 << STEP_BITS - len(code)
    rows[row][first : first + count] = [len(code) << 8 | values] * count
