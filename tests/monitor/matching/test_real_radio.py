"""What stations do to a reference, one small case each."""

import subprocess

import numpy as np
import pytest
import soxr
from pytest import approx

from indexer.search.searcher import Index
from indexer.store import open_store
from ingest.fingerprints.scheme import SAMPLE_RATE
from monitor.matching.matcher import Matcher
from monitor.matching.settings import MatchSettings
from tests.support.matching import (
    chunks_of,
    cut,
    ended,
    feed,
    fill,
    noise,
    replaced,
    samples,
    silence,
    song,
    talk,
    tone,
)


def joined(*parts):
    return np.concatenate(parts)


def plain_tune(seed, seconds):
    """Sine notes from one scale at one tempo: any two such tunes have much in common."""
    notes = np.random.default_rng(seed).choice([0, 2, 4, 5, 7, 9, 11, 12, 14, 16], (seconds * 4, 2))
    fade = np.exp(-np.arange(samples(0.25)) / 700).astype(np.float32)
    return joined(*(tone(0.25, *(392 * 2 ** (pair / 12))) * fade for pair in notes))


CHORUS = song(20, 10)
BED = 0.3 * song(30, 20)
BODY = talk(31, 15)
REFERENCES = {
    "one": song(1),
    "two": song(2),
    "long": song(3, 150),
    "chorus": joined(song(21, 10), CHORUS, song(22, 10), CHORUS, song(23, 10)),
    "quiet": joined(song(24, 12), 0.003 * song(25, 14), song(26, 12)),
    "pause": joined(song(27, 10), silence(12), song(28, 10)),
    "advert-a": BED + joined(BODY, talk(32, 5))[: len(BED)],
    "advert-b": BED + joined(BODY, talk(33, 5))[: len(BED)],
    "advert-cut": (BED + joined(BODY, talk(32, 5))[: len(BED)])[: samples(10)],
    "loop": np.tile(song(34, 3), 4),
    "jingle": song(40, 2),
    "sting": song(46, 1),
    "padded": joined(silence(1), song(45, 2.5), noise(4, 0.0001, seed=45)),
    "hook": cut(song(2), 20, 23),
    "album-mix": song(41, 90),
    "radio-mix": joined(cut(song(41, 90), 0, 80), song(42, 10)),
    "twin-a": song(43, 12),
    "twin-b": song(43, 12),
    "line-up": joined(tone(12, 1000), tone(12, 50, 350, 450, 550), song(44, 6)),
    **{f"tune-{seed}": plain_tune(seed, 40) for seed in range(4)},
}


@pytest.fixture(scope="module")
def scan(tmp_path_factory):
    with open_store(tmp_path_factory.mktemp("store")) as store:
        index = Index(fill(store.client, REFERENCES))

        def scan(*parts, **settings):
            matcher = Matcher("fm", index, MatchSettings(**settings))
            audio = joined(talk(90, 4), *parts, talk(91, 4))
            audio = audio + noise(len(audio) / SAMPLE_RATE, 0.001)
            # Times count from the first part, and fall between two frames.
            events = feed(matcher, chunks_of(audio, start=-4)) + matcher.finish()
            for kinds in kinds_by_id(events).values():
                assert kinds in (["play.started", "play.ended"], ["play.started", "play.cancelled"])
            return ended(events)

        yield scan


def kinds_by_id(events):
    kinds = {}
    for event in events:
        kinds.setdefault(event.play.id, []).append(event.type)
    return kinds


def log(plays):
    return [(play.reference, play.start, play.end) for play in plays]


def aired(reference, start, end, within=0.2):
    return reference, approx(start, abs=within), approx(end, abs=within)


def filtered(audio, graph):
    raw = ["-f", "f32le", "-ar", "44100", "-ac", "1"]
    command = ["ffmpeg", "-v", "error", *raw, "-i", "-", "-af", graph, *raw, "-"]
    given = soxr.resample(audio, SAMPLE_RATE, 44100).tobytes()
    output = subprocess.run(command, input=given, capture_output=True, check=True).stdout
    return soxr.resample(np.frombuffer(output, np.float32), 44100, SAMPLE_RATE)


