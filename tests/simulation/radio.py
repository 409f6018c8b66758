"""The adverts and the song of the simulation, and the plain record of what aired."""

from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
import soxr

from ingest.fingerprints.scheme import SAMPLE_RATE
from tests.support.matching import chunks_of, cut, entry, noise, silence, song, talk

#: Each advert's seed and length. "bank cut" is how "bank" begins.
ADVERTS = {"bank": (61, 12), "bank cut": (61, 7), "cars": (62, 8), "soap": (63, 8)}
#: A song, and the same song faded early.
SONGS = {"tune": (64, 82), "tune cut": (64, 68)}
SOUNDS = ADVERTS | SONGS
#: Talk before and after each advert.
TALK_SECONDS = 3.0


def advert(sound):
    seed, seconds = SOUNDS[sound]
    return cut(song(seed, 82 if sound in SONGS else 12), 0, seconds)


def are_alike(one, other):
    return SOUNDS[one][0] == SOUNDS[other][0]


def holds(aired, sound):
    """Whether all of `sound` is heard when `aired` airs."""
    return are_alike(aired, sound) and SOUNDS[sound][1] <= SOUNDS[aired][1]


@cache
def _entry(sound):
    return entry("", advert(sound))


def entry_of(reference_id, sound):
    made = _entry(sound)
    return replace(made, reference=replace(made.reference, id=reference_id))


@cache
def programme(sound, speed):
    played = soxr.resample(advert(sound), SAMPLE_RATE * speed, SAMPLE_RATE)
    if sound in SONGS:  # The same talk around each airing would be learned with it.
        return np.concatenate([silence(TALK_SECONDS), played, silence(TALK_SECONDS)])
    audio = np.concatenate([talk(1, TALK_SECONDS), played, talk(2, TALK_SECONDS)])
    # On air no two cuts have the very same samples, or the same place among the frames.
    shifted = np.roll(audio, 13 * sorted(SOUNDS).index(sound))
    return shifted + noise(len(audio) / SAMPLE_RATE, 0.001, seed=SOUNDS[sound][1])


@cache
def programme_chunks(sound, speed):
    return chunks_of(programme(sound, speed))


@dataclass(eq=False)
class Airing:
    """One advert that aired whole, and what the log has been told of it."""

    sound: str
    speed: float
    #: Of the talk before it.
    begins: float
    #: Whether all of it is monitored and archived, and whether any of it may be.
    is_heard: bool = False
    may_be_heard: bool = False
    #: Whether it was searched for its sound, by a reference that is still in the catalogue.
    is_searched: bool = False
    #: The plays that a person has wrongly corrected, once for each correction.
    wrong_words: list[str] = field(default_factory=list)
    is_added_by_hand: bool = False
    #: Of the read in the talk before it: whether anyone has spoken of it, whether it must count,
    #: and the ids of people's words that it did not air.
    has_read: bool = False
    is_read_accepted: bool = False
    absences: list[str] = field(default_factory=list)
    #: Whether its air may have been lost, and imported again, since the last of those.
    is_lost_since: bool = False

    @property
    def start(self):
        return self.begins + TALK_SECONDS

    @property
    def end(self):
        return self.start + SOUNDS[self.sound][1] / self.speed

    @property
    def ends(self):
        return self.end + TALK_SECONDS

    def lose(self):
        """The log may have any of it, or none."""
        self.is_heard = self.is_searched = self.is_read_accepted = False
        self.is_lost_since = True


@dataclass
class Truth:
    #: By the name that each station has now.
    airings: dict[str, list[Airing]] = field(default_factory=dict)
    #: The sound of each reference.
    catalogue: dict[str, str] = field(default_factory=dict)

    def all_airings(self):
        return [(name, airing) for name, own in sorted(self.airings.items()) for airing in own]

    def ids_of(self, sound):
        return sorted(name for name, own in self.catalogue.items() if own == sound)

    def doubt_searches(self, sound):
        """Another reference may have the same sound, and not have been searched for."""
        for _, airing in self.all_airings():
            airing.is_searched &= not are_alike(airing.sound, sound)
