import itertools
import time

import numpy as np
import pytest
import soxr

from indexer.catalogue.changes import Catalogue
from indexer.catalogue.details import with_tags
from indexer.store import keys
from monitor.history.archive.folder import Archive, delete_files
from monitor.history.background import turn_wait
from monitor.history.learning import turn
from monitor.history.learning.progress import FOLDER, MEMORY_FILE, NOTES_FILE
from monitor.history.learning.retiring import hand_over, tidy_learned
from monitor.history.repeats.mining import search_repeats
from monitor.history.repeats.register import ignore_repeat, list_repeats
from monitor.log import add_titles, catalogued, correct, rename_station, set_details
from monitor.model.events import EVENTS
from monitor.model.plays import PlayQuery
from tests.support.history import T0, fill_back, own_archive, take_in, unsearched, write
from tests.support.matching import cut, entry, noise, samples, song, talk
from tests.support.play_log import expire

ECHO, TIDE, JINGLE = song(31, 100), song(32, 80), song(33, 9)


def talked_over(audio, seconds):
    mixed = audio.copy()
    mixed[: samples(seconds)] *= 0.3
    mixed[: samples(seconds)] += talk(7, seconds)[: samples(seconds)]
    return mixed


@pytest.fixture
def air(log, tmp_path):
    """Airs the parts end to end, between other talk, each time 1,000 s after the last."""
    numbers = itertools.count()

    def air(station, *parts, archive=None, title=""):
        number = next(numbers)
        before, after = (
            talk(200 + 2 * number + n, 6) + noise(6, 0.003, 2 * number + n) for n in (0, 1)
        )
        path = write(tmp_path / f"{number}.wav", before, *parts, after)
        take_in(log, {path: 1000 * number - 6}, station, archive)
        if title:
            span = T0 + 1000 * number + 2, T0 + 1000 * number + len(parts[0]) / samples(1)
            add_titles(log, log.stations()[station], [(span, title)], [span], labelled=True)

    return air


def learn(log, **options):
    return turn.learn(log, own_archive(log), **options)


def songs(log):
    return sorted(Catalogue(log.store.client).references(), key=lambda each: -each.seconds)


def lengths(log):
    return [each.seconds for each in songs(log)]


def played(log):
    """Each play's reference, and its edges in seconds after the start of its airing's parts."""
    plays = log.find(PlayQuery())
    return [(p.reference, *((at - T0 + 100) % 1000 - 100 for at in p.span)) for p in plays]


def near(*plays, seconds=1.5):
    return [(name, *(pytest.approx(at, abs=seconds) for at in span)) for name, *span in plays]


def test_a_song_that_aired_twice_gets_its_plays_and_name_and_is_announced_once(log, air):
    air("fm", ECHO, title="Zoë - Echo")
    air("am", TIDE, title="Otis - Tide")
    assert not learn(log).changes
    air("am", ECHO, title="Zoë - Echo")
    air("plain", soxr.resample(ECHO, 1.02, 1))
    learned = learn(log)
    (echo,) = songs(log)
    assert learned.changes == {echo.id: "learned"} and learned.seconds == pytest.approx(222, abs=1)
    assert (echo.kind, echo.artist, echo.title, echo.named_by) == ("song", "Zoë", "Echo", "titles")
    assert played(log) == near((echo.id, 0, 100), (echo.id, 0, 100), (echo.id, 0, 98))
    assert [round(play.speed, 2) for play in log.find(PlayQuery())] == [1, 1, 1.02]
    assert not unsearched(log, echo, "am")

    client = log.store.client
    before = client.xrevrange(keys.JOURNAL, count=1), client.get(keys.VERSION)
    assert learn(log) == turn.Learned()
    assert (client.xrevrange(keys.JOURNAL, count=1), client.get(keys.VERSION)) == before
    assert [fields[b"type"] for _, fields in client.xrange(EVENTS)] == [b"reference.learned"]


def test_a_song_is_one_repeat_across_edits_talk_fades_speeds_and_its_own_chorus(log, air):
    chorus = song(34, 12)
    whole = np.concatenate([cut(ECHO, 0, 40), chorus, cut(ECHO, 40, 100), chorus, cut(TIDE, 0, 20)])
    air("edit", cut(whole, 0, 60), cut(whole, 85, 144))
    air("fm", talked_over(whole, 9))
    air("fast", soxr.resample(cut(whole, 0, 135), 1.03, 1))
    air("am", whole)
    search_repeats(log, own_archive(log))
    (repeat,) = list_repeats(log)
    assert repeat.seconds == pytest.approx(144, abs=1.5) and len(repeat.airings) == 4
    learn(log)
    name = songs(log)[0].id
    assert played(log) == near((name, 0, 119), (name, 0, 144), (name, 0, 131), (name, 0, 144))
    assert list_repeats(log) == []


