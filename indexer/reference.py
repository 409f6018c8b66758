"""A catalogue recording and what is known about it."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

MIN_REFERENCE_SECONDS = 1.0
MAX_REFERENCE_SECONDS = 2 * 3600.0

#: Audio that lasts longer is a song: it is faded, talked over and edited, so its airings differ.
#: Only a song can go to the library.
SPOT_SECONDS = 65.0
#: They are stored only where they are set, since a store with no library keeps its format.
LIBRARY_FIELDS = ("in_library", "activated", "stays")

KINDS = ("song", "advert", "jingle")
#: What a person may say about a reference.
DETAILS = (
    *("title", "artist", "album", "label", "isrc"),
    *("kind", "composer", "publisher", "iswc", "advertiser", "campaign", "cut"),
    *("catalogue_number", "song"),
)
#: Before the name of a field of the user's own, wherever it stands among the details.
EXTRA = "extra."
#: Stands for them all in a list of fields.
ANY_OWN_FIELD = f"{EXTRA}NAME"
MAX_FIELD_CHARACTERS = 60
#: A reference's own fields: each name, without `EXTRA`, and its value. In order, and none empty.
Extra = tuple[tuple[str, str], ...]
#: The key of a recording that was learned from the air begins with this.
LEARNED = "air-"
#: And that of a reference without audio, such as an advert that the presenter reads aloud.
READ = "read-"
#: Where a reference's name can come from. A learned song that has no name has none of these.
NAME_SOURCES = ("file", "person", "titles")
UNNAMED_SONG = "Unnamed song"
_LEARNED_ID = re.compile(r"learned/\w{8}")


@dataclass(frozen=True, slots=True, kw_only=True)
class Reference:
    id: str
    seconds: float
    title: str = ""
    artist: str = ""
    album: str = ""
    label: str = ""
    isrc: str = ""
    #: One of `KINDS`, or empty until someone says.
    kind: str = ""
    composer: str = ""
    publisher: str = ""
    iswc: str = ""
    advertiser: str = ""
    campaign: str = ""
    #: Its number in a station's playout system.
    cut: str = ""
    #: The label's number of the release.
    catalogue_number: str = ""
    #: Any text that the recordings of one song share, such as its radio edit and album version.
    song: str = ""
    extra: Extra = ()
    path: str = ""
    #: If it is one track of its file: its number, and its start and end in seconds.
    track: int = 0
    part: tuple[float, float | None] | None = None
    #: Changes when the file does, so that `index` can skip what it already has.
    stamp: str = ""
    #: The details that a user gave, which the file's tags do not replace. None if not recorded.
    given: tuple[str, ...] | None = ()
    #: Of a file with no title of its own: its name is that of the learned song that it took over.
    has_learned_name: bool = False
    #: The further methods whose data is stored; Philips data always is.
    methods: tuple[str, ...] = ()
    #: Since when this id has been in the catalogue, in Unix time. The catalogue sets it.
    added: float = 0.0
    #: Since when it has had this audio; 0 if that was not recorded. The catalogue sets it.
    fingerprinted: float = 0.0
    #: Where its frames begin on the index's timeline. The catalogue sets it, and never reuses one.
    address: int = 0
    #: How many frames it has there.
    frames: int = 0
    #: How many of them, at the start and at the end, are silence or too faint to be heard on air.
    lead_frames: int = 0
    tail_frames: int = 0
    #: The key of its audio. The same audio has the same key under any id. The catalogue sets it.
    recording: str = ""
    #: Whether its words are in the library, on disk. Otherwise it is *active*, with them in Redis.
    in_library: bool = False
    #: When it left the library. 0 if it is there, or never was.
    activated: float = 0.0
    #: A person has said that it is to stay active.
    stays: bool = False
    #: Of a reference without audio: what transcripts are searched for. `fingerprinted` is then
    #: since when it has had them.
    phrases: tuple[str, ...] = ()

    @property
    def has_audio(self) -> bool:
        return not self.recording.startswith(READ)

    @property
    def may_retire(self) -> bool:
        """Whether it goes to the library once it has not aired for long."""
        is_transient = bool(self.activated) or self.is_learned
        return is_transient and self.fits_library and not (self.stays or self.in_library)

    @property
    def fits_library(self) -> bool:
        """A sparse search needs a long airing."""
        return self.kind in ("", "song") and self.seconds > SPOT_SECONDS

    @property
    def searched_since(self) -> float:
        """Since when it has been searched for as it is now."""
        return max(self.audio_indexed_at, self.activated)

    @property
    def is_learned(self) -> bool:
        return self.recording.startswith(LEARNED)

    @property
    def named_by(self) -> str:
        """One of `NAME_SOURCES`, or empty."""
        if self.is_learned and not self.title:
            return ""
        if not self.has_audio:
            return "person"
        if any(getattr(self, name) for name in ("title", "artist") if name in (self.given or ())):
            return "person"
        return "titles" if self.is_learned or self.has_learned_name else "file"

    @property
    def audio_indexed_at(self) -> float:
        """Since when the catalogue has had this reference with its present audio."""
        return max(self.added, self.fingerprinted)

    @property
    def content(self) -> str:
        return self.stamp.rpartition(":")[2]

    @property
    def audible_seconds(self) -> float:
        return self.seconds * len(self.audible) / max(self.frames, 1) or self.seconds

    @property
    def audible(self) -> range:
        """The frames that a whole airing is expected to cover."""
        return range(self.lead_frames, self.frames - self.tail_frames)


def own_field(name: str) -> str:
    """`extra.NAME` for a heading or a typed name, such as "Country of origin". Empty if unfit."""
    name = unicodedata.normalize("NFKC", name).strip().lower().removeprefix(EXTRA)
    letters = (each if unicodedata.category(each)[0] in "LMN" else " " for each in name)
    name = "_".join("".join(letters).split())
    return EXTRA + name if 0 < len(name) <= MAX_FIELD_CHARACTERS else ""


def own_cells(extra: Iterable[tuple[str, str]]) -> dict[str, str]:
    return {EXTRA + name: value for name, value in extra}


def details_of(reference: Any) -> dict[str, str]:
    """Of a `Reference`, or of what the log has of one. Its own fields follow, as `extra.NAME`."""
    return {name: getattr(reference, name) for name in DETAILS} | own_cells(reference.extra)


def changed_fields(extra: Extra, cells: Mapping[str, Any]) -> dict[str, Any]:
    """The cells as the fields of a reference that has this `extra`. An empty one clears."""
    fields = {name: value for name, value in cells.items() if not name.startswith(EXTRA)}
    if len(fields) < len(cells):
        own = {name.removeprefix(EXTRA): cells[name] for name in cells.keys() - fields.keys()}
        fields["extra"] = tuple(sorted(pair for pair in (dict(extra) | own).items() if pair[1]))
    return fields


def is_unnamed_song(title: str, reference: str) -> bool:
    """A published play has no key of its audio, so the id must tell that it was learned."""
    return not title and bool(_LEARNED_ID.fullmatch(reference))


def title_shown(title: str, reference: str) -> str:
    """What people are shown in place of a title, which is never blank."""
    if is_unnamed_song(title, reference):
        return f"{UNNAMED_SONG} {reference}"
    return title or reference
