import re
from collections import Counter, defaultdict
from dataclasses import replace

import pytest
from sqlalchemy import Engine, event

from indexer.catalogue.changes import Catalogue
from monitor.history.learning.naming import (
    Name,
    choose_name,
    name_songs,
    naming,
    take_back_name,
    unnamed_songs,
)
from monitor.history.learning.naming.evidence import readings_over
from monitor.history.learning.naming.measuring import measure_styles
from monitor.history.learning.naming.style import Style, Widths, read_title
from monitor.history.learning.naming.voting import Airing, agreed_name, candidates
from monitor.log import fold, read_corrections, rename_station, set_details
from monitor.model.plays import PlayQuery
from tests.support.history import T0
from tests.support.matching import entry, song
from tests.support.play_log import last_entry
from tests.support.titled_market import (
    HABITS,
    NAMES,
    A,
    B,
    C,
    learn,
    log_air,
    make_market,
    rotation,
    shuffled,
)

MARKET = ["plain", "shouting", "fields", "wordy"]


def letters(name):
    return [re.sub("[^a-z0-9]", "", fold(each).replace(" ft ", " feat ")) for each in name]


def voted(air):
    styles, airings = measure_styles(air, {}), defaultdict(list)
    for play in sorted((p for each in air.values() for p in each.plays), key=lambda p: p.start):
        style, titles = styles[play.station], air[play.station].titles
        readings = readings_over(play, titles, style)
        airings[play.reference].append(Airing(play.station, readings, style.is_trusted))
    return {id: name for id, own in airings.items() if (name := agreed_name(own))}


def share_named(found, names, air):
    """Of the spins of songs that aired three times. No song may be misnamed."""
    assert {id: letters(n) for id, n in found.items()} == {id: letters(names[id]) for id in found}
    spins = Counter(play.reference for each in air.values() for play in each.plays)
    counted = Counter({id: count for id, count in spins.items() if count > 2})
    return sum(counted[id] for id in found) / counted.total()


@pytest.mark.parametrize(
    "kinds",
    [MARKET, ["shouting", "swapped", "swapped", "plain"], ["three", "narrow", "mojibake", "by"]],
)
def test_a_market_is_named_and_nothing_with_its_titles_shuffled(kinds):
    shares = []
    for seed in range(3):
        names, air = make_market(seed, kinds)
        shares.append(share_named(voted(air), names, air))
        assert voted({name: shuffled(each, seed) for name, each in air.items()}) == {}
    assert sum(shares) / len(shares) > 0.95


