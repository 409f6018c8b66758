"""Music, speech and silence in the archive, and keeping them in the log."""

import shutil
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.content.voices import espeak, rap, sing
from ingest.fingerprints.scheme import DEFAULT_SCHEME
from monitor.history.archive.air import Air
from monitor.history.archive.appending import Appender
from monitor.history.archive.blocks import BLOCK, GROUP_COLUMNS, pack_block
from monitor.history.archive.keeping import find_archive
from monitor.history.content.classifying import SoundReader, classify_archive
from monitor.history.content.parts import last_days_music
from monitor.history.content.sounds import read_sounds, sounds_in
from monitor.log import read_classified, rename_station
from monitor.model.spans import subtract, total_seconds
from tests.support.history import T0, own_archive, rounded, take_in, write
from tests.support.matching import chunks_of, noise, samples, silence, song, talk
from tests.support.play_log import last_entry, make_play, record

PROGRAMME = song(1, 40), talk(1, 30), silence(20), song(2, 30)


def edges(spans):
    return np.ravel(rounded(spans)).tolist()


def blocks_of(audio, start=T0):
    return b"".join(map(pack_block, chunks_of(audio, start=start)))


def sounds_of(audio):
    return sounds_in(Air.of_blocks(np.frombuffer(blocks_of(audio), BLOCK)))


def heard_live(log, start=T0):
    """As a monitor leaves it: archived, and not classified yet."""
    blocks = blocks_of(np.concatenate(PROGRAMME), start)
    Appender(own_archive(log), "fm").write(blocks, DEFAULT_SCHEME, 1000)
    record(log.store.client, heard=[(start, start + 120)], state="stopped")


def kept(log, station="fm"):
    return read_classified(log, station, (0, time.time()))


def test_an_import_is_divided_into_music_speech_and_silence_which_outlast_the_archive(
    log, tmp_path
):
    take_in(log, {write(tmp_path / "a.wav", *PROGRAMME): 0})
    archive = find_archive(log.store)
    files = archive.files(log.stations()["fm"].names)
    sounds = read_sounds(files, [(T0 - 100, T0 + 500)], DEFAULT_SCHEME)
    assert rounded(sounds.known) == [(0, 120)]
    assert not subtract([(T0 + 40, T0 + 70)], sounds.possible_speech)

    shutil.rmtree(archive.folder)
    assert edges(kept(log).speech) == pytest.approx([40, 70], abs=2)
    assert edges(kept(log).silence) == pytest.approx([70, 90], abs=2)
    assert edges(kept(log).music) == pytest.approx([0, 40, 90, 120], abs=2)


@pytest.mark.parametrize(
    ("make", "bed_db", "wanted"),
    [(None, -99, "speech"), (None, -12, "speech"), (sing, 0, "music"), (rap, 0, "music")],
)
def test_talk_over_a_bed_is_speech_and_singing_and_rap_are_music(make, bed_db, wanted):
    rng, bed = np.random.default_rng(1), song(3, 20)
    voice = np.resize(espeak(rng), samples(20))
    voice = make(voice, len(bed), 0.6, rng) if make else voice
    audio = voice * (0.05 / voice.std()) + bed * (0.05 * 10 ** (bed_db / 20) / bed.std())
    assert total_seconds(getattr(sounds_of(audio.astype(np.float32)), wanted)) > 18


def test_hiss_is_silence():
    assert total_seconds(sounds_of(noise(20, 0.01)).silence) > 19


@given(st.integers(0, 400), st.integers(0, 9))
def test_any_air_is_divided_without_a_hole_or_an_overlap(count, seed):
    groups = np.random.default_rng(seed).integers(0, 2**32, (count, GROUP_COLUMNS), np.uint32)
    air = Air.of_groups(groups & 0x3F3F3F3F)
    sounds = sounds_in(air)
    assert sounds.known == air.spans * bool(count)
    assert sum(map(total_seconds, sounds[:3])) == pytest.approx(total_seconds(air.spans))
    assert not subtract(sounds.speech, sounds.possible_speech)


def test_live_air_is_classified_on_demand_until_it_is_kept_and_is_kept_once(log):
    heard_live(log)
    rename_station(log, "fm", "am")
    coverage = log.coverage(["am"])["am"]
    on_demand = SoundReader(log, 1000).read(coverage)
    assert edges(on_demand.speech) == pytest.approx([40, 70], abs=2)
    assert kept(log, "am").classified == []
    hurried = SoundReader(log, 50)
    assert rounded(hurried.read(coverage).classified) == [(70, 120)]
    assert hurried.left_out == pytest.approx(70)

    classify_archive(log, find_archive(log.store))
    assert list(map(rounded, kept(log, "am"))) == list(map(rounded, on_demand))
    entry = last_entry(log)
    classify_archive(log, find_archive(log.store))
    assert last_entry(log) == entry


def test_a_damaged_part_of_the_archive_stays_unknown(log):
    heard_live(log)
    [file] = find_archive(log.store).all_files()
    with file.path.open("r+b") as opened:
        opened.seek(file.size // 2)
        opened.write(bytes(file.size // 4))
    classify_archive(log, find_archive(log.store))
    assert edges(kept(log).classified) == pytest.approx([0, 60, 90, 120], abs=1)


def test_the_last_days_music_is_counted_for_grafana(log):
    heard_live(log)
    record(log.store.client, plays=[make_play(T0, 40, kind="song")], state="stopped")
    record(log.store.client, "no archive", heard=[(T0, T0 + 100)], state="stopped")
    found = last_days_music(log, find_archive(log.store), T0 + 3600)
    assert found == {"fm": (pytest.approx(70, abs=3), 40)}
