"""From the places where a reference's phrases were said to its reads, each sure or not."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple

from anyascii import anyascii

from monitor.model.spans import Span
from monitor.speech.spelling import letters_of

#: The sentences that name the advertiser in one read are at most this far apart.
MOST_GAP_SECONDS = 30.0
LONGEST_READ_SECONDS = 120.0
#: A gap parts two reads from this length, if it is this many times any gap inside them.
PARTING_SECONDS, _PARTING_RATIO = 11.0, 1.4
#: A presenter overruns the booked length by this much.
_OVERRUN = 1.25
#: A phrase of this many words and letters is a line of the script, and no name in the news.
_SCRIPT_WORDS, _SCRIPT_LETTERS = 5, 22
#: How stations announce a sponsor, which most are obliged to. The name follows.
_SPONSORED = re.compile(
    r"\b(brought to you by|sponsored by|presented by|our sponsors?|a word from|a message from"
    r"|in association with|support (for [\w ]+ )?comes from"
    r"|patrocinad[oa] (por|pel[oa])|presentad[oa] por|cortesia de|(um )?oferecimento( de)?"
    r"|(presentee?|offerte?|parrainee?) par|prasentiert von|gesponsert von"
    r"|(offert|presentat|sponsorizzat)[oa] da|mogelijk gemaakt door|aangeboden door)$"
)


class Clarity(IntEnum):
    #: It may be the phrase, or only sound like it.
    FAINT = 1
    LIKELY = 2
    CLEAR = 3


class Mention(NamedTuple):
    #: Of its whole sentence.
    start: float
    end: float
    phrase: str
    clarity: Clarity
    #: The words of the sentence that lead up to it.
    lead_in: str = ""

    @property
    def is_advertising(self) -> bool:
        """Whether its own words say that it is no ordinary mention."""
        words = self.phrase.split()
        is_script = len(words) >= _SCRIPT_WORDS and len(letters_of(self.phrase)) >= _SCRIPT_LETTERS
        lead_in = " ".join(re.findall(r"\w+", anyascii(self.lead_in).lower()))
        return is_script or _SPONSORED.search(lead_in) is not None


class Read(NamedTuple):
    mentions: Sequence[Mention]

    @property
    def span(self) -> Span:
        return self.mentions[0].start, max(each.end for each in self.mentions)

    @property
    def is_sure(self) -> bool:
        """A name that is said once may be news, and words that sound like it may be chance."""
        clear = [each for each in self.mentions if each.clarity == Clarity.CLEAR]
        return bool(clear) and (len(self.mentions) > 1 or clear[0].is_advertising)

    @property
    def confidence(self) -> float:
        weight = sum(sorted((each.clarity for each in self.mentions), reverse=True)[:2])
        return 0.7 + 0.05 * max(weight, 3) if self.is_sure else 0.3 + 0.1 * weight


def reads_in(mentions: Sequence[Mention], booked_seconds: float = 0.0) -> list[Read]:
    """The mentions are of one reference, in order. Faint ones alone are nothing."""
    chains: list[list[Mention]] = []
    for each in mentions:
        if not chains or each.start - chains[-1][-1].end > MOST_GAP_SECONDS:
            chains.append([])
        chains[-1].append(each)
    reads = (Read(_trimmed(part)) for chain in chains for part in _parted(chain, booked_seconds))
    return [each for each in reads if max(m.clarity for m in each.mentions) > Clarity.FAINT]


def _parted(chain: list[Mention], booked_seconds: float) -> Iterator[list[Mention]]:
    """Two reads may follow closely. Each then has its own pair of mentions, nearer together."""
    gaps = [later.start - earlier.end for earlier, later in itertools.pairwise(chain)]
    seconds = chain[-1].end - chain[0].start
    if gaps and seconds > _OVERRUN * booked_seconds:
        for at in sorted(range(len(gaps)), key=lambda at: -gaps[at]):
            before, after = chain[: at + 1], chain[at + 1 :]
            beside = max(gaps[max(at - 1, 0) : at] + gaps[at + 1 : at + 2], default=0.0)
            stands_out = gaps[at] >= max(PARTING_SECONDS, _PARTING_RATIO * beside)
            are_reads = all(part[1:] and Read(part).is_sure for part in (before, after))
            if (stands_out and are_reads) or seconds > max(LONGEST_READ_SECONDS, booked_seconds):
                yield from _parted(before, booked_seconds)
                yield from _parted(after, booked_seconds)
                return
    yield chain


def _trimmed(read: list[Mention]) -> list[Mention]:
    """A faint mention far from the rest neither confirms a read nor lengthens it."""
    while read[1:] and _is_stray(read[0], read[1].start - read[0].end):
        read = read[1:]
    while read[1:] and _is_stray(read[-1], read[-1].start - read[-2].end):
        read = read[:-1]
    return read


def _is_stray(mention: Mention, gap: float) -> bool:
    return mention.clarity == Clarity.FAINT and gap > PARTING_SECONDS
