"""Seams between adverts that always air together: a pause, or a change of the stream's title.

A wrong cut is worse than none. One advert may pause too, and a title may change by the clock, so
each sign counts only where such an explanation fails.
"""

from __future__ import annotations

import itertools
import re
import statistics
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from indexer.reference import SPOT_SECONDS
from ingest.fingerprints.scheme import STEADY_STEP
from monitor.history.archive.air import GROUP_SECONDS, Air
from monitor.history.archive.blocks import RISES_COLUMN
from monitor.history.repeats.edits import Aired
from monitor.history.repeats.locating import Audio, Part, Place
from monitor.history.repeats.stretches import AirStretch, Found
from monitor.model.spans import Span, overlap, total_seconds, unite
from monitor.model.titles import Title

Read = Callable[[AirStretch], Air]
Titles = Callable[[AirStretch], list[Title]]

#: Air time is sold in these lengths. An advert may be this much off, or sped up by this share.
USUAL_SECONDS, LENGTH_DOUBT_SECONDS, SPED_SHARE = (10, 15, 20, 25, 30, 40, 45, 60), 0.45, 0.03
#: Nothing longer is a few adverts, and nothing shorter is one.
LONGEST_SECONDS, SHORTEST_SECONDS = 185.0, 4.6
#: So many airings are compared for pauses, and so many for titles.
HEARD_AIRINGS, TITLED_AIRINGS = 5, 12
#: In a pause the sound is no more than this above its recent quiet, and no airing is like another.
QUIET_RISE, QUIET_EVIDENCE = 5, 1.0
#: Speech has pauses of the first length. A seam has the second, and is so many times any other.
BREATH_SECONDS, SEAM_SECONDS, STANDS_OUT = 0.12, 0.2, 2.0
#: A title changes up to this long before its audio, or after. One station's delay varies by this.
EARLY_SECONDS, LATE_SECONDS, JITTER_SECONDS = 12.0, 35.0, 1.5
#: A title is a slogan unless this share of its showings, within this long, lie on adverts.
OWN_SHARE, SLOGAN_SECONDS = 0.75, 3600.0
#: Two adverts are the same if they share this much. Versions with another ending share less.
SAME_SHARE = 0.9


def is_usual_length(seconds: float, doubt: float = LENGTH_DOUBT_SECONDS) -> bool:
    return any((1 - SPED_SHARE) * each - doubt <= seconds <= each + doubt for each in USUAL_SECONDS)


def cut_at_seams(findings: Sequence[Found], read: Read, titles: Titles) -> list[Found]:
    """The same findings, with those that are several adverts cut into them."""
    on_adverts = Aired(
        AirStretch(station, start - EARLY_SECONDS, end + LATE_SECONDS)
        for found in findings
        if found.seconds <= LONGEST_SECONDS
        for station, start, end in found.airings
    )
    result, parts = [], []
    for found in findings:
        seams: list[Span] = []
        if 2 * SHORTEST_SECONDS <= found.seconds <= LONGEST_SECONDS:
            usual = statistics.median(airing.seconds for airing in found.airings)
            whole = [a for a in found.airings if abs(a.seconds - usual) <= 0.5 + SPED_SHARE * usual]
            whole.sort(key=lambda airing: abs(airing.seconds - usual) > 0.5)
            if whole:
                pauses = _pauses(whole[:HEARD_AIRINGS], read)
                seams = _titled_seams(whole[:TITLED_AIRINGS], pauses, titles, on_adverts)
                seams = seams or _paused_seams(pauses, whole[0].seconds)
        if seams:
            parts += _cut(found, whole[0], seams, read)
        else:
            result.append(found)
    for part in parts:
        _add(part, result, read)
    return result


