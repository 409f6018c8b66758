"""Adverts that always air together."""

import numpy as np
import pytest
import soxr

from ingest.fingerprints.scheme import SAMPLE_RATE
from monitor.history.archive.air import Air
from monitor.history.archive.blocks import BLOCK, pack_block
from monitor.history.repeats.mining import search_repeats
from monitor.history.repeats.register import list_repeats
from monitor.history.repeats.seams import cut_at_seams
from monitor.history.repeats.stretches import AirStretch, Found
from monitor.model.spans import overlap
from tests.support.history import own_archive, take_in, write
from tests.support.matching import chunks_of, cut, noise, silence, song, talk


def advert(seed, seconds):
    return 0.4 * song(seed, seconds) + talk(seed, seconds)


def lengths_after_cutting(*airings, hiss=0.0, titles=None):
    """Each airing has a station of its own, from second 0. `titles` gives a station's changes."""
    air, stretches = {}, []
    for number, audio in enumerate(airings):
        seconds = len(audio) / SAMPLE_RATE
        chunks = chunks_of(audio + noise(seconds, hiss, number), silence(1))
        air[str(number)] = Air.of_blocks(np.frombuffer(b"".join(map(pack_block, chunks)), BLOCK))
        stretches.append(AirStretch(str(number), 0.0, seconds))

    def shown(stretch):
        changes = titles(int(stretch.station)) if titles else []
        ends = [*(since for since, _ in changes[1:]), 9999]
        spans = [((since, end), text) for (since, text), end in zip(changes, ends, strict=False)]
        return [title for title in spans if overlap(title[0], stretch.span) > 0]

    parts = cut_at_seams([Found(stretches[0].seconds, stretches)], lambda a: air[a.station], shown)
    return [pytest.approx([airing.seconds for airing in part.airings], abs=0.35) for part in parts]


@pytest.mark.parametrize("hiss", [0, 0.003])
def test_a_pause_between_adverts_is_a_seam_in_fast_and_partial_airings_too(hiss):
    parts = advert(1, 15), silence(0.7), advert(2, 15), silence(0.7), advert(3, 10)
    audio = np.concatenate(parts)
    airings = audio, audio, audio, soxr.resample(audio, 1.03, 1), cut(audio, 3, 99)
    assert lengths_after_cutting(*airings, hiss=hiss) == [
        [15, 15, 15, 14.56, 12],
        [15, 15, 15, 14.56, 15],
        [10, 10, 10, 9.71, 10],
    ]


@pytest.mark.parametrize("seed", range(2))
def test_one_advert_is_never_cut_at_a_pause(seed):
    bare, bedded = talk(seed, 31), advert(seed, 31)
    hiss, pause = 0.002 * (seed % 2), 0.6 + 0.5 * seed
    for parts in (
        [bare],
        [cut(bare, 0, 15), silence(pause), cut(bare, 15, 30)],
        [cut(bare, 0, 10), silence(pause), cut(bare, 10, 30)],
        [cut(bedded, 0, 15 - pause / 2), silence(pause), cut(bedded, 15 + pause / 2, 30)],
        [cut(bedded, 0, 20), silence(pause), cut(bare, 20 + pause, 30)],
        [cut(bedded, 0, 17.5), silence(pause), cut(bedded, 17.5, 30)],
    ):
        assert len(lengths_after_cutting(*[np.concatenate(parts)] * 3, hiss=hiss)) == 1


def test_a_dropout_in_one_airing_is_no_seam():
    audio = advert(1, 31)
    broken = np.concatenate([cut(audio, 0, 15), silence(1), cut(audio, 16, 31)])
    assert len(lengths_after_cutting(broken, audio, audio)) == 1


def test_a_title_change_is_a_seam_whatever_the_stations_delays():
    airings = [np.concatenate([advert(1, 12), advert(2, 18)])] * 3

    def lengths(*changes):
        def titles(station):
            delay = (-6, 3, 22)[station]
            return [(since + delay + 0.3 * station * (since > 0), text) for since, text in changes]

        return lengths_after_cutting(*airings, titles=titles)

    assert lengths((-99, "Hit"), (0, "Bank"), (12, "Cars"), (30, "News")) == [
        [12.3] * 3,
        [17.7] * 3,
    ]
    for changes in (
        [(0, "Bank"), (12, "Cars")],
        [(0, "Bank"), (10, "Radio One"), (20, "Bank"), (30, "News")],
        [(0, "Bank"), (12, "Bank - Call now"), (30, "News")],
        [(-900, "Radio One"), (-800, "Hit"), (0, "Bank"), (12, "Radio One"), (30, "News")],
    ):
        assert len(lengths(*changes)) == 1


def test_a_search_cuts_at_a_seam_and_lists_an_advert_once(log, tmp_path):
    bank, cars = advert(1, 10), advert(2, 15)
    for seed, station in enumerate("abc"):
        parts = (
            talk(20 + seed, 5),
            bank,
            silence(0.8),
            cars,
            talk(30 + seed, 8),
            bank,
            talk(40 + seed, 3),
        )
        take_in(log, {write(tmp_path / f"{station}.wav", *parts): 0}, station)
    search_repeats(log, own_archive(log))
    assert [(round(r.seconds), len(r.airings)) for r in list_repeats(log)] == [(10, 6), (15, 3)]
