"""Stations that rotate learned songs and title them in their own ways, without any audio."""

import html
import random
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

from indexer.catalogue.changes import Catalogue
from ingest.sources.titles import tidy_title
from monitor.history.learning.naming.measuring import StationAir
from monitor.history.learning.naming.style import Name
from monitor.log import add_made_up_air, add_titles
from monitor.model.plays import credits_of
from tests.support.history import T0
from tests.support.matching import entry, song
from tests.support.play_log import make_play, record

FIRST = ["Ana", "Björn", "Chloé", "DJ", "Jean-Luc", "Lil'", "Søren", "Otis", "The", "Zoë"]
LAST = ["Amber", "Basalt", "Cirrus & Vale", "Dunes", "AC/DC", "Fjörd", "News", "Harbours", "182"]
OPENING = ["Don't Call It", "Stand by", "Love,", "99", "Paper", "Slow", "Über", "Waiting for the"]
CLOSING = ["Compass", "Echo - Part 2", "Fire", "Break", "Morning", "Commercial", "Radio", "Río"]
CLOSING += ["Summer (Again)", "Tide?"]


def shouted(text):
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return plain.upper().replace("'", "")


@dataclass(frozen=True)
class Habits:
    #: From the artist, the title, the song's number and the hour.
    write: Callable[[str, str, int, int], str]
    delay: tuple[float, float] = (0, 3)
    #: Shown between songs, and with `turn` every so many seconds during them.
    slogans: tuple[str, ...] = ()
    turn: float = 0
    labelled: bool = False


SHOWS = ["Breakfast with Jo", "The Lunch Box", "Drive", "Late & Loud"]
HABITS = {
    "plain": Habits(lambda a, t, n, h: f"{a} - {t}", (4, 14)),
    "shouting": Habits(
        lambda a, t, n, h: shouted(f"{t} - {a}")[:40], slogans=("MIX - MORE MUSIC",)
    ),
    "fields": Habits(
        lambda a, t, n, h: f'title="{t}",artist="{a}",url="length={n}"',
        (-8, -3),
        ('title="Commercial break",artist=""',),
        labelled=True,
    ),
    "wordy": Habits(
        lambda a, t, n, h: f"Now on City FM: {a.replace('feat.', 'ft')} – {t} [Radio Edit]",
        (15, 30),
        ("City FM - Text the studio on 555-0100",),
        40,
    ),
    "swapped": Habits(lambda a, t, n, h: f"{t} - {a}", (-25, -15)),
    "by": Habits(lambda a, t, n, h: f'Now playing "{t}" by {a} on Star 99', (60, 75)),
    "slash": Habits(lambda a, t, n, h: html.escape(f"{a} / {t}"), slogans=("ADBREAK_120000",)),
    "mojibake": Habits(lambda a, t, n, h: f"{a} - {t}".encode().decode("latin-1")),
    "carts": Habits(lambda a, t, n, h: f"{4000 + 37 * n} - {a} - {t} ({1980 + n % 40})"),
    "shows": Habits(lambda a, t, n, h: f"{SHOWS[h % 4]} - {a} - {t}", slogans=("News - At Ten",)),
    "albums": Habits(lambda a, t, n, h: f"{a} - {t} | Album {chr(65 + n % 26) * 3}"),
    "three": Habits(lambda a, t, n, h: f"{a} - {t} - Best of {chr(65 + n % 26) * 3}"),
    "narrow": Habits(lambda a, t, n, h: f"{a} - {t}"[:32]),
    "restless": Habits(
        lambda a, t, n, h: f"{a} - {t}".lower(), (0, 5), ("Hot - 97", "Call us - Win", "hot.fm"), 8
    ),
}


