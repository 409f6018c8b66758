"""The few calls of CuPy that the GPU back end makes, with the kernel compiled by g++."""

import ctypes
import subprocess
import weakref
from pathlib import Path
from types import SimpleNamespace

import numpy as np

HEADER = Path(__file__).with_suffix(".h")
LAUNCHER = """
extern "C" int launch(unsigned blocks, unsigned threads,
                      word* references, int n, word* queries, int m, int* labels, int* shared) {
    return run_grid(blocks, threads, [=] { %s(references, n, queries, m, labels, shared); });
}
"""


class CardArray:
    """Not a NumPy array, so that host code cannot read the card's memory by accident."""

    def __init__(self, memory):
        self.memory = memory

    def __len__(self):
        return len(self.memory)


class EmulatedCupy:
    def __init__(self, folder, memory_bytes=1 << 30):
        self.memory_bytes = memory_bytes
        self.launches = 0
        self.cuda = SimpleNamespace(runtime=SimpleNamespace(memGetInfo=self._memory_info))
        self._folder = folder
        self._arrays = weakref.WeakSet()

    def is_available(self):
        return True

    def asarray(self, array):
        return self._allocate(array.copy(order="K"))

    def empty(self, shape, dtype):
        return self._allocate(np.full(shape, 12345, dtype))

    def asnumpy(self, array):
        return array.memory.copy()

    def RawKernel(self, source, name):
        library = self._folder / "kernel.so"

        def launch(grid, block, arguments):
            self.launches += 1
            assert grid[0] > 0
            assert block[0] <= 1024
            values = map(_as_c_value, arguments)
            assert ctypes.CDLL(library).launch(*grid, *block, *values), "threads missed a barrier"

        def compile_source():
            if not library.exists():
                flags = ["-O1", "-shared", "-fPIC", "-include", HEADER, "-o", library, "-x", "c++"]
                text = source + LAUNCHER % name
                subprocess.run(["g++", *flags, "-"], input=text, text=True, check=True)

        launch.compile = compile_source
        return launch

    def _memory_info(self):
        used = sum(array.memory.nbytes for array in self._arrays)
        return self.memory_bytes - used, self.memory_bytes

    def _allocate(self, memory):
        if memory.nbytes > self._memory_info()[0]:
            raise MemoryError("out of memory on the card")
        array = CardArray(memory)
        self._arrays.add(array)
        return array


def _as_c_value(argument):
    if isinstance(argument, CardArray):
        return ctypes.c_void_p(argument.memory.ctypes.data)
    # CuPy passes a plain int as 64 bits, which an `int` parameter would misread.
    assert isinstance(argument, np.int32)
    return ctypes.c_int(argument)
