"""MP3's Huffman codes, as tables that are looked up a byte of input at a time."""

from __future__ import annotations

from importlib.resources import files

import numpy as np

STEP_BITS = 8
#: The numbers of the two codes for four small values.
FOURS = 32
#: By code number: the further bits that follow a value of 15.
EXTRA_BITS = np.array([0] * 16 + [1, 2, 3, 4, 6, 8, 10, 13, 4, 5, 6, 7, 8, 9, 11, 13, 0, 0])


def build_tables() -> tuple[np.ndarray, np.ndarray]:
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
