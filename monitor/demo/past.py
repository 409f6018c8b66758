"""A made-up past for the demo's stations, so that the page has a chart and a campaign to show.

These plays are written straight into the log, and have no audio. There are two weeks of them,
since a week's chart moves against the week before.
"""

from __future__ import annotations

import random
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from pathlib import Path

from indexer.catalogue.changes import Catalogue
from indexer.reference import Reference
from monitor.demo.programme import FRIDAY_ADVERT, MONDAY_ADVERT, RUNNING_ORDERS, SONGS
from monitor.log import Log, add_made_up_air
from monitor.model.plays import Play, credits_of
from monitor.model.spans import subtract

HOUR, DAY = 3600, 86_400
DAYS = 14
#: Each station's outage, in days before today's midnight.
OUTAGES = {"classic": (9.5, 9.4), "hits": (3.0, 1.6), "talk": (4.7, 4.6)}
#: How often a station plays a song, as a share of its daytime quarters of an hour.
MUSIC_SHARES = {"classic": 0.5, "hits": 0.8, "talk": 0.15}
CAMPAIGN_STATIONS = ("classic", "hits")
#: The campaign's faults: (station, days ago) -> what aired, at which hour, and how much of it.
FAULTS = {
    ("classic", 2): (FRIDAY_ADVERT, 8, 1.0),
    ("classic", 5): (MONDAY_ADVERT, 8, 0.6),
    ("hits", 4): (MONDAY_ADVERT, 8, 0.0),
    ("hits", 6): (MONDAY_ADVERT, 10, 1.0),
}


def midnight(now: float, days_ago: float = 0) -> float:
    return (now // DAY - days_ago) * DAY


def logger_start(now: float) -> float:
    """In the long outage, of which the station's own logger fills a few minutes."""
    return midnight(now, 2.5)


def make_up_past(log: Log, now: float) -> None:
    references = {each.id: each for each in Catalogue(log.store.client).references()}
    whole = midnight(now, DAYS), now
    for station in RUNNING_ORDERS:
        first, last = (midnight(now, days) for days in OUTAGES[station])
        heard = subtract([whole], [(first, last)])
        aired = [*_songs(station, references, now), *_spots(station, references, now)]
        plays = [p for p in aired if any(start <= p.start and p.end <= end for start, end in heard)]
        add_made_up_air(log, station, plays, heard)


def write_schedule(path: Path, now: float) -> None:
    """A flight, as an agency would send it, with two days still to come."""
    first, last = (datetime.fromtimestamp(midnight(now, days), UTC).date() for days in (7, -2))
    rows = [
        f"The Shop,{station},{MONDAY_ADVERT},{first},{last},6a-10a,1,EUR 45"
        for station in CAMPAIGN_STATIONS
    ]
    headings = "Advertiser,Station,Copy,First day,Last day,Daypart,Spots per day,Rate"
    path.write_text("\n".join([headings, *rows]))


def _songs(station: str, references: Mapping[str, Reference], now: float) -> Iterator[Play]:
    chance = random.Random(station)
    songs = [references[name] for name in SONGS if name != "songs/never-aired"]
    for start in range(round(midnight(now, DAYS)), round(now), HOUR // 4):
        is_daytime = 6 <= start % DAY / HOUR < 20
        if chance.random() < MUSIC_SHARES[station] * (1 if is_daytime else 0.3):
            # Each song has a day on which it peaks, so some rise while others fall.
            day = (start - midnight(now, DAYS)) / DAY
            weights = [max(0.0, 9 - abs(day - 3 * n + 4)) for n in range(len(songs))]
            is_doubtful = chance.random() < 0.008
            [song] = chance.choices(songs, weights)
            begins = start + chance.uniform(120, 700)
            confidence = round(chance.uniform(0.55, 0.78), 2) if is_doubtful else 0.99
            yield _play(station, song, begins, 0.2 if is_doubtful else 1.0, confidence)


def _spots(station: str, references: Mapping[str, Reference], now: float) -> Iterator[Play]:
    for days_ago in range(8 if station in CAMPAIGN_STATIONS else 0):
        advert, hour, share = FAULTS.get((station, days_ago), (MONDAY_ADVERT, 8, 1.0))
        if share:
            start = midnight(now, days_ago) + hour * HOUR + 930
            yield _play(station, references[advert], start, share, 0.99)


def _play(station: str, aired: Reference, start: float, share: float, confidence: float) -> Play:
    return Play(
        id=f"{random.Random(f'{station}{start}').getrandbits(64):016x}",
        station=station,
        start=round(start, 3),
        end=round(start + aired.seconds * share, 3),
        coverage=share,
        ber=round(0.5 - 0.4 * confidence, 3),
        confidence=confidence,
        **credits_of(aired),
    )
