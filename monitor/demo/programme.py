"""What the demo's catalogue holds, and what its stations air."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soxr

from monitor.demo.synth import DEFAULT_RATE, music, speech, write_audio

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
JINGLE = "jingles/station-id"
#: Two versions of an advert, the same but for their last words.
MONDAY_ADVERT, FRIDAY_ADVERT = "adverts/sale-monday", "adverts/sale-friday"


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


def make_logger_recording(references: dict[str, np.ndarray]) -> np.ndarray:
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