def test_an_excerpt_in_the_clear_is_measured_exactly(scan):
    (play,) = scan(cut(song(1), 7, 27))
    assert log([play]) == [aired("one", 0, 20, within=0.1)]
    assert play.reference_start == approx(7, abs=0.1)
    assert (play.speed, play.pitch) == (1, 1)
    assert play.coverage == approx(0.5, abs=0.01)
    assert play.ber < 0.12
    assert play.confidence > 0.95


@pytest.mark.parametrize("factor", [0.91, 0.96, 0.98, 1.007, 1.04, 1.09])
def test_speed_changes_both_rate_and_pitch(scan, factor):
    (play,) = scan(soxr.resample(cut(song(1), 5, 25), SAMPLE_RATE * factor, SAMPLE_RATE))
    assert log([play]) == [aired("one", 0, 20 / factor, within=0.3)]
    assert play.speed == approx(factor, abs=0.001)
    assert play.pitch == approx(factor, abs=0.004)


@pytest.mark.parametrize("factor", [0.92, 1.08])
def test_tempo_leaves_the_pitch(scan, factor):
    (play,) = scan(filtered(cut(song(1), 5, 25), f"atempo={factor}"))
    assert log([play]) == [aired("one", 0, 20 / factor, within=0.3)]
    assert (play.speed, play.pitch) == (approx(factor, abs=0.003), approx(1, abs=0.004))


@pytest.mark.parametrize("factor", [0.92, 0.96, 1.02, 1.04, 1.09])
def test_pitch_leaves_the_tempo(scan, factor):
    (play,) = scan(filtered(cut(song(1), 5, 25), f"rubberband=pitch={factor}"))
    assert log([play]) == [aired("one", 0, 20, within=0.3)]
    assert (play.speed, play.pitch) == (approx(1, abs=0.002), approx(factor, abs=0.005))


@pytest.mark.parametrize("db", [0, -10, -20])
def test_music_under_a_voice(scan, db):
    plays = scan(10 ** (db / 20) * cut(song(1), 5, 30) + talk(50, 30)[: samples(30) - samples(5)])
    assert log(plays) == [aired("one", 0, 25, within=1.5)]


@pytest.mark.parametrize("factor", [0.83, 1.18])
def test_a_wider_warp_is_a_setting(scan, factor):
    audio = soxr.resample(cut(song(1), 5, 25), SAMPLE_RATE * factor, SAMPLE_RATE)
    assert scan(audio) == []
    (play,) = scan(audio, warp_percent=20)
    assert (play.reference, play.speed) == ("one", approx(factor, abs=0.002))


def test_a_speed_that_drifts_is_followed(scan):
    audio = cut(song(3, 150), 0, 70)
    at = np.cumsum(np.linspace(1.04, 1.055, samples(60)))
    fine = soxr.resample(audio, 1, 8)
    assert log(scan(np.interp(8 * at, np.arange(len(fine)), fine).astype(np.float32))) == [
        aired("long", 0, 60, within=1)
    ]


def test_a_sting_of_one_second(scan):
    assert log(scan(REFERENCES["sting"])) == [aired("sting", 0, 1)]


@pytest.mark.parametrize("seconds", [0.4, 2])
def test_other_audio_within_a_play_is_marked(scan, seconds):
    (play,) = scan(replaced(song(1), 8, 8 + seconds, song(60)))
    assert play.coverage == 1
    assert play.differences == (approx((8, 8 + seconds), abs=0.2),)


def test_a_processed_airing_marks_nothing(scan):
    (play,) = scan(filtered(song(1), "acompressor=threshold=0.02:ratio=10:makeup=6,asoftclip"))
    assert play.differences == ()


def test_music_in_noise_as_loud_as_itself(scan):
    assert log(scan(cut(song(1), 0, 25) + noise(25, 0.1))) == [aired("one", 0, 25, within=0.5)]


