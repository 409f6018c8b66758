"""The two back ends of the salient-region search, against the paper's definition."""

import ctypes
import sys
from importlib.metadata import files

import numpy as np
import pytest

from indexer.methods.options import MethodError
from indexer.methods.salient import nearest
from indexer.methods.salient.nearest import (
    NearestOnGpu,
    bit_sets,
    choose_nearest,
    kernel_source,
    nearest_on_cpu,
    settle_device,
)
from ingest.fingerprints.salient import NO_TILE, TILE_COUNT
from tests.support.cuda_on_cpu import EmulatedCupy


def random_frames(seed, count, tiles=24):
    rng = np.random.default_rng(seed)
    frames = rng.random((count, TILE_COUNT)).argsort(axis=1)[:, :tiles]
    frames[::7] = NO_TILE
    return frames


def assert_same_as_cpu(back_end, references, queries):
    sets = bit_sets(random_frames(1, references)), bit_sets(random_frames(2, queries))
    np.testing.assert_array_equal(back_end(*sets), nearest_on_cpu(*sets))


@pytest.fixture(scope="module")
def build_folder(tmp_path_factory):
    return tmp_path_factory.mktemp("kernel")


def test_similarity_is_the_size_of_the_intersection():
    labels, shared = nearest_on_cpu(bit_sets([[1, 3, 4, 6, 8]]), bit_sets([[1, 2, 4, 7, 9]]))
    assert (labels[0], shared[0]) == (0, 2)


@pytest.mark.parametrize("threaded", [False, True])
def test_each_frame_gets_the_first_of_its_nearest_queries(threaded, monkeypatch):
    if threaded:
        monkeypatch.setattr(nearest, "THREADED_COMPARISONS", 0)
    references, queries = random_frames(1, 101, 44), random_frames(2, 37, 44)
    labels, shared = nearest_on_cpu(bit_sets(references), bit_sets(queries))
    for frame, label, count in zip(references, labels, shared, strict=True):
        sizes = [len(set(frame) & set(query) - {NO_TILE}) for query in queries]
        assert count == max(sizes)
        assert label == (sizes.index(count) if count else -1)


@pytest.mark.parametrize(
    ("references", "queries"), [(0, 5), (5, 0), (2, 2), (256, 256), (257, 257), (700, 600)]
)
def test_kernel_source_gives_the_numba_result(build_folder, references, queries):
    assert_same_as_cpu(NearestOnGpu(EmulatedCupy(build_folder)), references, queries)


def test_references_go_in_portions_that_fit_the_card(build_folder):
    cupy = EmulatedCupy(build_folder, memory_bytes=80_000)
    assert_same_as_cpu(NearestOnGpu(cupy), 2000, 100)
    assert cupy.launches > 3


def test_a_full_card_is_a_clear_error(build_folder):
    with pytest.raises(MethodError, match=r"out of memory.*--device cpu"):
        assert_same_as_cpu(NearestOnGpu(EmulatedCupy(build_folder, memory_bytes=100)), 10, 10)


def test_kernel_compiles_with_nvrtc_and_uses_shared_memory():
    (path,) = (f for f in files("nvidia-cuda-nvrtc-cu12") if f.name.startswith("libnvrtc.so"))
    nvrtc = ctypes.CDLL(path.locate())
    program, size = ctypes.c_void_p(), ctypes.c_size_t()
    source = kernel_source().encode()
    assert nvrtc.nvrtcCreateProgram(ctypes.byref(program), source, None, 0, None, None) == 0
    options = (ctypes.c_char_p * 1)(b"--gpu-architecture=sm_70")
    assert nvrtc.nvrtcCompileProgram(program, 1, options) == 0
    nvrtc.nvrtcGetPTXSize(program, ctypes.byref(size))
    ptx = ctypes.create_string_buffer(size.value)
    nvrtc.nvrtcGetPTX(program, ptx)
    nvrtc.nvrtcDestroyProgram(ctypes.byref(program))
    for expected in (b".entry nearest", b"ld.shared", b"popc.b64", b"bar.sync"):
        assert expected in ptx.value


def test_device_choice(build_folder, monkeypatch):
    cupy = EmulatedCupy(build_folder)
    monkeypatch.setitem(sys.modules, "cupy", cupy)
    assert isinstance(choose_nearest("auto"), NearestOnGpu)
    assert choose_nearest("cpu") is nearest_on_cpu

    cupy.is_available = lambda: False
    assert choose_nearest("auto") is nearest_on_cpu
    with pytest.raises(MethodError, match="no card or no driver"):
        choose_nearest("gpu")

    monkeypatch.setitem(sys.modules, "cupy", None)
    assert choose_nearest("auto") is nearest_on_cpu
    with pytest.raises(MethodError, match=r"pip install.*\[gpu\]"):
        choose_nearest("gpu")


def test_falling_back_to_the_processor_says_why(monkeypatch, caplog):
    monkeypatch.setitem(sys.modules, "cupy", None)
    with caplog.at_level("INFO"):
        choose_nearest("auto")
    assert "on the CPU: CuPy is not installed" in caplog.text


def test_a_process_that_will_fork_never_touches_the_card(build_folder, monkeypatch):
    cupy, asked = EmulatedCupy(build_folder), []
    monkeypatch.setitem(sys.modules, "cupy", cupy)
    cupy.is_available = lambda: asked.append(1) is None
    assert (settle_device("auto"), asked) == ("gpu", [])
    cupy.is_available = lambda: False
    assert settle_device("auto") == "cpu"
    with pytest.raises(MethodError, match="no card or no driver"):
        settle_device("gpu")


def test_a_real_gpu_gives_the_numba_result():
    try:
        back_end = choose_nearest("gpu")
    except MethodError as error:
        pytest.skip(str(error))
    assert_same_as_cpu(back_end, 20_000, 600)