def _pauses(airings: list[AirStretch], read: Read) -> list[Span]:
    """In seconds of the first airing: where it is quiet, and shares no sound with the others."""
    model, air = airings[0], read(airings[0])
    first, last = air.group_at(model.start), air.group_at(model.end)
    quiet = (air.groups[first:last, RISES_COLUMN] & 63) <= QUIET_RISE
    if not _runs(quiet, SEAM_SECONDS):
        return []
    # One airing's dropout is no pause. Neither is steady music, which is quiet by this measure.
    votes = np.zeros(last - first)
    for other in airings[1:]:
        their_air = read(other)
        theirs = their_air.groups[their_air.group_at(other.start) :, RISES_COLUMN] & 63
        for claim in Audio.of_air(their_air, other.span).claims(air)[:1]:
            starts = np.array([passage.first for passage in claim.passages])
            groups = np.arange(first, last)
            lines = np.array([passage.line[:2] for passage in claim.passages])
            origin, rate = lines[(starts.searchsorted(groups, "right") - 1).clip(0)].T
            facing = (
                (origin / STEADY_STEP + rate * groups).round().astype(int).clip(0, len(theirs) - 1)
            )
            votes += (claim.evidence(first, last) < QUIET_EVIDENCE) & (theirs[facing] <= QUIET_RISE)
        if other in airings[2:3] and not _runs(quiet & (votes > 0), SEAM_SECONDS):
            return []
    return _runs(quiet & (2 * votes >= max(len(airings) - 1, 1)), BREATH_SECONDS)