def test_the_start_reaches_back_under_a_talked_over_intro(scan):
    intro = 0.05 * cut(song(1), 0, 14) + talk(51, 14)
    assert log(scan(intro, cut(song(1), 14, 25))) == [aired("one", 0, 25, within=1.5)]


def test_a_long_talk_over_in_mid_song_leaves_one_play(scan):
    middle = 0.1 * cut(song(1), 10, 30) + talk(52, 20)
    assert log(scan(cut(song(1), 0, 10), middle, cut(song(1), 30, 40))) == [aired("one", 0, 40)]


def test_how_long_a_play_may_be_drowned_out_is_a_setting(scan):
    def drowned(seconds, **settings):
        parts = cut(song(1), 0, 10), noise(seconds, 0.2), cut(song(1), 10 + seconds, 40)
        return log(scan(*parts, **settings))

    assert drowned(6) == [aired("one", 0, 40)]
    assert drowned(14) == [aired("one", 0, 10), aired("one", 24, 40)]
    assert drowned(14, max_gap_seconds=20) == [aired("one", 0, 40)]


@pytest.mark.parametrize(("name", "seconds"), [("quiet", 38), ("pause", 32)])
def test_a_quiet_passage_lost_in_the_noise_floor_leaves_one_play(scan, name, seconds):
    audio = REFERENCES[name]
    plays = scan(audio + noise(len(audio) / SAMPLE_RATE, 0.005, seed=1))
    assert log(plays) == [aired(name, 0, seconds)]


def test_a_chorus_that_matches_in_two_places_is_one_play(scan):
    (play,) = scan(cut(REFERENCES["chorus"], 31, 50))
    assert log([play]) == [aired("chorus", 0, 19)]
    assert play.reference_start == approx(31, abs=0.1)
    assert log(scan(REFERENCES["chorus"])) == [aired("chorus", 0, 50)]


def test_an_edit_that_skips_a_verse_is_one_play(scan):
    (play,) = scan(cut(song(1), 0, 12), cut(song(1), 26, 40))
    assert log([play]) == [aired("one", 0, 26)]
    assert play.coverage == approx(26 / 40, abs=0.02)


def test_an_edit_that_repeats_a_passage_is_one_play(scan):
    assert log(scan(cut(song(1), 0, 25), cut(song(1), 15, 40))) == [aired("one", 0, 50)]


@pytest.mark.parametrize("lost_ms", [12, 26, 52, 400])
def test_a_lost_packet_leaves_one_play(scan, lost_ms):
    plays = scan(cut(song(1), 0, 15), cut(song(1), 15 + lost_ms / 1000, 40))
    assert log(plays) == [aired("one", 0, 40 - lost_ms / 1000)]


def test_a_play_longer_than_the_history_keeps_its_start(scan):
    (play,) = scan(song(3, 150))
    assert log([play]) == [aired("long", 0, 150, within=0.05)]
    assert (play.reference_start, play.coverage) == (0, 1)


@pytest.mark.parametrize("name", ["advert-a", "jingle", "loop"])
def test_airings_back_to_back_are_separate_plays(scan, name):
    seconds = len(REFERENCES[name]) / SAMPLE_RATE
    expected = [aired(name, n * seconds, (n + 1) * seconds) for n in range(3)]
    assert log(scan(*[REFERENCES[name]] * 3)) == expected


def test_a_false_start_and_the_whole_airing_are_two_plays(scan):
    plays = scan(cut(song(1), 0, 8), cut(song(1), 0, 20))
    assert log(plays) == [aired("one", 0, 8), aired("one", 8, 28)]


def test_plays_overlap_in_a_crossfade(scan):
    fade = np.linspace(0, 1, samples(4), dtype=np.float32)
    mixed = cut(song(1), 12, 20)[: len(fade)] * fade[::-1] + cut(song(2), 0, 4) * fade
    first, second = scan(cut(song(1), 0, 12), mixed, cut(song(2), 4, 16))
    assert log([first, second]) == [aired("one", 0, 16, 2), aired("two", 12, 28, 2)]
    assert first.end - second.start > 1


