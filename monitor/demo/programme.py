"""What the demo's catalogue holds, what its stations air, and their made-up past.

The past gives the page a chart and a campaign to show. Its plays are written straight into the log,
and have no audio. There are two weeks of them, since a week's chart moves against the week before.
"""

from __future__ import annotations

import random
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import soxr

from indexer.catalogue.changes import Catalogue
from indexer.reference import Reference
from monitor.demo.synth import DEFAULT_RATE, music, speech, write_audio
from monitor.log import Log, add_made_up_air
from monitor.model.periods import iso_time
from monitor.model.plays import Play, credits_of
from monitor.model.spans import subtract

SECONDS = 60
SONG_SECONDS = 40
#: Id -> (title, artist).
SONGS = {
    "songs/sine-of-the-times": ("Sine of the Times", "The Oscillators"),
    "songs/low-pass-blues": ("Low-Pass Blues", "The Oscillators"),
    "songs/aliasing": ("Aliasing", "Random Seed"),
    "songs/never-aired": ("Never Aired", "Random Seed"),
    "songs/phase-shift": ("Phase Shift", "The Sidebands"),
    "songs/white-noise-waltz": ("White Noise Waltz", "The Sidebands"),
    "songs/carrier-wave": ("Carrier Wave", "Dipole"),
    "songs/second-harmonic": ("Second Harmonic", "Dipole"),
    "songs/window-function": ("Window Function", "The Oscillators"),
}
#: The title and artist of a song that has no file, and is learned from the air.
NEW_SONG = ("Nyquist Nights", "The Samplers")
NEW_SONG_SECONDS = 78
#: Two would do to learn it. A station's titles are trusted only once they have agreed three times.
NEW_SONG_AIRINGS = 4
JINGLE = "jingles/station-id"
#: Two versions of an advert, the same but for their last words.
MONDAY_ADVERT, FRIDAY_ADVERT = "adverts/sale-monday", "adverts/sale-friday"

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


@dataclass(frozen=True, slots=True)
class PlannedPlay:
    reference: str
    #: Seconds into the station's programme.
    start: float
    seconds: float
    reference_start: float = 0.0
    speed: float = 1.0
    talked_over: bool = False

    @property
    def note(self) -> str:
        if self.speed != 1:
            return f"{self.speed - 1:.0%} fast"
        return "talked over" if self.talked_over else ""


#: A presenter fills the time between airings.
RUNNING_ORDERS = {
    "classic": (
        PlannedPlay("songs/sine-of-the-times", 3, 18),
        PlannedPlay(JINGLE, 23, 3),
        PlannedPlay(MONDAY_ADVERT, 26, 12),
    ),
    "hits": (
        PlannedPlay("songs/aliasing", 2, 20, reference_start=10, speed=1.03),
        PlannedPlay("songs/low-pass-blues", 26, 20, reference_start=5, talked_over=True),
    ),
    "talk": (PlannedPlay(FRIDAY_ADVERT, 5, 12),),
}
#: (start, seconds) on the station "talk".
UNKNOWN_MUSIC = (20, 12)
DEAD_AIR = (35, 13)


def make_references() -> dict[str, np.ndarray]:
    references = {name: music(seed, SONG_SECONDS) for seed, name in enumerate(SONGS, 1)}
    references[JINGLE] = music(10, 3)
    for seed, name in enumerate((MONDAY_ADVERT, FRIDAY_ADVERT), 12):
        words = np.concatenate([speech(11, 8), speech(seed, 4)])
        references[name] = 0.4 * music(11, 12) + words
    return references


def write_catalogue(folder: Path, references: dict[str, np.ndarray]) -> None:
    """The audio goes into `catalogue`, and what its tags lack into `details.csv`."""
    sheet = ["file,kind,label,isrc,advertiser"]
    for number, (name, audio) in enumerate(references.items()):
        title, artist = SONGS.get(name, (Path(name).name.replace("-", " ").capitalize(), ""))
        path = folder / "catalogue" / f"{name}.flac"
        write_audio(path, audio, tags={"title": title, "artist": artist})
        if name in SONGS:
            sheet.append(f"{name}.flac,song,Demo Records,ZZ00026{number:05},")
        else:
            sheet.append(f"{name}.flac," + ("jingle,,," if name == JINGLE else "advert,,,The Shop"))
    (folder / "details.csv").write_text("\n".join(sheet))


def write_logger(folder: Path, references: dict[str, np.ndarray], now: float) -> None:
    """Files go into `logger`, and what the station announced into `played.csv`."""
    talk, delay = 10, 3
    song, sheet = music(400, NEW_SONG_SECONDS), ["time,title,artist"]
    links = ((speech(401 + n, talk), speech(411 + n, talk)) for n in range(NEW_SONG_AIRINGS))
    later = (np.concatenate([before, song, after]) for before, after in links)
    for hour, audio in enumerate([_make_adverts(references), *later]):
        began = logger_start(now) + hour * HOUR
        write_audio(folder / f"logger/{datetime.fromtimestamp(began, UTC):%Y%m%d-%H%M}.mp3", audio)
        if hour:
            sheet.append(",".join([iso_time(began + delay + talk), *NEW_SONG]))
            sheet.append(f"{iso_time(began + delay + talk + NEW_SONG_SECONDS)},Hits Radio,")
    (folder / "played.csv").write_text("\n".join(sheet))


def _make_adverts(references: dict[str, np.ndarray]) -> np.ndarray:
    """An advert that nobody has indexed airs three times, and one of ours with a word changed."""
    rival = 0.4 * music(300, 10) + speech(301, 10)
    altered = references[MONDAY_ADVERT].copy()
    word = slice(4 * DEFAULT_RATE, 5 * DEFAULT_RATE)
    altered[word] = (
        0.4 * music(11, 12)[word] + 1.5 * speech(302, 3)[DEFAULT_RATE : 2 * DEFAULT_RATE]
    )
    between = references["songs/carrier-wave"], altered, references["songs/aliasing"]
    breaks = (
        (speech(310 + n, 9), rival, speech(320 + n, 7), each) for n, each in enumerate(between)
    )
    return np.concatenate([*(part for each in breaks for part in each), speech(330, 9)])


def make_broadcast(station: str, references: dict[str, np.ndarray]) -> np.ndarray:
    audio = speech(100 + list(RUNNING_ORDERS).index(station), SECONDS)

    def span(start: float, seconds: float) -> np.ndarray:
        return audio[round(start * DEFAULT_RATE) :][: round(seconds * DEFAULT_RATE)]

    for airing in RUNNING_ORDERS[station]:
        source = references[airing.reference][round(airing.reference_start * DEFAULT_RATE) :]
        played = soxr.resample(source, DEFAULT_RATE * airing.speed, DEFAULT_RATE)
        slot = span(airing.start, airing.seconds)
        slot[:] = 0.5 * played[: len(slot)] + slot if airing.talked_over else played[: len(slot)]
    if station == "talk":
        span(*UNKNOWN_MUSIC)[:] = music(200, UNKNOWN_MUSIC[1])
        span(*DEAD_AIR)[:] = 0
    return audio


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
