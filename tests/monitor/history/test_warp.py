"""Back-fill searches as widely as `warp_percent` promises."""

import subprocess

import numpy as np
import pytest
import soxr
from pytest import approx

from indexer.catalogue.changes import Catalogue, Entry
from indexer.catalogue.files import make_stamp
from indexer.index.prints import make_prints
from indexer.reference import Reference
from indexer.search.searcher import Index
from ingest.audio.files import read_audio
from ingest.fingerprints.scheme import SAMPLE_RATE
from monitor.history.backfill.job import backfill
from monitor.history.search.claims import Claim, _without_overlaps
from monitor.history.search.likelihood import VOICE
from monitor.history.search.passages import Passage
from monitor.history.search.patterns import Pattern
from monitor.matching.matcher import Matcher
from monitor.matching.settings import MatchSettings
from monitor.model.plays import PlayQuery
from tests.support.history import T0, own_archive, take_in, unsearched, write
from tests.support.matching import chunks_of, cut, ended, entry, feed, song, talk

ADVERT = 0.4 * song(3, 12) + talk(4, 12)

with_or_without_file = pytest.mark.parametrize("has_file", [True, False], ids=["file", "words"])


def changed(audio, speed, pitch):
    if speed == pitch:
        return soxr.resample(audio, speed, 1)
    graph = f"atempo={speed}" if pitch == 1 else f"rubberband=tempo={speed}:pitch={pitch}"
    raw = ["-f", "f32le", "-ar", str(round(4 * SAMPLE_RATE)), "-ac", "1"]
    command = ["ffmpeg", "-v", "error", *raw, "-i", "-", "-af", graph, *raw, "-"]
    given = soxr.resample(audio, 1, 4).tobytes()
    done = subprocess.run(command, input=given, capture_output=True, check=True)
    return soxr.resample(np.frombuffer(done.stdout, np.float32), 4, 1)


def programme(audio, changes):
    """An airing for each (speed, pitch), with talk around it."""
    parts = [talk(50, 9)]
    for number, change in enumerate(changes):
        parts += [changed(audio, *change), talk(51 + number, 9)]
    return parts


@pytest.fixture
def filled(log, tmp_path):
    """Air the parts, index the reference afterwards, and give the plays that back-fill logs."""

    def fill(parts, audio, has_file, **settings):
        take_in(log, {write(tmp_path / "air.wav", *parts): 0})
        path = write(tmp_path / "late.wav", audio)
        reference = Reference(id="late", seconds=0, path=str(path), stamp=make_stamp(path))
        catalogue = Catalogue(log.store.client)
        catalogue.add([Entry(reference, make_prints(read_audio(path)))])
        if not has_file:
            path.unlink()
        backfill(log, own_archive(log), MatchSettings(**settings))
        assert unsearched(log, catalogue.get("late")) == []
        return list(log.find(PlayQuery()))

    return fill


def heard_live(store, parts, **settings):
    matcher = Matcher("fm", Index(Catalogue(store.client)), MatchSettings(**settings))
    return ended(feed(matcher, chunks_of(*parts, start=T0)) + matcher.finish())


@with_or_without_file
@pytest.mark.parametrize(
    ("warp", "factors"), [(10, (0.9, 0.93, 0.96, 1.015, 1.08, 1.1)), (20, (0.8, 0.86, 1.13, 1.2))]
)
@pytest.mark.parametrize("kind", ["speed", "tempo", "pitch"])
def test_an_advert_is_logged_as_it_is_live(filled, store, kind, warp, factors, has_file):
    changes = [(1 if kind == "pitch" else by, 1 if kind == "tempo" else by) for by in factors]
    parts = programme(ADVERT, changes)
    plays = filled(parts, ADVERT, has_file, warp_percent=warp)
    assert [(play.speed, play.pitch) for play in plays] == [approx(c, abs=0.008) for c in changes]
    for play, live in zip(plays, heard_live(store, parts, warp_percent=warp), strict=True):
        assert play.span == approx(live.span, abs=0.4)
        assert play.coverage == approx(live.coverage, abs=0.04)
        assert play.differences == ()


@with_or_without_file
def test_tempo_and_pitch_may_change_in_opposite_ways(filled, has_file):
    changes = [(1.08, 0.93), (0.92, 1.07)]
    plays = filled(programme(ADVERT, changes), ADVERT, has_file)
    assert [(play.speed, play.pitch) for play in plays] == [approx(c, abs=0.008) for c in changes]


@with_or_without_file
@pytest.mark.parametrize(("audio", "aired"), [(song(40, 3), (0, 3)), (song(1, 80), (20, 40))])
def test_jingles_and_songs_are_searched_as_widely(filled, audio, aired, has_file):
    changes = [(1.08, 1.08), (0.91, 0.91), (1.09, 1)]
    plays = filled(programme(cut(audio, *aired), changes), audio, has_file)
    assert [play.speed for play in plays] == approx([speed for speed, _ in changes], abs=0.015)
    assert [play.reference_start for play in plays] == approx([aired[0]] * 3, abs=0.5)


@with_or_without_file
def test_what_is_further_off_than_the_warp_is_no_play(filled, has_file):
    changes = [(1.13, 1.13), (0.85, 0.85), (1.17, 1), (1, 1.16)]
    assert filled(programme(ADVERT, changes), ADVERT, has_file) == []


@with_or_without_file
@pytest.mark.parametrize("change", [(1.08, 1.08), (0.92, 1), (1, 0.93)])
def test_a_new_version_takes_over_only_its_own_airing(filled, store, change, has_file):
    early, late = (np.concatenate([ADVERT, talk(seed, 4)]) for seed in (5, 6))
    Catalogue(store.client).add([entry("early", early)])
    plays = filled(programme(early, [change]) + programme(late, [change]), late, has_file)
    assert [play.reference for play in plays] == ["early", "late"]


def test_the_line_after_a_slip_does_not_take_the_air_before_it():
    """It fits there too, but so faintly that another version would be logged beside it."""
    pattern = Pattern(np.zeros((1, 800, 4), np.uint32), range(800), np.zeros(1, np.uint8))
    before = Passage((0.0, 1.0, -6, VOICE), 0, np.full(160, 3.0))
    after = Passage((5.0, 1.0, -6, VOICE), 0, np.repeat([0.7, 3.0], [160, 40]))
    kept = _without_overlaps([Claim(pattern, [passage]) for passage in (before, after)])
    assert [(each.line, each.last) for each in kept] == [(before.line, 160), (after.line, 200)]


@with_or_without_file
def test_the_widest_search_finds_nothing_in_other_adverts(filled, has_file):
    others = [0.4 * song(seed, 12) + talk(seed + 1, 12) for seed in range(10, 30, 2)]
    assert filled(others, ADVERT, has_file, warp_percent=20) == []