def test_plays_from_before_a_stations_titles_begin_do_not_count_against_them():
    _, air = make_market(7, [next(iter(HABITS))], hours=12)
    ((name, own),) = air.items()
    late = own._replace(titles=own.titles[-len(own.titles) // 4 :])
    assert measure_styles({name: late}, {})[name].is_trusted


@pytest.mark.parametrize("kind", HABITS)
def test_a_station_alone_misnames_nothing(kind):
    names, air = make_market(7, [kind], hours=6)
    # These cut or damage names, or add a field that only other stations can tell from the rest.
    least = {"shouting": 0.6, "narrow": 0.3, "mojibake": 0.7, "three": 0}.get(kind, 0.9)
    assert share_named(voted(air), names, air) >= least


PLAIN = Style(order=1)
SWAPPED = Style(order=-1, widths=Widths(characters=30))


def airings(*texts):
    """`station:text`. Station s is swapped, and cuts its titles."""
    pairs = (each.split(":", 1) for each in texts)
    return [Airing(s, [read_title(t, SWAPPED if s == "s" else PLAIN)]) for s, t in pairs]


CUT = "s:WAITING FOR THE TIDE - ZOE HAR"
WHOLE = Name("Zoë Harbours", "Waiting for the Tide")


@pytest.mark.parametrize(
    ("texts", "name"),
    [
        (["a:Al - One"], None),
        (["a:Al - One"] * 2, ("Al", "One")),
        (["a:Al - One", "a:Bo - Two", "a:Al - One"], None),
        (["a:Al - One", "a:Bo - Two", *["a:Al - One"] * 2], ("Al", "One")),
        ([*["a:Al - One"] * 9, *["a:Bo - Two"] * 2], None),
        (["a:Al - Part 1", "b:Al - Part 2"], None),
        (["a:Al - One", "b:One - Al"], None),
        (["a:One"] * 2, None),
        ([CUT] * 5, None),
        ([CUT, "a:Zoë Harbours - Waiting for the Tide"], WHOLE),
        ([*["a:Zoë Harbours - Waiting for the Ti"] * 3, "b:" + " - ".join(WHOLE)], WHOLE),
        (["a:Bj?rn - One"] * 2, None),
        (["a:BJOERN FT BO - DONT", "b:BjÃ¶rn feat. Bo - Don&#39;t"], ("Björn feat. Bo", "Don't")),
        (["a:Al - One (Clean)", "b:Al ft. Bo - One"], ("Al ft. Bo", "One")),
        (["a:Кино - Группа крови", "b:КИНО - ГРУППА КРОВИ"], ("Кино", "Группа крови")),
        (["a:Кино - Кукушка", "b:Кино - Перемен"], None),
    ],
)
def test_a_name_needs_titles_that_agree_and_are_whole(texts, name):
    assert agreed_name(airings(*texts)) == name


def test_candidates_say_what_may_be_cut_and_offer_both_orders_in_doubt():
    found = candidates(airings("a:Al - One", "b:One - Al", CUT))
    assert {(*each.name, each.airings, each.may_be_cut) for each in found} == {
        ("Al", "One", 2, False),
        ("One", "Al", 2, False),
        ("ZOE HAR", "WAITING FOR THE TIDE", 1, True),
    }


def test_a_title_that_stays_from_the_last_song_is_no_vote():
    assert voted(rotation("AbCAbCAbC")) == {A: NAMES[A], C: NAMES[C]}


def test_a_title_that_never_changes_names_nothing():
    assert (
        voted(rotation("Aaaa"))
        == voted(rotation("ABCABC", **dict.fromkeys("ABC", "FM - Hits")))
        == {}
    )


def named(log):
    return {each.id: (each.artist, each.title) for each in Catalogue(log.store.client).references()}


def test_a_market_in_the_log_is_named_once_with_all_its_plays(any_log):
    names, air = make_market(1, MARKET, T0, hours=2, songs=30)
    learn(any_log, names)
    log_air(any_log, air)
    rename_station(any_log, "plain0", "hits")
    found = name_songs(any_log)
    assert share_named(found, names, air) > 0.95
    plays = [play for play in any_log.find(PlayQuery()) if play.reference in found]
    assert all((play.artist, play.title) == found[play.reference] for play in plays)
    assert not any(each.given for each in Catalogue(any_log.store.client).references())
    assert {each.by for each in read_corrections(any_log) if each.about == "reference"} == {
        "titles"
    }
    last = last_entry(any_log)
    assert (name_songs(any_log), last_entry(any_log)) == ({}, last)

    log_air(any_log, {"hits": shuffled(air.pop("plain0"), 1)._replace(plays=[])})
    log_air(any_log, {name: shuffled(each, 1)._replace(plays=[]) for name, each in air.items()})
    assert name_songs(any_log) == dict.fromkeys(found, ("", ""))


def test_live_titles_name_a_song_reach_its_earlier_audio_and_take_the_name_back(log):
    learned = learn(log, NAMES)
    log_air(log, rotation("ABC"), live=True)
    assert name_songs(log) == {}
    grown = replace(entry(A, song(77, 2), recording=learned[A].recording), is_learned=True)
    Catalogue(log.store.client).add([grown])
    log_air(log, rotation("ABC", T0 + 300), live=True)
    assert name_songs(log) == NAMES
    own = list(log.find(PlayQuery(references=[A])))
    assert [(p.title, p.recording == learned[A].recording) for p in own] == [
        ("One", True),
        ("One", False),
    ]

    log_air(log, rotation("ABCABC", T0 + 600, A="Cy - Other"), live=True)
    assert name_songs(log) == {A: ("", "")}
    total, (waiting,) = unnamed_songs(log)
    assert (total, waiting.plays) == (1, 4)
    assert {each.name for each in waiting.candidates} == {NAMES[A], ("Cy", "Other")}
    assert set_details(log, {A: {"title": "Mine"}})[0].plays == 4
    assert {play.title for play in log.find(PlayQuery(references=[A]))} == {"Mine"}


def test_a_song_that_is_learned_late_is_named_from_titles_that_passed_for_a_slogan(log):
    learn(log, [A, B])
    air = rotation("ABAB" * 80 + "CABA" * 4, T0 // 86400 * 86400)["fm"]
    log_air(log, {"fm": air._replace(plays=[p for p in air.plays if p.reference != C])})
    assert name_songs(log).keys() == {A, B}
    learn(log, [C])
    log_air(log, {"fm": air._replace(plays=[p for p in air.plays if p.reference == C])})
    assert name_songs(log) == {C: NAMES[C]}


def test_a_station_that_plays_each_song_once_a_day_names_it(log):
    learn(log, NAMES)
    for day in range(2):
        air = rotation("ABC", (T0 // 86400 + day) * 86400)["fm"]
        rest = (air.titles[-1][0][1], air.plays[0].start + 86400), "Talk"
        log_air(log, {"fm": air._replace(titles=[*air.titles, rest])})
    assert name_songs(log) == NAMES


def test_a_persons_word_stays_even_if_it_comes_during_the_vote(log, monkeypatch):
    learn(log, NAMES)
    log_air(log, rotation("ABCABC"))
    set_details(log, {B: {"title": "Mine"}})

    def vote(airings):
        set_details(log, {A: {"artist": "Me", "title": "Meanwhile"}})
        return agreed_name(airings)

    monkeypatch.setattr(naming, "agreed_name", vote)
    name_songs(log)
    assert named(log) == {A: ("Me", "Meanwhile"), B: ("", "Mine"), C: NAMES[C]}


def test_one_choice_settles_which_of_two_stations_is_swapped(log):
    learn(log, NAMES)
    swapped = {letter: " - ".join(n[::-1]) for letter, n in zip("ABC", NAMES.values(), strict=True)}
    log_air(log, rotation("ABCABC") | rotation("BCABCA", station="am", **swapped))
    assert name_songs(log) == {}
    choose_name(log, A, NAMES[A])
    assert name_songs(log) == {B: NAMES[B], C: NAMES[C]}
    assert not take_back_name(log, A, NAMES[B]) and not take_back_name(log, B, NAMES[B])
    assert take_back_name(log, A, NAMES[A])
    name_songs(log)
    assert set(named(log).values()) == {("", "")} and unnamed_songs(log)[0] == 3


def test_a_call_reads_no_more_of_an_old_log_than_of_a_young_one(log):
    learn(log, NAMES)
    steps = Counter()

    def count(connection, *_):
        sqlite = connection.connection.driver_connection
        sqlite.set_progress_handler(lambda: steps.update([day]), 100)

    for day in range(9):
        start = T0 // 86400 * 86400 + (day - 20) * 86400
        log_air(log, rotation("ABC" * 110, start), live=True)
        name_songs(log)
        log_air(log, rotation("ABC", start + 33000), live=True)
        log.check()
        event.listen(Engine, "before_cursor_execute", count)
        try:
            name_songs(log)
        finally:
            event.remove(Engine, "before_cursor_execute", count)
        log.close()
    assert 0 < steps[8] < 1.2 * steps[3]
