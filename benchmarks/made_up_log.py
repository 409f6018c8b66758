"""Fills a store with a catalogue and weeks of plays, through the journal, without any audio."""

from __future__ import annotations

import random
from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate

from indexer.catalogue.changes import Catalogue, Entry
from indexer.index.prints import Prints, make_prints
from indexer.reference import Reference
from ingest.fingerprints.scheme import SAMPLE_RATE
from monitor.demo.synth import music
from monitor.log import Log, add_made_up_air
from monitor.model.plays import Play, credits_of

DAY = 86_400
PLAYS_A_DAY = 360
SONGS = 30_000
ADVERTS = 200
SONG_SECONDS, ADVERT_SECONDS = 200.0, 20.0
#: A song's share of the plays falls with its rank.
_WEIGHTS = list(accumulate(1 / (rank + 50) for rank in range(SONGS)))


def station_name(number: int) -> str:
    return f"station {number:03}"


def song(number: int) -> Reference:
    artist, title = f"Artist {number % 4000:04}", f"Song {number:05}"
    return Reference(
        id=f"music/{artist}/{title}",
        seconds=0,
        kind="song",
        title=title,
        artist=artist,
        album=f"Album {number // 10}",
        label=f"Label {number % 90}",
        isrc=f"ZZ00026{number:05}",
        composer=f"Writer {number % 7000}",
    )


def advert(number: int) -> Reference:
    return Reference(id=f"ads/{number}", seconds=0, kind="advert", advertiser=f"Firm {number // 4}")


def fill(log: Log, stations: int, start: float, days: int) -> None:
    """One play in three is an advert. Each station is out for some minutes every week."""
    catalogue, end = Catalogue(log.store.client), start + days * DAY
    songs, adverts = list(map(song, range(SONGS))), list(map(advert, range(ADVERTS)))
    # Reports compare adverts by their fingerprints, and never read a song's.
    stand_in = replace(make_prints([music(ADVERTS, 2.0, SAMPLE_RATE)]), seconds=SONG_SECONDS)
    catalogue.add([Entry(each, _told_apart(stand_in, n)) for n, each in enumerate(songs)])
    prints = (make_prints([music(n, ADVERT_SECONDS, SAMPLE_RATE)]) for n in range(ADVERTS))
    catalogue.add([Entry(each, own) for each, own in zip(adverts, prints, strict=True)])
    songs, adverts = (catalogue.get_many(each.id for each in some) for some in (songs, adverts))

    for name in map(station_name, range(stations)):
        chance = random.Random(name)
        aired = list(_plays(name, chance, start, days, songs, adverts))
        cuts = [start, *(start + (week + chance.random()) * 7 * DAY for week in range(days // 7))]
        heard = zip([start, *(cut + 300 for cut in cuts[1:])], [*cuts[1:], end], strict=True)
        for first in range(0, len(aired), 2000):
            add_made_up_air(log, name, aired[first : first + 2000], [])
        add_made_up_air(log, name, [], [span for span in heard if span[0] < span[1]])


def _told_apart(prints: Prints, number: int) -> Prints:
    """With the very same words, all the songs would be one recording."""
    groups = prints.words.groups.copy()
    groups[0, 0] = number + 1
    return replace(prints, words=replace(prints.words, groups=groups))


def _plays(
    station: str,
    chance: random.Random,
    start: float,
    days: int,
    songs: list[Reference],
    adverts: list[Reference],
) -> Iterator[Play]:
    for number, pick in enumerate(
        chance.choices(songs, cum_weights=_WEIGHTS, k=days * PLAYS_A_DAY)
    ):
        aired, seconds = (
            (pick, SONG_SECONDS) if number % 3 else (chance.choice(adverts), ADVERT_SECONDS)
        )
        begins = round(start + number * DAY / PLAYS_A_DAY + chance.uniform(0, 20), 3)
        yield Play(
            id=f"{chance.getrandbits(64):016x}",
            station=station,
            start=begins,
            end=begins + seconds,
            coverage=round(chance.uniform(0.94, 1), 3),
            ber=0.1,
            confidence=0.99,
            **credits_of(aired),
        )
