"""`airtally identify` and `index --method`, as processes."""

import subprocess
import sys

import pytest
from pytest import approx

from indexer.methods.options import METHOD_NAMES
from indexer.store import keys, open_store
from monitor.demo.synth import write_audio
from tests.support.command import Airtally
from tests.support.method_data import RATE, add_song, song


@pytest.fixture(scope="module")
def clips(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clips")
    pieces = {"known.mp3": song(2, 7.3, 5), "other.wav": song(8, 0, 5), "quiet.wav": 0 * song(1)}
    pieces["blip.wav"] = song(1, 0, 0.01)
    return [write_audio(folder / name, samples, RATE) for name, samples in pieces.items()]


@pytest.fixture(scope="module")
def indexed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("indexed")
    for seed in (1, 2):
        write_audio(folder / "music" / f"song-{seed}.flac", song(seed), RATE)
    with open_store(folder / "store"):
        airtally = Airtally(folder / "store", forks=True)
        airtally("index", folder / "music")
        airtally("index", folder / "music", *(f"--method={name}" for name in METHOD_NAMES))
        yield airtally


@pytest.mark.parametrize(
    "arguments",
    [
        "",
        "--method audioscout --toggles 0",
        "--method mfcc",
        "--method gammatone --layers 1",
        "--method salient --search exhaustive --speed-change 1 --device cpu",
    ],
)
def test_one_row_a_clip(indexed, clips, arguments):
    known, *unknown = indexed.rows("identify", *clips, *arguments.split())
    assert known.pop("score") > 0
    assert known == {
        "clip": str(clips[0]),
        "reference": "song-2",
        "reference_start": approx(7.3, abs=0.15),
    }
    assert unknown == [
        {"clip": str(clip), "reference": None, "reference_start": None, "score": 0}
        for clip in clips[1:]
    ]


def test_a_bad_clip_is_named_and_the_others_are_answered(indexed, clips, tmp_path):
    (tmp_path / "notes.mp3").write_text("not audio at all")
    result = indexed("identify", tmp_path / "notes.mp3", "absent.wav", clips[0], status=1)
    assert "notes.mp3: not audio" in result.stderr
    assert "absent.wav: no such file" in result.stderr
    assert "song-2" in result.stdout
    assert "notes.mp3" not in result.stdout


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--method shazam", "unknown method"),
        ("--toggles 3", "option of audioscout"),
        ("--method audioscout --toggles 7", "0<=x<=6"),
    ],
)
def test_bad_usage(airtally, arguments, cause):
    assert cause in airtally("identify", "clip.wav", *arguments.split(), status=2).stderr


def test_gpu_without_one_is_a_clear_error(indexed, clips):
    arguments = ("identify", clips[0], "--method", "salient", "--device", "gpu")
    result = indexed(*arguments, status=1, env={"CUDA_VISIBLE_DEVICES": ""})
    assert "--device cpu" in result.stderr


def test_missing_data_says_which_command_adds_it(airtally, store, tmp_path, clips):
    add_song(store.client, tmp_path, 1, [])
    assert not store.client.keys("airtally:method:*")
    result = airtally("identify", clips[0], "--method", "mfcc", status=1)
    assert "airtally index PATH --method mfcc" in result.stderr

    add_song(store.client, tmp_path, 2, ["mfcc:coefficients=16"])
    result = airtally("identify", clips[0], "--method", "mfcc")
    assert "song-2" in result.stdout
    assert "1 of 2 references have no mfcc:coefficients=16 data" in result.stderr


@pytest.mark.parametrize(("offset", "cause"), [(0, "has version 99"), (20, "is damaged")])
def test_data_of_another_version_or_damaged(airtally, store, tmp_path, clips, offset, cause):
    reference = add_song(store.client, tmp_path, 2, ["audioscout"])
    store.client.setrange(keys.method_data("audioscout", reference.address), offset, b"cccc")
    result = airtally("identify", clips[0], "--method", "audioscout", status=1)
    assert f"'song-2' {cause}" in result.stderr


def test_the_default_path_imports_no_further_method():
    script = """
import sys
import indexer.catalogue.indexing, monitor.history.scanning, monitor.web.api
import monitor.cli.index, monitor.cli.run, monitor.live.engine, ingest.listening.listener
print(*sys.modules)
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    parts = {part for name in result.stdout.decode().split() for part in name.split(".")}
    assert parts.isdisjoint({"cupy", *METHOD_NAMES[1:]})