def test_adverts_talk_a_refrain_and_a_stuck_jingle_are_no_songs(log, air):
    advert, news = 0.4 * song(35, 60) + talk(35, 60), talk(36, 72) + noise(72, 0.003)
    for station in "abc":
        air(station, advert)
        air(station, news)
    air("a", TIDE, song(37, 30), TIDE)
    for station in "ab":
        air(station, *[JINGLE] * 12)
    learn(log)
    assert songs(log) == []
    assert {60, 72} <= {round(repeat.seconds) for repeat in list_repeats(log)}


def test_a_song_grows_when_later_airings_show_more_and_keeps_its_plays(log, air):
    air("fm", cut(ECHO, 0, 50), cut(ECHO, 70, 92))
    air("am", cut(ECHO, 0, 50), cut(ECHO, 70, 100))
    learn(log)
    (short,) = songs(log)
    air("fm", ECHO)
    assert played(log)[2:] == near((short.id, 0, 92), seconds=2), "its two pieces are one play"
    set_details(log, {short.id: {"title": "Echo"}})
    ids = [play.id for play in log.find(PlayQuery())]
    assert learn(log).changes == {short.id: "remade"}
    assert lengths(log) == [pytest.approx(100, abs=1.5)]
    assert played(log) == near((short.id, 0, 72), (short.id, 0, 80), (short.id, 0, 100))
    set_details(log, {short.id: {"artist": "Zoë"}})
    plays = list(log.find(PlayQuery()))
    assert [(p.id, p.artist, p.title) for p in plays] == [(id, "Zoë", "Echo") for id in ids]


def test_two_songs_that_first_aired_only_together_are_told_apart(log, air):
    air("fm", ECHO, TIDE)
    air("fm", ECHO, TIDE)
    learn(log)
    air("am", TIDE)
    learn(log)
    echo, tide = (each.id for each in songs(log))
    assert played(log) == near(*[(echo, 0, 100), (tide, 100, 180)] * 2, (tide, 0, 80))


def test_an_advert_that_was_taken_for_an_intro_loses_its_plays(log, air):
    advert = song(39, 30)
    air("fm", advert, ECHO)
    air("fm", advert, ECHO)
    air("fm", cut(ECHO, 40, 55))
    learn(log)
    air("fm", cut(ECHO, 40, 55))
    assert len(played(log)) == 2, "a phrase of a learned song is no play"
    air("fm", advert)
    assert len(played(log)) == 3
    learn(log)
    assert played(log) == near(*[(songs(log)[0].id, 30, 130)] * 2)
    assert [each.rejected for each in log.find_all(PlayQuery(rejected=None))] == [0, 0, 1]


def test_a_break_that_was_taken_for_a_song_leaves_no_play(log, air):
    adverts = [song(40 + number, 28) for number in range(3)]
    air("fm", *adverts)
    air("am", *adverts)
    learn(log)
    assert len(played(log)) == 2
    for advert in adverts:
        air("fm", advert)
    learn(log)
    assert songs(log) == played(log) == []
    assert [round(repeat.seconds) for repeat in list_repeats(log)] == [28] * 3


def test_a_jingle_that_airs_by_itself_is_no_part_of_the_song_after_it(log, air):
    air("fm", JINGLE, TIDE)
    air("fm", JINGLE, ECHO)
    air("fm", JINGLE, ECHO)
    learn(log)
    assert lengths(log) == [pytest.approx(100, abs=1)]


def test_a_programme_that_is_repeated_is_cut_at_its_links(log, air):
    opening, link = (talk(seed, 30) + noise(30, 0.003, seed) for seed in (108, 109))
    for _ in range(2):
        air("fm", opening, ECHO, link, TIDE)
    learn(log)
    echo, tide = (each.id for each in songs(log))
    assert played(log) == near(*[(echo, 30, 130), (tide, 160, 240)] * 2, seconds=9)


def test_two_stations_with_one_programme_make_one_airing(log, tmp_path, caplog):
    Catalogue(log.store.client).add([entry("echo", ECHO)])
    path = write(tmp_path / "show.wav", *[ECHO] * 2, TIDE, *[ECHO] * 2)
    take_in(log, {path: 0}, "fm")
    take_in(log, {path: 0}, "stream")
    assert "show.wav was imported before as 'fm'" in caplog.text
    assert not learn(log).changes
    take_in(log, {write(tmp_path / "other.wav", talk(1, 6), TIDE, talk(2, 6)): 2000}, "am")
    (name,) = learn(log).changes
    stations = [play.station for play in log.find(PlayQuery(references=[name]))]
    assert sorted(stations) == ["am", "fm", "stream"]