def make_names(rng, count):
    artists = rng.sample([f"{a} {b}" for a in FIRST for b in LAST], 2 * count // 3)
    titles = rng.sample([f"{a} {b}" for a in OPENING for b in CLOSING], count)
    titles[5] = titles[2]
    guests = (f" feat. {rng.choice(artists)}" * (n % 9 == 4) for n in range(count))
    return {
        f"learned/{n:08x}": Name(artists[n % len(artists)] + guest, titles[n])
        for n, guest in enumerate(guests)
    }


def air_station(rng, name, habits, names, start, hours):
    """One title in twenty is never sent, and the last one stays."""
    songs, plays, changes, clock = list(names), [], [], start
    while clock < start + hours * 3600:
        recent = [play.reference for play in plays[-10:]]
        due = [n for n, song in enumerate(songs) if song not in recent]
        (number,) = rng.choices(due, [1 / (4 + n) for n in due])
        seconds, late = 110 + number * 37 % 100 - rng.uniform(0, 12), rng.uniform(*habits.delay)
        # What was learned of a song may lack its opening or its end.
        lead = rng.uniform(-1, 3) + (number % 5 == 0) * 14
        length = seconds - lead - rng.uniform(0, 6)
        plays.append(make_play(clock + lead, length, station=name, reference=songs[number]))
        text = habits.write(*names[songs[number]], number, int(clock // 3600))
        turns = range(0, int(seconds - 10), habits.turn) if habits.turn else [0]
        said = [(at, rng.choice(habits.slogans) if n % 2 else text) for n, at in enumerate(turns)]
        changes += [(clock + late + at, text) for at, text in said] * (rng.random() > 0.05)
        clock += seconds - 2.5
        if pause := rng.choice([0, 0, 0, 6, 6, 200]):
            changes += [(clock + late, text) for text in habits.slogans[:1]]
            clock += pause
    changes.sort()
    titles = [
        ((a, b), tidy_title(text)) for (a, text), (b, _) in pairwise([*changes, (clock + 99, "")])
    ]
    return StationAir(titles, plays, habits.labelled)


def make_market(seed, kinds, start=1e9, hours=3, songs=60):
    """The true names, and each station's air. Only songs that aired twice have plays."""
    rng = random.Random(seed)
    names = make_names(rng, songs)
    air = {
        f"{kind}{n}": air_station(rng, f"{kind}{n}", HABITS[kind], names, start, hours)
        for n, kind in enumerate(kinds)
    }
    aired = [play.reference for each in air.values() for play in each.plays]
    return names, {
        name: own._replace(plays=[play for play in own.plays if aired.count(play.reference) > 1])
        for name, own in air.items()
    }


def shuffled(air, seed):
    texts = [text for _, text in air.titles]
    random.Random(seed).shuffle(texts)
    return air._replace(titles=list(zip((span for span, _ in air.titles), texts, strict=True)))


def learn(log, ids):
    """Add unnamed songs to the catalogue, as learning would. Returns them by id."""
    made = (entry(id, song(int(id[-8:], 16), 1), kind="song") for id in ids)
    Catalogue(log.store.client).add([replace(each, is_learned=True) for each in made])
    return {each.id: each for each in Catalogue(log.store.client).get_many(ids)}


def log_air(log, air, *, live=False):
    """Its songs must be in the catalogue."""
    for name, (titles, plays, labelled) in air.items():
        songs = Catalogue(log.store.client).get_many({play.reference for play in plays})
        credits = {each.id: credits_of(each) for each in songs}
        plays = [play.replace(**credits[play.reference]) for play in plays]
        times = [time for span in [*dict(titles), *(play.span for play in plays)] for time in span]
        heard = [(min(times), max(times))]
        if live:
            record(log.store.client, name, plays=plays, heard=heard, titles=titles)
        else:
            add_made_up_air(log, name, [play.replace(origin="import") for play in plays], heard)
            add_titles(log, log.stations()[name], titles, heard, labelled=labelled)


A, B, C = (f"learned/{n:08x}" for n in range(3))
NAMES = {A: Name("The Alphas", "One"), B: Name("The Betas", "Two"), C: Name("The Gammas", "Three")}


def rotation(order, start=T0, station="fm", **texts):
    """Songs of 100 s, by their letters. A small letter's title is never sent."""
    ids = [{"A": A, "B": B, "C": C}[letter] for letter in order.upper()]
    times = [start + 100 * n for n in range(len(ids) + 1)]
    plays = [
        make_play(t, 99, station=station, reference=id) for t, id in zip(times, ids, strict=False)
    ]
    sent = [n for n, letter in enumerate(order) if letter.isupper()]
    titles = [
        ((times[n] + 5, times[until] + 5), texts.get(order[n], " - ".join(NAMES[ids[n]])))
        for n, until in zip(sent, [*sent[1:], len(ids)], strict=True)
    ]
    return {station: StationAir(titles, plays)}
