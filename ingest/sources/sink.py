"""What a source puts its audio into, and what it says about that audio, such as its title."""

from __future__ import annotations

import math
import re
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple, Protocol

import numpy as np
from av import AudioFrame, Packet
from av.container import InputContainer

from ingest.audio.code_pages import decode_text
from ingest.audio.mp3.frames import Frames
from ingest.sources.multiplex.services import Service
from ingest.sources.titles import MAX_TITLE_CHARACTERS, tidy_title, unwrap_title

#: Arrivals this far from the expected time are jitter or drift, and cause no gap.
TOLERANCE_SECONDS = 1.0
#: No more audio than this is held until it can be dated.
LONGEST_BURST_SECONDS = 90.0
#: A marked advert break whose end is never marked is over after this long.
LONGEST_BREAK_SECONDS = 600.0
#: Damaged packets up to this long in a row become silence, which keeps later audio in its place.
LONGEST_PATCH_SECONDS = 0.25


@dataclass(frozen=True, slots=True, kw_only=True)
class SourceSettings:
    #: A source that gives no audio for this long is down.
    stall_seconds: float = 10.0
    #: Audio that has come at its own pace for this long is live, not a burst.
    settle_seconds: float = 1.5
    #: Segments that state no time are held for at most this long, to learn when they aired.
    dating_seconds: float = 25.0
    first_retry_seconds: float = 0.5


@dataclass(frozen=True, slots=True, kw_only=True)
class Pacing:
    """What can be expected of one connection's arrivals."""

    settle_seconds: float = 0.0
    late_seconds: float = TOLERANCE_SECONDS
    #: Slow an early source down, and never drop audio to keep up with it.
    lossless: bool = False
    #: A sound card never pauses, so a gap means that we fell behind, flagged or not.
    gaps_are_overflows: bool = False
    #: For a recording played at real time: how far into it to begin.
    recording_from: float | None = None
    #: The server can tell a new listener, and may open with something that never aired.
    may_have_preroll: bool = False
    #: The air times of the opening burst, where the arrivals will not show it.
    burst: tuple[float, float] | None = None

    @property
    def must_be_live(self) -> bool:
        """Audio that cannot be on air now is a fault. A file or a pipe is taken as it comes."""
        return not (self.lossless or self.gaps_are_overflows or self.recording_from is not None)


class Role(Enum):
    ON_AIR = auto()
    #: An advert for a new listener. It is not heard at all.
    PREROLL = auto()
    #: An advert for one listener in mid-stream.
    INSERTED = auto()


class Label(NamedTuple):
    """What a stream says about its own audio."""

    title: str = ""
    role: Role = Role.ON_AIR


UNLABELLED = Label()


class Audition(Protocol):
    """Listening to a second source for a minute, in the background."""

    has_heard_station: bool

    @property
    def is_same(self) -> bool | None:
        """Whether it airs the station's programme, going by what has been heard so far."""

    def cancel(self) -> None:
        """What the sink hears from here on is not to be compared with it."""


class Sink(Protocol):
    """A connection calls `begin`, then adds audio and calls `deliver` whenever it has added all
    that has arrived. Whatever waits raises Stopped once `stop` is set."""

    settings: SourceSettings
    stop: threading.Event
    #: The service that the station wants of a multiplex, if it says.
    program: str
    #: When the newest audio added came in, as Unix time.
    arrival: float
    #: It may have come up to this much sooner, while we were not looking.
    unwatched_seconds: float
    #: When audio was last added, on the monotonic clock.
    progress_time: float
    heard_seconds: float
    damaged_packets: int
    received_bytes: int

    @property
    def heard_until(self) -> float: ...

    @property
    def added_seconds(self) -> float: ...

    @property
    def role_seconds(self) -> float:
        """How much can be added before the label's role runs out."""

    def note(self, hop: str) -> None:
        """Tell of a step on the way to the audio, in plain words and without secrets."""

    def note_services(self, services: Sequence[Service], chosen: Service | None) -> None:
        """Tell of a multiplex's services that have audio."""

    def begin(self, pacing: Pacing) -> None: ...

    def label(self, label: Label, seconds: float = math.inf, *, from_start: bool = False) -> None:
        """Label what is added from here on, or from the start. Its role lasts `seconds`."""

    def add_packet(self, packet: Packet | None, frames: Sequence[AudioFrame]) -> None:
        """Add the frames that a packet decoded to."""

    def add_low_band(self, samples: np.ndarray, rate: float, run: Frames | None) -> None:
        """Add what MP3 frames decoded to, or silence in the place of lost ones."""

    def add_pcm(self, samples: np.ndarray, rate: int) -> None:
        """Add floats of shape (channels, n)."""

    def deliver(self) -> None:
        """Pass on what has been added, unless its air time is not known yet."""

    def skip(self, seconds: float) -> None:
        """Leave a gap for audio that aired but could not be had."""

    def break_off(self) -> None:
        """Leave a gap of unknown length."""

    def interrupt(self, reason: str) -> None:
        """Report an outage, after all the audio that came before it."""

    def end(self) -> None:
        """Pass on all that is left, dated as well as can be."""

    def discard_burst(self) -> bool:
        """Drop the connection's audio if it never got beyond its opening burst, and say so."""

    def audition(self, play: Callable[[Sink], None]) -> Audition:
        """Compare what comes next with what `play` puts into a sink of its own."""

    def retire(self, container: InputContainer) -> None:
        """Close a container once its packets have been recorded."""

    def wait(self, seconds: float) -> None: ...

    def pause(self) -> None:
        """Let a live source's bytes pile up until they will complete a chunk."""


def decode_title(data: bytes, encoding: str | None) -> str:
    """The words of a wrapping would mislead the guess at a title's code page."""
    unwrapped = unwrap_title(data.decode("ascii", "surrogateescape"))
    words = re.sub("[^\0-\x7f\udc80-\udcff]", "", unwrapped).encode(errors="surrogateescape")
    return tidy_title(decode_text(data, encoding, words))


def title_of(details: Mapping[str, str]) -> str:
    """Artist and title, as ICY has them."""
    artist, title = tidy_title(details["artist"]), tidy_title(details["title"])
    is_whole = title != details["title"] and title.startswith(f"{artist} - ")
    return " - ".join(filter(None, ("" if is_whole else artist, title)))[:MAX_TITLE_CHARACTERS]
