"""Which detections are one airing, and which airing stands where several claim the same air.

A *detection* is what a matcher, an import, a back-fill or a person reported. A *word* is what a
person has said about a play. Neither is ever changed or dropped. Plays are worked out from both,
anew whenever one is added, so a detection that lost comes back when the reason goes.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from msgspec import Struct, structs

from monitor.log import pairs
from monitor.model.plays import DOUBTFUL_BELOW, LoggedPlay, Play, credits_of, short_digest
from monitor.model.spans import overlap

#: How a detection did against another recording on the same air. With `replaces` the other had
#: left the catalogue and could not be compared, so bit errors do not count.
Duel = Literal["wins", "loses", "both stand", "replaces"]

#: The confidence of a find in speech that is not sure, unless the search gives a lower one.
UNSURE = 0.5


class Detection(Struct, frozen=True, array_like=True):
    play: Play
    #: The id of the live play that a break in hearing ended, if this is its rest.
    continues: str = ""
    #: By the other's `audio_key`.
    duels: dict[str, Duel] = {}
    #: The reference's audible length, where a person names it and nothing was measured.
    reference_seconds: float = 0.0
    #: The log fills in the rest: the ids of those that the same search let stand with this one...
    beside: tuple[str, ...] = ()
    #: ...and the name of its row of details, which follows renames.
    details: int = 0
    #: Learning has found that it was false, or its reference has lost one of its `phrases`.
    withdrawn: bool = False
    #: Of a find in speech: the phrases that it rests on...
    phrases: tuple[str, ...] = ()
    #: ...and whether a person has said that no read aired there.
    contradicted: bool = False

    @property
    def is_unsure(self) -> bool:
        is_in_doubt = self.withdrawn or self.contradicted or self.play.confidence < DOUBTFUL_BELOW
        return self.play.origin == "speech" and is_in_doubt


class Word(Struct, frozen=True, array_like=True):
    """All that a person has said about a play. What is None follows the detections."""

    #: The detections that the play was made of then.
    parts: tuple[str, ...]
    rejected: bool = False
    start: float | None = None
    end: float | None = None
    heard_as: Detection | None = None


class Correction(Struct, frozen=True, array_like=True):
    """One thing that a person says. With nothing to change, it accepts the play."""

    rejected: bool | None = None
    start: float | None = None
    end: float | None = None
    heard_as: Detection | None = None
    undo: bool = False


class Case(Struct):
    """The detections and words that bear on one another, on one station."""

    #: In order of arrival.
    detections: list[Detection] = []
    #: By play, oldest first. The last one holds, and undoing takes it away.
    words: dict[str, list[Word]] = {}
    #: By detection, the id under which it has been shown. A play keeps its id as it changes.
    play_ids: dict[str, str] = {}
    #: Every id that has a row in the log, rejected or not.
    rows: list[str] = []
    #: Those of finds that have never counted, so that consumers know nothing of them.
    unannounced: list[str] = []


@dataclass(slots=True, eq=False)
class Airing:
    parts: list[Detection]
    word: Word | None = None
    id: str = ""
    #: What the parts add up to, and what that is after a person's word.
    detected: Play = None  # type: ignore[assignment]
    play: Play = None  # type: ignore[assignment]
    lost_to: Airing | None = None

    @property
    def is_manual(self) -> bool:
        return self.parts[0].play.origin == "manual"

    @property
    def is_withdrawn(self) -> bool:
        """A find that has counted does not go without a person's word."""
        is_void = self.word is None and all(part.withdrawn for part in self.parts)
        was_sure = any(part.play.confidence >= DOUBTFUL_BELOW for part in self.parts)
        return is_void and not (self.is_found_in_speech and was_sure)

    @property
    def is_found_in_speech(self) -> bool:
        return self.parts[0].play.origin == "speech"

    @property
    def awaits_review(self) -> bool:
        is_open = self.word is None and self.lost_to is None and not self.is_withdrawn
        return is_open and all(part.is_unsure for part in self.parts)

    @property
    def is_denied(self) -> bool:
        """A play that was added by hand has nothing to stand on once that is undone."""
        return self.word.rejected if self.word else self.is_manual or self.is_withdrawn

    @property
    def rejected(self) -> bool:
        return self.is_denied or self.lost_to is not None or self.awaits_review

    @property
    def credited(self) -> Detection:
        return (self.word and self.word.heard_as) or self.parts[0]