def test_the_rest_of_a_longer_version_of_a_file_is_no_second_song(log, air):
    Catalogue(log.store.client).add([entry("edit", ECHO)])
    air("fm", ECHO, TIDE)
    air("am", ECHO, TIDE)
    learn(log)
    assert [each.id for each in songs(log)] == ["edit"]


def test_a_file_takes_over_all_plays_and_what_people_have_said_stands(log, air):
    for station in "abcd":
        air(station, soxr.resample(cut(ECHO, 0, 90), 1.03, 1))
    learn(log)
    catalogue, (learned,) = Catalogue(log.store.client), songs(log)
    first, rejected, moved, expired = log.find(PlayQuery())
    correct(log, rejected.id, rejected=True)
    correct(log, moved.id, end=moved.start + 50)
    set_details(log, {learned.id: {"title": "Echo (live)"}})
    delete_files(own_archive(log).files(log.stations()["d"].names))

    began = time.time()
    catalogue.add([entry("echo", ECHO, title="Echo", artist="Zoë"), entry("tide", TIDE)])
    hand_over(catalogue, began)
    for _ in ("before the back-fill", "after it"):
        assert [each.id for each in songs(log)] == ["echo", "tide"]
        plays = list(log.find(PlayQuery()))
        assert [play.id for play in plays] == [first.id, moved.id, expired.id]
        assert {(p.reference, p.artist, p.title) for p in plays} == {("echo", "Zoë", "Echo (live)")}
        assert plays[1].seconds == pytest.approx(50)
        fill_back(log)
    assert not plays[0].is_learned and plays[0].speed == pytest.approx(1.03, abs=0.002)


def test_two_machines_that_learn_one_song_join_it(log, air, tmp_path):
    other = Archive([tmp_path / "other"])
    other.prepare()
    for _ in range(2):
        air("fm", cut(ECHO, 0, 85))
        air("am", ECHO, archive=other)
    learn(log)
    (first,) = songs(log)
    with pytest.MonkeyPatch.context() as unseen:  # As if both had been at work at the same time.
        unseen.setattr(turn, "backfill", lambda *_, **__: None)
        unseen.setattr(turn._Turn, "_complete", lambda _: None)
        turn.learn(log, other)
    assert len(songs(log)) == 2
    turn.learn(log, other)
    learn(log)
    assert [(each.id, round(each.seconds)) for each in songs(log)] == [(first.id, 100)]
    assert played(log) == near(*[(first.id, 0, 85), (first.id, 0, 100)] * 2)


def test_a_song_expires_with_its_plays_unless_a_person_has_named_it(log, air, monkeypatch):
    for audio in (ECHO, ECHO, TIDE, TIDE):
        air("fm", audio)
    learn(log)
    echo, tide = songs(log)
    set_details(log, {tide.id: {"title": "Tide"}})
    later = time.time() + 7200
    monkeypatch.setattr(time, "time", lambda: later)
    for kept_from, left in ((500, [echo.id, tide.id]), (9000, [tide.id])):
        expire(log, (later - T0 - kept_from) / 86_400, later)
        tidy_learned(log)
        assert [each.id for each in songs(log)] == left


def test_what_a_person_has_removed_or_ignores_is_not_learned(log, air):
    for station in "abc":
        air(station, TIDE)
    search_repeats(log, own_archive(log))
    ignore_repeat(log, list_repeats(log)[0].id)
    for station in "ab":
        air(station, ECHO)
    learn(log)
    catalogue, (echo,) = Catalogue(log.store.client), songs(log)
    catalogue.remove([echo.id])
    delete_files(own_archive(log).all_files())
    for station in "ab":
        air(station, ECHO)
        air(station, cut(TIDE, 0, 72))
    learn(log)
    assert songs(log) == []
    catalogue.forget_unwanted()
    learn(log, afresh=True)
    assert lengths(log) == [pytest.approx(100, abs=1)]


def test_a_removed_song_is_learned_again_on_request_and_has_each_airing_once(log, air):
    for station in "ab":
        air(station, ECHO)
    learn(log)
    catalogue = Catalogue(log.store.client)
    catalogue.remove([songs(log)[0].id])
    air("c", ECHO)
    assert not learn(log).changes and len(played(log)) == 2
    catalogue.forget_unwanted()
    (name,) = learn(log, afresh=True).changes
    assert played(log) == near(*[(name, 0, 100)] * 3)