def test_a_jingle_laid_over_a_song_is_a_play_of_its_own(scan):
    audio = cut(song(1), 0, 24).copy()
    over = slice(samples(10), samples(10) + samples(2))
    audio[over] = 0.15 * audio[over] + REFERENCES["jingle"]
    assert log(scan(audio)) == [aired("one", 0, 24), aired("jingle", 10, 12)]


@pytest.mark.parametrize("name", ["advert-a", "advert-b", "advert-cut", "album-mix", "radio-mix"])
def test_of_references_that_share_audio_the_one_that_aired_is_named(scan, name):
    audio = REFERENCES[name]
    assert log(scan(audio)) == [aired(name, 0, len(audio) / SAMPLE_RATE)]


def test_a_jingle_cut_from_a_song_is_named_only_when_it_airs_alone(scan):
    assert log(scan(REFERENCES["hook"])) == [aired("hook", 0, 3)]
    assert log(scan(cut(song(2), 20, 35))) == [aired("two", 0, 15)]
    assert log(scan(cut(song(2), 10, 23))) == [aired("two", 0, 13)]


def test_silence_around_a_reference_is_not_asked_of_an_airing(scan):
    (play,) = scan(song(45, 2.5))
    assert log([play]) == [aired("padded", 0, 2.5)]
    assert play.coverage == 1
    twice = scan(*[silence(1), song(45, 2.5), silence(4)] * 2)
    assert log(twice) == [aired("padded", 1, 3.5), aired("padded", 8.5, 11)]


def test_the_same_audio_under_two_ids_gives_one_play(scan):
    assert log(scan(REFERENCES["twin-b"])) == [aired("twin-a", 0, 12)]


@pytest.mark.parametrize(
    "audio",
    [
        silence(20),
        tone(20, 1000),
        tone(20, 50, 350, 450, 550),
        noise(20, 0.1),
        song(99),
        cut(REFERENCES["advert-a"], 11, 13.4),
        cut(REFERENCES["advert-a"], 11, 15.3),
        joined(cut(BODY, 1, 3), talk(54, 3), cut(BODY, 9, 11), talk(55, 0.5), cut(BODY, 13, 15)),
        joined(*(plain_tune(seed, 40) for seed in range(10, 16))),
    ],
    ids=[
        "silence",
        "tone",
        "hum",
        "noise",
        "unknown",
        "phrase",
        "long phrase",
        "phrases",
        "similar tunes",
    ],
)
def test_what_never_makes_a_play(scan, audio):
    assert scan(audio) == []


def test_tunes_from_one_scale_are_told_apart(scan):
    plays = scan(
        cut(REFERENCES["tune-2"], 5, 20), plain_tune(20, 15), cut(REFERENCES["tune-0"], 0, 15)
    )
    assert log(plays) == [aired("tune-2", 0, 15, 0.6), aired("tune-0", 30, 45, 0.6)]


def test_the_least_length_is_a_setting(scan):
    assert log(scan(cut(song(1), 5, 8), min_play_seconds=2)) == [aired("one", 0, 3)]
    assert log(scan(cut(song(1), 5, 10.5))) == [aired("one", 0, 5.5)]
    assert scan(cut(song(1), 5, 20), min_play_seconds=20) == []


def test_confidence_falls_with_less_evidence_and_with_a_close_rival(scan):
    (clear,) = scan(cut(song(1), 0, 20))
    (brief,) = scan(cut(song(1), 0, 6))
    (buried,) = scan(0.1 * cut(song(1), 0, 20) + talk(53, 20))
    (either_version,) = scan(cut(REFERENCES["advert-a"], 4, 14.5))
    assert 1 > clear.confidence > brief.confidence > either_version.confidence > 0
    assert clear.confidence > buried.confidence