def say(case: Case, play_id: str, said: Correction) -> Airing | None:
    """Add a person's correction. Returns the airing as it then is, or None if there is none."""
    airing = next((each for each in settle(case) if each.id == play_id), None)
    if airing is None or (said.undo and airing.word is None):
        return None
    words, detected = case.words.pop(play_id, []), airing.detected
    word = airing.word or Word((), airing.rejected and not airing.awaits_review)
    given = {name: value for name, value in structs.asdict(said).items() if value is not None}
    del given["undo"]
    word = structs.replace(word, **given, parts=tuple(part.play.id for part in airing.parts))
    named = word.heard_as.play if word.heard_as else detected
    is_as_found = (named.reference, named.recording) == (detected.reference, detected.recording)
    # What is put back as it was found follows the detections again.
    word = structs.replace(
        word,
        start=None if word.start == detected.start else word.start,
        end=None if word.end == detected.end else word.end,
        heard_as=None if is_as_found else word.heard_as,
    )
    if words := words[:-1] if said.undo else [*words, word]:
        case.words[play_id] = words
    first = airing.parts[0]
    return next(each for each in settle(case) if first in each.parts)


def withdraw(case: Case, play_id: str) -> None:
    """Its detections of the song's earlier audio go too, or they would take its place."""
    for airing in (each for each in settle(case) if each.id == play_id):
        case.detections = [
            structs.replace(each, withdrawn=True)
            if each.play.is_learned and pairs.counts_twice(each.play, airing.detected)
            else each
            for each in case.detections
        ]


def settle(case: Case) -> list[Airing]:
    """Every airing of the case. One that is set aside has an id only if it has been shown."""
    airings = _airings(case)
    arrival = {each.play.id: number for number, each in enumerate(case.detections)}
    defeats = {a: [b for b in airings if b is not a and _beats(b, a, arrival)] for a in airings}
    for airing in (each for each in airings if each.word is None):
        # A person's play that takes the place of a detected one also beats what that one beat.
        heirs = (
            c for b in defeats[airing] for c in defeats[b] if pairs.counts_twice(b.play, c.play)
        )
        defeats[airing] += [heir for heir in list(heirs) if heir is not airing and heir.word]
    accepted: list[Airing] = []
    # A find in speech displaces nothing, so it comes last.
    order = {a: (a.word is None, a.is_found_in_speech, len(defeats[a])) for a in airings}
    for airing in sorted(airings, key=order.__getitem__):
        rivals = (b for b in accepted if b in defeats[airing] or airing in defeats[b])
        winners = (b for b in rivals if b in defeats[airing] or not b.is_denied)
        airing.lost_to = None if airing.is_denied else next(winners, None)
        if airing.lost_to is None:
            accepted.append(airing)
    _give_ids(case, airings)
    return airings


def _airings(case: Case) -> list[Airing]:
    """The detections, grouped by the airing that they saw."""
    airings = [
        Airing([each for each in case.detections if each.play.id in words[-1].parts], words[-1], id)
        for id, words in case.words.items()
    ]
    spoken_for = {part.play.id for airing in airings for part in airing.parts}
    # Sure finds come first, so that an unsure one between two reads does not make them one.
    free = (each for each in case.detections if each.play.id not in spoken_for)
    for new in sorted(free, key=lambda each: each.is_unsure):
        same = [airing for airing in airings if _is_part_of(new, airing)]
        # What a person kept apart stays apart, and so do two whole airings back to back.
        same.sort(key=lambda airing: (airing.is_denied, airing.word is None))
        own = same[0] if same else Airing([])
        for other in same[1:]:
            if other.word is None and not _are_two(own, other, new):
                own.parts += other.parts
                airings.remove(other)
        own.parts = sorted([*own.parts, new], key=case.detections.index)
        airings += [] if same else [own]
    for airing in airings:
        airing.detected = _joined(airing)
        airing.play = _as_said(airing)
    return sorted(airings, key=lambda airing: case.detections.index(airing.parts[0]))


def _joined(airing: Airing) -> Play:
    if not airing.is_found_in_speech:
        return pairs.joined([part.play for part in airing.parts])
    sure = [part.play for part in airing.parts if not part.is_unsure]
    read = pairs.joined_finds(sure or [part.play for part in airing.parts])
    is_overruled = not sure and read.confidence >= DOUBTFUL_BELOW
    first = airing.parts[0].play
    confidence = UNSURE if is_overruled else read.confidence
    return read.replace(**credits_of(first), id=first.id, confidence=confidence)


