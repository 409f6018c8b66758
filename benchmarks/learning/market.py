"""A radio market: five stations that rotate whole songs, with breaks, talk and untidy titles."""

from __future__ import annotations

import csv
import functools
import random
import subprocess
import time
import unicodedata
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.broadcasts.make import (
    FM_CHAIN,
    MUSIC,
    SHARED_AUDIO,
    SPEECH,
    Studio,
    decode,
    find_tracks,
    level,
    load_speech,
)
from benchmarks.broadcasts.make import RATE as SOURCE_RATE

RATE = SOURCE_RATE // 2
FIRST = ["Ana", "Björn", "Chloé", "DJ", "Jean-Luc", "Lil'", "Mára", "Otis", "The", "Zoë"]
LAST = [
    "Amber",
    "Basalt",
    "Cirrus & Vale",
    "Dunes",
    "Embers",
    "Fjörd",
    "Gale",
    "Harbours",
    "Isotope",
]
OPENING = [
    "Don't Call It",
    "Half a",
    "Love,",
    "One More",
    "Paper",
    "Slow",
    "Über",
    "Waiting for the",
]
CLOSING = [
    "Compass",
    "Echo - Part 2",
    "Fire",
    "Lantern",
    "Morning",
    "News",
    "Radio",
    "Río",
    "Summer (Again)",
    "Tide",
]


@dataclass(frozen=True)
class Station:
    name: str
    speed: float
    chain: str
    #: Seconds by which its titles trail the audio.
    title_delay: tuple[float, float]
    plays_edits: bool = False


STATIONS = [
    Station("hits", 1.02, FM_CHAIN, (4, 14)),
    Station("mix", 1.0, "anull", (0, 2)),
    Station("wave", 1.01, FM_CHAIN, (-8, -3)),
    Station("city", 1.0, FM_CHAIN, (15, 30), plays_edits=True),
    Station("plain", 1.03, "anull", (0, 0)),
]


@dataclass(frozen=True)
class Item:
    """Audio to air. `overlap` is how many seconds it starts before the previous item ends."""

    kind: str
    reference: str
    audio: np.ndarray
    overlap: float = 0.0


