"""A play, and the ways to choose plays."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, NamedTuple

from msgspec import Meta, Struct, structs

from indexer.reference import LEARNED, MAX_REFERENCE_SECONDS, READ, Reference
from monitor.model.filters import Filter
from monitor.model.periods import iso_time
from monitor.model.spans import Span

#: The longest reference, slowed down, with room to spare.
MAX_PLAY_SECONDS = MAX_REFERENCE_SECONDS * 1.25
#: A play of a song is a spin, and counts in a chart, from this length.
SPIN_SECONDS = 30.0
#: So that the rounding of two times does not make a play shorter than a limit.
TIME_SLACK = 0.0005
#: A play under this confidence is doubtful, until a person has checked it.
DOUBTFUL_BELOW = 0.8
#: The kinds that have spins. Until someone says, a reference may be a song.
SPINNING_KINDS = ("song", "")
#: What a play repeats of its reference.
CREDITS = ("reference", "title", "artist", "album", "label", "isrc", "kind", "recording")

Origin = Literal["live", "import", "backfill", "manual", "speech"]
UnixTime = Annotated[float, Meta(description="Unix time.")]
Ratio = Annotated[float, Meta(description="1 is the reference's own.")]


class Play(Struct, frozen=True, kw_only=True, array_like=True):
    """One airing of a reference. Times are seconds: into the file, or Unix time when live.

    The journal, the database, events, CSV columns and the API all follow from these fields. Their
    order is stored and published, so a new one goes at the end, with a default.
    """

    id: str
    station: str
    reference: str
    title: str = ""
    artist: str = ""
    start: UnixTime
    end: UnixTime
    reference_start: Annotated[float, Meta(description="Where in the reference it began.")] = 0.0
    speed: Ratio = 1.0
    pitch: Ratio = 1.0
    coverage: Annotated[float, Meta(description="The share of the reference that aired.")] = 1.0
    ber: Annotated[float, Meta(description="The bit error rate.")] = 0.0
    confidence: Annotated[float, Meta(description="From 0 to 1.")] = 1.0
    album: str = ""
    label: str = ""
    isrc: str = ""
    stream_title: str = ""
    kind: Annotated[str, Meta(description="song, advert or jingle; empty if unknown.")] = ""
    origin: Origin = "live"
    differences: Annotated[
        tuple[Span, ...], Meta(description="Where in the reference something else was on air.")
    ] = ()
    inserted: Annotated[bool, Meta(description="The stream put it in for one listener.")] = False
    #: The key of the reference's audio, which is not published. Empty if it was never recorded.
    recording: str = ""
    words: Annotated[str, Meta(description="What was heard, if it was found in speech.")] = ""

    @property
    def span(self) -> Span:
        return self.start, self.end

    @property
    def seconds(self) -> float:
        return self.end - self.start

    @property
    def is_learned(self) -> bool:
        return self.recording.startswith(LEARNED)

    @property
    def is_read(self) -> bool:
        """Whether it is of a reference without audio."""
        return self.recording.startswith(READ)

    def replace(self, **fields: Any) -> Play:
        return structs.replace(self, **fields)

    def to_fields(self) -> dict[str, Any]:
        """For a checkpoint or a status."""
        return structs.asdict(self)

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any]) -> Play:
        known = {name: fields[name] for name in cls.__struct_fields__ if name in fields}
        known["differences"] = tuple(map(tuple, fields.get("differences", ())))
        return cls(**known)

    def row(self, *, live: bool) -> dict[str, Any]:
        """The play as it is printed and published."""
        row = structs.asdict(self) | {"differences": list(map(list, self.differences))}
        del row["recording"]
        if live:
            row |= {"started_at": iso_time(self.start), "ended_at": iso_time(self.end)}
        return row


PUBLIC_FIELDS = tuple(name for name in Play.__struct_fields__ if name != "recording")


def credits_of(source: Reference | Play) -> dict[str, Any]:
    """The fields that make a play one of this reference."""
    name = source.reference if isinstance(source, Play) else source.id
    return {"reference": name} | {field: getattr(source, field) for field in CREDITS[1:]}


class LoggedPlay(NamedTuple):
    play: Play
    rejected: bool
    #: Whether a person has corrected, added or accepted it.
    checked: bool

    @property
    def awaits_review(self) -> bool:
        """A find in speech that is not sure. Like a rejected play, it counts nowhere."""
        is_unsure = self.play.origin == "speech" and self.play.confidence < DOUBTFUL_BELOW
        return is_unsure and self.rejected and not self.checked


#: A play's place in the order of the log: its start, end and id.
Place = tuple[float, float, str]


@dataclass(frozen=True, slots=True, kw_only=True)
class PlayQuery:
    """Plays that start in `[start, end)`. An empty field allows everything."""

    stations: Sequence[str] = ()
    start: float = 0.0
    end: float = math.inf
    #: Only those that start in one of these, which are in order and apart.
    within: Sequence[Span] = ()
    #: Words that must all be in the details, whatever their case and accents.
    text: str = ""
    references: Sequence[str] = ()
    #: An empty kind among these stands for the references that have none.
    kinds: Sequence[str] = ()
    #: On label, artist, advertiser or any other field. A play's details must fit them all.
    filters: Sequence[Filter] = ()
    min_seconds: float = 0.0
    #: A play that a person has checked passes, whatever the matcher made of it.
    min_confidence: float = 0.0
    #: For verdicts: whether a play of audio that its id has since lost may meet a booking.
    earlier_audio: bool = False
    #: True for only the plays that were rejected, and None for those too.
    rejected: bool | None = False
    #: Only the finds that await review, which no other query gives.
    awaiting_review: bool = False
    #: For finding plays to review. None allows everything.
    below_confidence: float | None = None
    differs: bool | None = None
    checked: bool | None = None


def short_digest(*values: object) -> str:
    return hashlib.blake2b(ascii(values).encode(), digest_size=8).hexdigest()
