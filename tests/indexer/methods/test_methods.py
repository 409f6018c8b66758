"""What all further methods must do, and each one's options."""

from functools import cache

import numpy as np
import pytest

from benchmarks.papers import distortions
from benchmarks.papers.in_memory import Search, extract_all
from benchmarks.papers.tunes import RATE, STYLES, not_music, tune
from indexer.methods.chance import ChanceLevel
from indexer.methods.options import METHOD_NAMES, MethodError, canonical_method
from indexer.methods.salient import search as salient_search
from monitor.demo.synth import music, speech

FURTHER = METHOD_NAMES[1:]
AUDIO = {f"song-{seed}": music(seed, 20, RATE) for seed in range(4)} | {"jingle": music(9, 3, RATE)}


@cache
def recordings(method):
    return extract_all(method, AUDIO)


def searching(method, **options):
    return Search(method, recordings(method), **options)


def cut(samples, start, seconds=5):
    return samples[round(start * RATE) :][: round(seconds * RATE)]


def assert_found(search, clip, reference, start):
    guess = search.guess(clip)
    assert guess.certain
    assert guess.reference == reference
    assert guess.reference_start == pytest.approx(start, abs=0.1)


@pytest.mark.parametrize(
    "method", [*FURTHER, "mfcc:coefficients=8", "mfcc:coefficients=16", "salient:tiles=12"]
)
def test_a_clip_is_found_at_any_position(method):
    search = searching(method)
    for reference, start in [("song-0", 0), ("song-1", 3.217), ("song-2", 9.871), ("song-3", 15)]:
        assert_found(search, cut(AUDIO[reference], start) / 100, reference, start)


@pytest.mark.parametrize("method", FURTHER)
def test_short_long_and_overhanging_clips(method):
    search = searching(method)
    assert_found(search, cut(AUDIO["song-1"], 7.3, 2), "song-1", 7.3)
    assert_found(search, AUDIO["song-2"], "song-2", 0)
    assert_found(search, np.append(np.zeros(11 * RATE), cut(AUDIO["song-0"], 12, 8)), "song-0", 1)
    talk = speech(1, 1, RATE)
    assert search.name(np.concatenate([talk, AUDIO["jingle"], talk])) == "jingle"


@pytest.mark.parametrize("method", FURTHER)
def test_a_catalogue_of_one_short_reference(method):
    search = Search(method, {"jingle": recordings(method)["jingle"]})
    assert_found(search, AUDIO["jingle"], "jingle", 0)
    assert search.name(cut(AUDIO["song-0"], 0, 10)) is None


@pytest.mark.parametrize("method", FURTHER)
def test_other_audio_is_unknown(method):
    search = searching(method)
    clips = not_music(5) | {"music": music(50, 5, RATE), "speech": speech(2, 5, RATE)}
    clips |= {f"{size} samples": AUDIO["song-0"][:size] for size in (0, 1, 100, 3000)}
    assert [name for name, clip in clips.items() if search.name(clip)] == []


@pytest.mark.parametrize("method", FURTHER)
def test_silence_and_tones_inside_references_match_nothing(method):
    sounds = not_music(6)
    padded = np.concatenate([sounds["silence"], cut(AUDIO["song-0"], 0), sounds["tone-1000"]])
    search = Search(method, extract_all(method, {"padded": padded}))
    assert search.name(sounds["silence"]) is None
    assert search.name(sounds["tone-1000"]) is None


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("method", FURTHER)
def test_tunes_in_one_scale_and_tempo_are_told_apart(method, style):
    tunes = {str(seed): tune(style, seed, 20) for seed in range(4)}
    search = Search(method, extract_all(method, tunes))
    assert {search.name(cut(tune(style, seed, 6), 0.3)) for seed in range(10, 16)} == {None}
    # A shared drum loop takes nearly all the salient tiles. It may miss, but never misname.
    may_miss = (method, style) == ("salient", "beat")
    for name, samples in tunes.items():
        assert search.name(cut(samples, 6.13)) in ({name, None} if may_miss else {name})


def test_more_toggles_find_more_in_noise():
    rng = np.random.default_rng(0)
    clips = [
        (name, distortions.noise(cut(AUDIO[name], start, 2), rng, 3))
        for name in list(AUDIO)[:4]
        for start in range(0, 18, 3)
    ]
    none, most = (
        sum(search.name(clip) == name for name, clip in clips)
        for search in (searching("audioscout", toggles=toggles) for toggles in (0, 6))
    )
    assert most > none


def test_gammatone_hears_through_noise_with_any_number_of_layers():
    clip = distortions.noise(cut(AUDIO["song-1"], 4), np.random.default_rng(0), 5)
    searches = [searching("gammatone", layers=layers) for layers in range(3)]
    for search in searches:
        assert_found(search, clip, "song-1", 4)
    assert len({search.guess(clip).score for search in searches}) == 3


def test_two_step_search_agrees_with_the_exhaustive_one(monkeypatch):
    monkeypatch.setattr(salient_search, "FEW_FRAMES", 0)
    monkeypatch.setattr(salient_search, "RESCORED_PLACES", 4)
    exhaustive, two_step = searching("salient", search="exhaustive"), searching("salient")
    for name in list(AUDIO)[:4]:
        for start in (0, 6.37, 15):
            clip = cut(AUDIO[name], start)
            assert_found(two_step, clip, name, start)
            assert two_step.guess(clip) == exhaustive.guess(clip)
    assert not any(map(two_step.name, not_music(2).values()))


@pytest.mark.parametrize("speed", [0.94, 1.06])
def test_resampling_the_query_undoes_a_speed_change(speed):
    clip = distortions.speed(cut(AUDIO["song-2"], 6), speed)
    assert searching("salient").name(clip) is None
    assert_found(searching("salient", speed_change=6), clip, "song-2", 6)


def test_threshold_rises_for_short_clips_large_catalogues_and_alike_sounds():
    threshold = ChanceLevel(2, 2).threshold
    usual = {"spread": 0.04, "clip_seconds": 5, "catalogue_seconds": 1e4}
    for harder in ({"clip_seconds": 2}, {"catalogue_seconds": 1e7}, {"spread": 0.3}):
        assert threshold(**usual) < threshold(**usual | harder) < 1


def test_the_same_audio_is_enough_however_wide_the_spread():
    threshold = ChanceLevel(3, 1, ceiling=0.9).threshold
    assert threshold(spread=0.3, clip_seconds=5, catalogue_seconds=1e4) == pytest.approx(0.9)
    assert threshold(spread=0.3, clip_seconds=1, catalogue_seconds=1e4) > 0.95


def test_a_variant_has_one_spelling():
    assert canonical_method("MFCC:coefficients=12") == "mfcc"
    assert canonical_method("salient:tiles=024") == "salient:tiles=24"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("shazam", "expected one of philips"),
        ("mfcc:coefficients=17", "from 8 to 16"),
        ("salient:tiles=45", "from 12 to 44"),
        ("mfcc:16", "expected mfcc:coefficients=N"),
        ("gammatone:layers=1", "no variants"),
    ],
)
def test_a_wrong_method_is_named(text, cause):
    with pytest.raises(MethodError, match=cause):
        canonical_method(text)