def mono(audio: np.ndarray) -> np.ndarray:
    return audio[: len(audio) // 2 * 2].reshape(-1, 4).mean(1)


def faded(audio: np.ndarray, seconds: float) -> np.ndarray:
    left = np.arange(len(audio), 0, -1, dtype=np.float32) / RATE
    return audio * np.sqrt(np.minimum(left / seconds, 1))


def titles_of(station: str, item: Item, artist: str, title: str) -> Iterator[tuple[float, str]]:
    """What the stream says during an item, and from which second of it."""
    song = item.kind == "song"
    if station == "hits" and song:  # The last song's title stays through talk and breaks.
        yield 0, f"{artist} - {title}"
    elif station == "mix":
        plain = (
            unicodedata.normalize("NFKD", f"{title} - {artist}").encode("ascii", "ignore").decode()
        )
        yield 0, plain.upper().replace("'", "")[:40] if song else "MIX 104 - MORE MUSIC"
    elif station == "wave" and song:
        yield 0, f'title="{title}",artist="{artist}",url="kind=M length={len(item.audio) // RATE}"'
    elif station == "wave" and item.kind == "advert":
        yield 0, 'title="Commercial break",artist="",url="kind=T"'
    elif station == "city":
        text = f"Now on City FM: {artist.replace(' feat. ', ' ft ')} – {title} [Radio Edit]"
        for number, second in enumerate(range(0, len(item.audio) // RATE - 10, 40)):
            yield (
                second,
                text if song and number % 2 == 0 else "City FM - Text the studio on 555-0100",
            )


class Market(Studio):
    def prepare(self) -> None:
        rng = random.Random(self.seed)
        self.songs = [name for name in self.known + self.unknown if self.tracks[name][1] >= 100][
            :70
        ]
        artists = rng.sample([f"{a} {b}" for a in FIRST for b in LAST], 45)
        titles = rng.sample([f"{a} {b}" for a in OPENING for b in CLOSING], len(self.songs))
        titles[5] = titles[2]  # Two songs share a title.
        self.names = {
            song: (artists[n % 45] + f" feat. {artists[n // 9 + 30]}" * (n % 9 == 4), titles[n])
            for n, song in enumerate(self.songs)
        }
        self.record_spots()
        self.spots = {name: level(mono(audio)) for name, audio in self.spots.items()}
        self.voice = level(mono(self.speech))

    def presenter(self, rng: random.Random, seconds: float) -> np.ndarray:
        """Scraps of speech in a new order, so that no link is a repeat of another."""
        starts = [rng.randrange(len(self.voice) - RATE) for _ in range(int(seconds / 0.8) + 1)]
        scraps = [faded(self.voice[at : at + int(0.8 * RATE)], 0.02) for at in starts]
        return np.concatenate(scraps)[: int(seconds * RATE)]

    def version(self, song: str, station: Station) -> np.ndarray:
        graph = f"asetrate={round(SOURCE_RATE * station.speed)},aresample={SOURCE_RATE}"
        audio = level(
            mono(decode(self.tracks[song][0], 1, min(self.tracks[song][1] - 6, 210), graph))
        )
        if station.plays_edits and len(audio) > 150 * RATE:
            audio = np.concatenate([audio[: 70 * RATE], audio[95 * RATE :]])
        return audio

    def programme(self, station: Station, rng: random.Random) -> Iterator[Item]:
        version, recent = functools.cache(lambda song: self.version(song, station)), []
        jingle = f"jingle-{STATIONS.index(station)}"
        while True:
            after_talk = True
            for _ in range(rng.randint(3, 5)):
                due = [song for song in self.songs if song not in recent[-10:]]
                song = rng.choices(due, [1 / (4 + self.songs.index(song)) for song in due])[0]
                recent.append(song)
                audio = version(song)
                audio = faded(audio[: len(audio) - int(rng.uniform(0, 12) * RATE)], 3)
                if rng.random() < 0.35:
                    talk = self.presenter(rng, rng.uniform(5, 12))
                    audio[: len(talk)] = 0.3 * audio[: len(talk)] + talk
                yield Item("song", song, audio, 0 if after_talk else 2.5)
                if after_talk := rng.random() < 0.4:
                    yield Item("jingle", jingle, self.spots[jingle], 1)
            yield Item("speech", "", self.presenter(rng, rng.uniform(20, 120)), 1)
            # The first two adverts of a break always air together.
            for number in [0, 1, *rng.sample(range(2, 10), rng.randint(2, 5))]:
                name = f"spot-{number}-{'a' if number < 7 else rng.choice('ab')}"
                yield Item("advert", name, self.spots[name])
            yield Item("jingle", jingle, self.spots[jingle])

    def air(self, station: Station, began: int, hours: int) -> list[tuple]:
        rng, folder = random.Random(f"{self.seed}-{station.name}"), self.out / station.name
        audio, clock, truth, titles = np.zeros((hours * 3600 + 600) * RATE, np.float32), 0, [], []
        for item in self.programme(station, rng):
            at = clock - int(item.overlap * RATE)
            if at >= hours * 3600 * RATE:
                break
            clock = at + len(item.audio)
            audio[at:clock] += item.audio
            start, end = began + at / RATE, began + min(clock / RATE, hours * 3600)
            names = self.names.get(item.reference, ("", ""))
            truth.append(
                (station.name, item.reference, f"{start:.2f}", f"{end:.2f}", item.kind, *names)
            )
            delay = rng.uniform(*station.title_delay)
            if rng.random() > 0.05:  # Now and then a title is never sent, and the last one stays.
                titles += [(start + delay + s, t) for s, t in titles_of(station.name, item, *names)]
        folder.mkdir(parents=True, exist_ok=True)
        for hour in range(hours):
            path = folder / time.strftime("%Y%m%d-%H%M.mp3", time.gmtime(began + 3600 * hour))
            command = ["ffmpeg", "-v", "error", "-y", "-f", "f32le", "-ar", str(RATE), "-i", "-"]
            command += ["-af", station.chain, "-b:a", "48k", "-compression_level", "9", path]
            subprocess.run(
                command, input=audio[hour * 3600 * RATE :][: 3600 * RATE].tobytes(), check=True
            )
        with open(folder / "titles.csv", "w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(
                [("time", "title")]
                + [
                    (time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(at)), text)
                    for at, text in sorted(titles)
                ]
            )
        print(f"{station.name}: {sum(row[4] == 'song' for row in truth)} spins", flush=True)
        return truth


def make_market(out: Path, sources: Path, seed: int, music: list[str] = MUSIC) -> None:
    """Write three hourly files and titles.csv in OUT/STATION and, last, OUT/truth.csv."""
    tracks = find_tracks(music, sources, set(SHARED_AUDIO.read_text().split()))
    market = Market(out, tracks, load_speech(SPEECH, sources), seed)
    market.prepare()
    began = int(time.time()) // 86400 * 86400 - 86400
    with ThreadPoolExecutor(2) as pool:
        logs = list(pool.map(lambda station: market.air(station, began, 3), STATIONS))
    with open(out / "truth.csv", "w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["station", "reference", "start", "end", "kind", "artist", "title"])
        writer.writerows(row for log in logs for row in log)