def _is_part_of(new: Detection, airing: Airing) -> bool:
    if new.play.origin != "speech":
        return any(_are_parts(part, new) for part in airing.parts)
    # A real read may follow words that a person has rejected.
    test = pairs.counts_twice if airing.is_denied else pairs.is_same_airing
    return airing.is_found_in_speech and any(test(part.play, new.play) for part in airing.parts)


def _are_two(one: Airing, other: Airing, between: Detection) -> bool:
    if between.play.origin != "speech":
        return _has_whole(one) and _has_whole(other)
    stand = (a.word or not all(part.is_unsure for part in a.parts) for a in (one, other))
    return between.is_unsure and all(stand)


def _are_parts(one: Detection, other: Detection) -> bool:
    if "manual" in (one.play.origin, other.play.origin):
        return False
    if _stood_together(one, other):
        return pairs.are_pieces_of_a_song(one.play, other.play)
    return other.continues == one.play.id or pairs.is_same_airing(one.play, other.play)


def _stood_together(one: Detection, other: Detection) -> bool:
    return one.play.id in other.beside or other.play.id in one.beside


def _has_whole(airing: Airing) -> bool:
    return any(part.play.coverage >= pairs.WHOLE_COVERAGE for part in airing.parts)


def _as_said(airing: Airing) -> Play:
    """Measured fields come from the detections and the present edges, never from their own past."""
    play, word = airing.detected, airing.word
    if word is None:
        return play
    start = play.start if word.start is None else word.start
    end = play.end if word.end is None else word.end
    if airing.credited.play.is_read:  # It has no length, so whatever aired is all of it.
        play = play.replace(**credits_of(airing.credited.play), differences=())
        into, coverage = 0.0, 1.0
    elif length := airing.credited.reference_seconds:
        # What was measured against one reference says nothing of another.
        play = play.replace(**credits_of(airing.credited.play), differences=())
        into, coverage = 0.0, (end - start) / length
    else:
        overlaps = overlap((start, end), play.span) > 0
        into = play.reference_start + (start - play.start) * play.speed * overlaps
        coverage = play.coverage * (end - start) / max(play.seconds, 0.001)
    into, coverage = round(max(0.0, into), 3), round(min(1.0, coverage), 3)
    return play.replace(start=start, end=end, reference_start=into, coverage=coverage)


def _beats(one: Airing, other: Airing, arrival: dict[str, int]) -> bool:
    """Whether `other` must give way to `one`."""
    is_vouched_for = one.word is not None and not one.is_denied
    if one.play.is_read or other.play.is_read:
        if _explains_read(one, other):
            return True
    elif is_vouched_for and not other.is_denied and _overrules(one, other):
        return True
    if other.word is not None or any(
        each.is_manual or each.is_found_in_speech or each.is_withdrawn for each in (one, other)
    ):
        return False
    ours, theirs = pairs.audio_of(one.detected), pairs.audio_of(other.detected)
    duels = [(part, part.duels.get(theirs), True) for part in one.parts]
    duels += [(part, part.duels.get(ours), False) for part in other.parts]
    if ours != theirs and (one.detected.is_learned or other.detected.is_learned):
        # The one that says `replaces` came when the other's audio had left the catalogue.
        replaces = {is_ours for _, duel, is_ours in duels if duel == "replaces"}
        if (beats := _beats_with_learned(one, other, replaces)) is not None:
            return beats
    # A search that let both stand has not seen the air that they have come to share since.
    shared = overlap(one.detected.span, other.detected.span) - pairs.EDGE_SECONDS
    stood_together = any(
        _stood_together(a, b) and overlap(a.play.span, b.play.span) >= shared
        for a in one.parts
        for b in other.parts
    )
    if ours == theirs or stood_together or any(duel == "both stand" for _, duel, _ in duels):
        return False
    # A duel was fought over the airings as they were then, so a later part voids it.
    _, duel, is_ours = max(duels, key=lambda each: arrival[each[0].play.id])
    if duel in ("wins", "loses"):
        is_disputed = overlap(one.detected.span, other.detected.span) > 0
        return is_disputed and (is_vouched_for or (duel == "wins") == is_ours)
    by_turn = arrival[one.parts[0].play.id] < arrival[other.parts[0].play.id]
    leads = pairs.explains_better(one.detected, other.detected, is_ours if duel else None, by_turn)
    weaker, stronger = (other, one) if leads else (one, other)
    return (leads or is_vouched_for) and pairs.gives_way(weaker.detected, stronger.detected)