def _runs(marked: np.ndarray, least_seconds: float) -> list[Span]:
    """In seconds, and without those at either end."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)
    # Two airings' hiss agrees by chance for a moment.
    return [
        (first * GROUP_SECONDS, last * GROUP_SECONDS)
        for first, last in unite(edges.tolist(), 1)
        if first > 0 and last < len(marked) and (last - first) * GROUP_SECONDS >= least_seconds
    ]


def _between(seams: Sequence[Span], seconds: float) -> list[Span]:
    edges = [0.0, *(edge for seam in seams for edge in seam), seconds]
    return list(zip(edges[::2], edges[1::2], strict=True))


def _paused_seams(pauses: list[Span], seconds: float) -> list[Span]:
    """The longest pauses, if they stand out and leave adverts that cannot be one advert."""
    longest = sorted(pauses, key=lambda pause: pause[0] - pause[1])
    lengths = [end - start for start, end in longest]
    for count, (length, following) in enumerate(itertools.pairwise([*lengths, 0.0]), 1):
        if length < max(SEAM_SECONDS, STANDS_OUT * following):
            continue
        seams = sorted(longest[:count])
        sides = _between(seams, seconds)
        # Bare speech has pauses anywhere. Music under it has none.
        is_bare = [any(overlap(side, pause) > 0 for pause in longest[count:]) for side in sides]
        if (
            all(is_usual_length(end - start) for start, end in sides)
            and not any(one and other for one, other in itertools.pairwise(is_bare))
            and not any(is_usual_length(b[1] - a[0]) for a, b in itertools.combinations(sides, 2))
        ):
            return seams
    return []


def _titled_seams(
    airings: list[AirStretch], pauses: list[Span], titles: Titles, on_adverts: Aired
) -> list[Span]:
    """Where the title changes in most of the airings that have a change of title."""
    seconds, titled = airings[0].seconds, 0
    readings: list[tuple[AirStretch, list[float], list[str]]] = []
    for airing in airings:
        window = airing._replace(start=airing.start - EARLY_SECONDS, end=airing.end + LATE_SECONDS)
        shown = sorted(title for title in titles(window) if title[0][0] >= window.start)
        titled += len(shown) > 1
        for offsets, texts, ends_too in _readings(airing, shown):
            offsets = [offset * seconds / airing.seconds for offset in offsets]
            if ends_too or all(_pause_at(offset, pauses) for offset in offsets):
                readings.append((airing, offsets, texts))
    groups = [[each for each in readings if _agree(each[1], one[1])] for one in readings]
    best = max(groups, key=len, default=[])
    rivals = (len(group) for group in groups if not any(each in best for each in group))
    if len(best) < 2 or 2 * len(best) <= titled or len(best) <= max(rivals, default=0):
        return []
    by_station = {(airing.station, *texts): airing for airing, _, texts in best}
    # An advert keeps its title. What names the next song, say, does not.
    if 2 * (len(by_station) - len({airing.station for airing, _, _ in best})) >= len(best) - 1 > 0:
        return []
    if any(_has_slogan(airing, key[1:], titles, on_adverts) for key, airing in by_station.items()):
        return []
    places = map(statistics.median, zip(*(offsets for _, offsets, _ in best), strict=True))
    seams = _sharpened(list(places), pauses, seconds)
    lengths = [end - start for start, end in _between(seams, seconds)]
    # What lasts as long as a song needs more than its titles.
    are_usual = seconds <= SPOT_SECONDS or all(is_usual_length(each, 1.0) for each in lengths)
    return seams if are_usual and min(lengths) >= SHORTEST_SECONDS else []


def _readings(
    airing: AirStretch, shown: list[Title]
) -> Iterator[tuple[list[float], list[str], bool]]:
    """For each title that may be the one of the airing's start: the seconds from it to the changes
    within the airing, the titles, and whether the last one ends as the airing does."""
    for number, ((began, _), _) in enumerate(shown):
        if began > airing.start + LATE_SECONDS:
            return
        own = [t for t in shown[number:] if t[0][0] - began <= airing.seconds - SHORTEST_SECONDS]
        texts = [text for _, text in own]
        words = [set(re.findall(r"\w+", text.casefold())) for text in texts]
        # The same song told in two ways is no seam, and nor are titles that take turns.
        if len(own) > 1 and not any(a <= b or b <= a for a, b in itertools.combinations(words, 2)):
            ends_too = abs(own[-1][0][1] - began - airing.seconds) <= 2 * JITTER_SECONDS
            yield [start - began for (start, _), _ in own[1:]], texts, ends_too


def _agree(ours: list[float], theirs: list[float]) -> bool:
    pairs = zip(ours, theirs, strict=False)
    return len(ours) == len(theirs) and all(abs(a - b) <= JITTER_SECONDS for a, b in pairs)


def _has_slogan(airing: AirStretch, texts: Sequence[str], titles: Titles, adverts: Aired) -> bool:
    station, start, end = airing
    around = titles(AirStretch(station, start - SLOGAN_SECONDS, end + SLOGAN_SECONDS))
    for text in texts:
        starts = [since for (since, _), other in around if other == text]
        own = sum(bool(adverts.within(AirStretch(station, at, at + 0.1))) for at in starts)
        if own < OWN_SHARE * len(starts):
            return True
    return False


def _pause_at(second: float, pauses: list[Span]) -> Span | None:
    """The pause near this second, if it stands out from all the others."""
    near = [pause for pause in pauses if overlap(pause, (second, second)) >= -JITTER_SECONDS]
    if not (best := max(near, key=lambda pause: pause[1] - pause[0], default=None)):
        return None
    others = sorted((end - start for start, end in pauses if (start, end) != best), reverse=True)
    is_usual = len(others) > 3 and best[1] - best[0] < STANDS_OUT * others[3]
    return None if is_usual or best[1] - best[0] < SEAM_SECONDS else best


def _sharpened(places: list[float], pauses: list[Span], seconds: float) -> list[Span]:
    """Titles are timed to a second or so. A pause is more exact, and so is a usual length."""
    seams, began = [], 0.0
    for place in places:
        usual = min((began + each for each in USUAL_SECONDS), key=lambda end: abs(end - place))
        is_usual = abs(usual - place) <= JITTER_SECONDS and is_usual_length(seconds - usual)
        seams.append(_pause_at(place, pauses) or ((usual, usual) if is_usual else (place, place)))
        began = seams[-1][1]
    return seams


def _cut(found: Found, model: AirStretch, seams: list[Span], read: Read) -> list[Found]:
    audio = Audio.of_air(read(model), model.span)
    parts = {side: Found(side[1] - side[0], []) for side in _between(seams, model.seconds)}
    for airing in found.airings:
        place = Place([Part(*airing.span, 0.0, model.seconds)])
        # Its length does not say whether it is faster, or lacks its start, or its end.
        if abs(airing.seconds - model.seconds) > 0.3:
            place = audio.place_of(read(airing), airing.span) or place
        for side, part in parts.items():
            if 2 * place.holds(side) >= part.seconds:
                part.airings.append(AirStretch(airing.station, *place.time_of(side)))
    return [part for part in parts.values() if part.airings]


def _add(part: Found, findings: list[Found], read: Read) -> None:
    """An advert may have been found alone as well, or beside another."""
    audio = Audio.of_air(read(part.airings[0]), part.airings[0].span)
    needed = SAME_SHARE * part.seconds
    for number, other in enumerate(findings):
        is_as_long = abs(other.seconds - part.seconds) <= 1 + SPED_SHARE * part.seconds
        first = other.airings[0]
        place = is_as_long and audio.place_of(read(first), first.span)
        if place and min(overlap(place.span, first.span), total_seconds(place.held)) >= needed:
            known = Aired(other.airings)
            more = [airing for airing in part.airings if not known.touches(airing)]
            findings[number] = Found(other.seconds, [*other.airings, *more])
            return
    findings.append(part)