def test_a_song_that_wrong_titles_held_back_is_learned_once_they_are_mended(log, air):
    def title(number, *texts):
        edges = T0 + 1000 * number + np.linspace(2, 180, len(texts) + 1)
        titles = list(zip(itertools.pairwise(edges.tolist()), texts, strict=True))
        add_titles(log, log.stations()["fm"], titles, [(edges[0], edges[-1])], labelled=True)

    for number in range(2):
        air("fm", ECHO, TIDE)
        title(number, "Zoë - Echo", "Otis - Tide")
    assert not learn(log).changes
    for number in range(2):
        title(number, "Zoë - Suite")
    learn(log)
    assert [(each.title, round(each.seconds)) for each in songs(log)] == [("Suite", 180)]


def test_a_file_with_no_title_keeps_the_learned_name_until_it_has_its_own(log, air):
    for station in "ab":
        air(station, ECHO, title="Zoë - Echo")
    learn(log)
    (catalogue := Catalogue(log.store.client)).add([entry("track 2", ECHO)])
    hand_over(catalogue, 0)
    (file,) = songs(log)
    assert (file.title, file.artist, file.kind, file.named_by) == ("Echo", "Zoë", "song", "titles")
    assert with_tags(file, {}) == file
    assert with_tags(file, {"title": "Echoes"}).named_by == "file"


def test_learned_songs_do_not_push_files_of_no_kind_out_of_the_chart(log, air):
    Catalogue(log.store.client).add([entry("tide", TIDE)])
    for audio in (ECHO, TIDE, ECHO):
        air("fm", audio)
    learn(log)
    assert len(played(log)) == 3 and not catalogued.has_songs(log)


@pytest.mark.parametrize("mishap", ["renamed", "notes damaged", "memory cut short", "killed"])
def test_an_airing_from_before_a_mishap_still_counts(log, air, mishap, monkeypatch):
    air("fm", ECHO)
    learn(log)
    air("am", ECHO)
    folder = own_archive(log).folder / FOLDER
    if mishap == "renamed":
        rename_station(log, "fm", "one")
        rename_station(log, "am", "fm")
    elif mishap == "killed":
        with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
            patch.setattr(Catalogue, "add", lambda *_: 1 / 0)
            learn(log)
    else:
        path = folder / (NOTES_FILE if mishap == "notes damaged" else MEMORY_FILE)
        path.write_bytes(path.read_bytes()[:300])
    learn(log)
    assert played(log) == near(*[(songs(log)[0].id, 0, 100)] * 2)


def test_a_song_that_is_still_on_air_waits_for_the_next_turn(log, air, tmp_path, monkeypatch):
    air("fm", ECHO)
    take_in(log, {write(tmp_path / "so far.wav", talk(1, 5), cut(ECHO, 0, 80)): 995}, "am")
    with monkeypatch.context() as live:
        newest = {"am": T0 + 1080 - turn.ON_AIR_SECONDS, "fm": np.inf}
        live.setattr(turn._Turn, "_newest_if_heard", lambda _, name: newest[name])
        assert not learn(log, thorough=False).changes
    take_in(log, {write(tmp_path / "rest.wav", cut(ECHO, 80, 100), talk(2, 5)): 1080}, "am")
    learn(log, thorough=False)
    assert played(log) == near(*[(songs(log)[0].id, 0, 100)] * 2)


def test_a_jingle_that_loops_is_one_repeat_however_the_turns_fall(log, tmp_path):
    jingle = song(38, 10.0)
    loop = np.concatenate([talk(1, 20), *[jingle] * 130, talk(2, 20)])
    loop += noise(len(loop) / samples(1) + 1, 0.003)[: len(loop)]
    for start, end in ((0, 615), (615, 700), (700, 1340)):
        take_in(log, {write(tmp_path / f"{start}.wav", cut(loop, start, end)): start})
        learn(log)
    for _ in ("as learning lists it", "as a search does"):
        (repeat,) = list_repeats(log)
        starts = sorted(airing.start - T0 for airing in repeat.airings)
        assert repeat.seconds == pytest.approx(10, abs=0.2)
        assert starts == pytest.approx(range(20, 1320, 10), abs=0.7)
        search_repeats(log, own_archive(log))
    assert songs(log) == []


def test_a_monitors_turns_come_sooner_while_it_is_young_or_has_many_stations():
    assert [turn_wait(0, 1), turn_wait(400, 1)] == [20, 100]
    assert [turn_wait(1e6, stations) / 60 for stations in (0, 1, 6, 500)] == [180, 180, 60, 15]