def _explains_read(one: Airing, other: Airing) -> bool:
    """A read gives way to a person's play of it, and to a recorded advert that has its words."""
    if one.is_denied or other.is_denied or not other.play.is_read:
        return False
    ours, theirs = pairs.at_most(one.play, pairs.LONG_READ_SECONDS), other.play
    if one.word is not None and pairs.counts_twice(ours, theirs):
        return True
    is_beside = one.word is not None and pairs.is_same_airing(ours, theirs)
    is_in_an_advert = not one.play.is_read and pairs.is_said_in(theirs, _as_it_could_air(one))
    return other.word is None and (is_beside or is_in_an_advert)


def _beats_with_learned(one: Airing, other: Airing, replaces: set[bool]) -> bool | None:
    """A learned song is second to a file, and to what has been learned since. None if neither is.

    `replaces` has True if `one` replaces `other`, and False if the reverse holds.
    """
    ours, theirs = one.detected, other.detected
    is_one_song = pairs.counts_twice(ours, theirs)
    if one.word is not None:  # What a person has rejected stays so, whatever the song becomes.
        return True if is_one_song and one.is_denied else None
    for first, second, is_ours in ((ours, theirs, True), (theirs, ours, False)):
        has_left = is_ours in replaces
        is_second = second.is_learned and (has_left or not first.is_learned)
        if is_second and pairs.supersedes(first, second, has_left=has_left):
            return is_ours
    if is_one_song and ours.seconds != theirs.seconds:
        return ours.seconds > theirs.seconds
    return None


def _overrules(checked: Airing, other: Airing) -> bool:
    """A person's play displaces the same airing, and never the clean play that follows it."""
    ours, theirs = _as_it_could_air(checked), _as_it_could_air(other) if other.word else other.play
    if pairs.counts_twice(ours, theirs):
        return True
    if other.word is not None or not checked.credited.reference_seconds:
        return False
    # The person has named a reference, and a search took its air for another, or for a cut of it.
    return pairs.is_same_air(theirs, ours)


def _as_it_could_air(airing: Airing) -> Play:
    length = airing.credited.reference_seconds or pairs.reference_length(airing.detected)
    return pairs.at_most(airing.play, length)


def would_double(play: Play, logged: LoggedPlay, lengths: Mapping[str, float]) -> bool:
    """Whether a person's play is an airing that the log has, and that would not give way to it.

    `lengths` has the seconds of the recordings that are in the catalogue.
    """
    other = logged.play
    is_same = play.reference == other.reference
    overlaps = is_same and overlap(play.span, other.span) > pairs.START_DOUBT_SECONDS
    if overlaps or pairs.counts_twice(play, other):
        return True
    if play.is_read or other.is_read:  # Music may lie under a read.
        return False
    # Of other audio, one that nobody has checked gives way by itself.
    shorter = min(play.seconds, other.seconds)
    both = [pairs.at_most(each, lengths.get(each.recording, shorter)) for each in (play, other)]
    return logged.checked and any(map(pairs.is_same_air, both, both[::-1]))


def _give_ids(case: Case, airings: list[Airing]) -> None:
    """An airing keeps the id that it has had, or else takes that of the one that it displaced."""

    def take(airing: Airing, ids: Sequence[str | None]) -> None:
        taken = {each.id for each in airings}
        airing.id = airing.id or next((id for id in ids if id and id not in taken), "")

    def shown_as(*some: Airing) -> list[str | None]:
        return [case.play_ids.get(part.play.id) for airing in some for part in airing.parts]

    standing = [airing for airing in airings if airing.lost_to is None]
    for airing in standing:
        take(airing, shown_as(airing))
    for airing in standing:
        displaced = (a for a in airings if a.lost_to is airing and not a.is_found_in_speech)
        take(airing, shown_as(*displaced))
    for airing in airings:
        own = airing.parts[0].play.id
        fresh = [own, *(short_digest(own, number) for number in range(len(case.rows) + 1))]
        is_shown = airing in standing and not airing.is_withdrawn
        unused = [id for id in fresh if id not in case.rows] if is_shown else []
        take(airing, [*shown_as(airing), *unused])
    first_seen = {each.play.id: each.play for each in case.detections}
    for airing in airings:
        owner = first_seen.get(airing.id, airing.parts[0].play)
        as_first = {name: getattr(owner, name) for name in ("origin", "stream_title", "inserted")}
        airing.play = airing.play.replace(id=airing.id, **as_first)
    case.play_ids = {part.play.id: a.id for a in airings if a.id for part in a.parts}
