"""What a station's titles have in common: decoration, a separator, and a width at which it cuts."""

from __future__ import annotations

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from msgspec.structs import replace

from monitor.history.learning.naming.spelling import CACHED_TEXTS, key, repaired
from monitor.history.learning.naming.style import (
    DASHES,
    LEAST_WIDTH,
    PREPOSITIONS,
    SEPARATORS,
    Style,
    Widths,
    split_fields,
    undecorated,
    widths_of,
)

#: What this share of a station's titles has, the station has added.
_NEARLY_ALL = 0.8
#: So many songs in a row have the same words around them only if those are a show's.
_SHOW_SONGS = 6
_LONGEST_AFFIX, _MOST_AFFIXES = 60, 40
_LEAST_FIELD_WIDTH = 16
_USUAL_WIDTHS = (16, 20, 24, 30, 32, 40, 50, 60, 64, 80, 100, 128, 255)
_CLEAR_SEPARATORS = [each for each in SEPARATORS if each[0] == each[-1] == " "] + [": ", "|"]
_ANY_SEPARATOR = re.compile("|".join(map(re.escape, SEPARATORS)))
_IN_BRACKETS = (r"^\[[^\]]*\]", r"^\([^)]*\)", r"\s*\[[^\]]*\]$", r"\s*\([^()]*\)$")


class _Affix(NamedTuple):
    is_prefix: bool
    text: str

    @property
    def is_set_off(self) -> bool:
        """By a sign or a number, and not just by a space."""
        return not self.text.strip()[-1 if self.is_prefix else 0].isalpha()


def letters_of(text: str) -> str:
    """The same in whichever order the fields come."""
    return "".join(sorted(key(repaired(text))))


def with_layout(
    style: Style,
    over_plays: Sequence[tuple[str, list[str]]],
    lasting: Sequence[str],
    elsewhere: Mapping[str, Collection[str]],
) -> Style:
    """`over_plays` has each play's reference and texts, and `lasting` all texts that may be songs.

    Both are in order of air. `elsewhere` has the `letters_of` each reference's texts anywhere.
    """
    played = {text for _, texts in over_plays for text in texts}
    affixes = _in_runs([texts for _, texts in over_plays]) | _in_runs([[t] for t in lasting])
    affixes |= _left_out_elsewhere(over_plays, elsewhere)
    longest = sorted(affixes, key=lambda each: (-len(each.text), each))[:_MOST_AFFIXES]
    style = replace(
        style,
        prefixes=tuple(each.text for each in longest if each.is_prefix),
        suffixes=tuple(each.text for each in longest if not each.is_prefix),
    )
    # What lies over no song may be an advert or the news, which have a form of their own.
    sample = played if len(played) >= 10 else {*played, *lasting}
    bare = [each for text in sample if _ANY_SEPARATOR.search(each := undecorated(text, style)[0])]
    separator = _separator(bare)
    style = replace(style, separator=separator, additions=_additions(bare, separator))
    fields = {t: split_fields(undecorated(t, style)[0], separator)[0] for t in {*played, *lasting}}
    counts = [len(fields[text]) for text in sample if len(fields[text]) > 1]
    has_more = len(counts) > 2 and sum(count > 2 for count in counts) > 0.7 * len(counts)
    return replace(style, has_more_fields=has_more, widths=_widths(fields))


@lru_cache(CACHED_TEXTS)
def _affixes(text: str) -> dict[_Affix, str]:
    """Each beginning and end without which two fields are left, with what is left."""
    text, found = repaired(text), {}
    for at in (each.end() for each in re.finditer(r"""\W(?=[\w"“(\[])""", text[:_LONGEST_AFFIX])):
        found[True, text[:at]] = text[at:]
    for at in (each.start() for each in re.finditer(r"(?<=\S)\W", text)):
        if len(text) - at <= _LONGEST_AFFIX:
            found[False, text[at:]] = text[:at]
    return {
        _Affix(is_prefix, re.sub(r"\d+", "0", affix)): rest
        for (is_prefix, affix), rest in found.items()
        if affix.strip() and _is_whole(rest) and len(_outer_fields(rest)) == 2
    }


def _is_whole(text: str) -> bool:
    is_paired = all(text.count(a) == text.count(b) for a, b in ("()", "[]", "“”"))
    return is_paired and not text.count('"') % 2 and not re.search(r"\s[^\w\s]+$|[:,]$", text)


def _outer_fields(text: str) -> tuple[str, ...]:
    separator = next((each for each in _CLEAR_SEPARATORS if each in text), "-")
    fields = split_fields(text, separator)[0]
    return (key(fields[0]), key(fields[-1])) if len(fields) > 1 else ()


def _in_runs(songs: Sequence[Sequence[str]]) -> set[_Affix]:
    """Those of nearly all songs, or of many in a row. "- Part 2" turns up only here and there."""
    songs = [texts for texts, _ in itertools.groupby(songs) if any(map(_outer_fields, texts))]
    places, rests = defaultdict[_Affix, list[int]](list), defaultdict[_Affix, set[str]](set)
    for place, texts in enumerate(songs):
        for affix, rest in {a: rest for t in texts for a, rest in _affixes(t).items()}.items():
            places[affix].append(place)
            rests[affix].add(rest)
    found = set[_Affix]()
    for affix in sorted(places, key=lambda each: len(each.text)):
        if len(rests[affix]) < 3:
            continue
        runs = Counter(place - number for number, place in enumerate(places[affix])).values()
        in_shows = sum(run for run in runs if run >= _SHOW_SONGS)
        is_of_shows = in_shows >= 0.7 * sum(runs) and len(rests[affix]) >= _SHOW_SONGS
        if (is_of_shows or sum(runs) >= _NEARLY_ALL * len(songs)) and _varies(rests[affix]):
            shorter = (each.text for each in found if each.is_prefix == affix.is_prefix)
            outer = max(filter(affix.text.count, shorter), key=len, default="")
            inner = affix.text.replace(outer, "")
            # One word may well belong to the names, as "The" does.
            if affix.is_set_off or len(inner.split()) > 1 or len(rests[affix]) >= 15:
                found.add(affix)
    return found


def _varies(rests: Collection[str]) -> bool:
    """An hour of one artist is no decoration, and "Track 1" is not "1"."""
    columns = zip(*map(_outer_fields, rests), strict=True)
    worded = ({each for each in column if not each.isdigit()} for column in columns)
    return all(len(each) >= max(2, min(len(rests) / 3, 8)) for each in worded)


def _left_out_elsewhere(
    over_plays: Sequence[tuple[str, list[str]]], elsewhere: Mapping[str, Collection[str]]
) -> set[_Affix]:
    """Those that several songs have only in some of their titles."""
    without = defaultdict[_Affix, set[str]](set)
    for reference, text in {(name, text) for name, texts in over_plays for text in texts}:
        for affix, rest in _affixes(text).items():
            is_remark = bool(re.search(r"[\[\]()|:]|\s[-–—/]\s", affix.text)) and affix.is_set_off
            if is_remark and letters_of(text) != letters_of(rest) in elsewhere[reference]:
                without[affix].add(reference)
    return {affix for affix, references in without.items() if len(references) >= 3}


def _separator(texts: Sequence[str]) -> str:
    counts = {each: sum(each in text for text in texts) for each in SEPARATORS}
    dashed = sum(any(dash in text for dash in DASHES) for text in texts)
    if dashed >= 0.7 * len(texts):
        return max(DASHES, key=counts.__getitem__)
    return next(each for each in SEPARATORS if counts[each] >= 0.8 * max(counts.values()))


def _additions(texts: Sequence[str], separator: str) -> tuple[str, ...]:
    def patterns() -> Iterator[str]:
        main = re.escape(separator)
        for other in _CLEAR_SEPARATORS:
            if other not in (*PREPOSITIONS, *DASHES * (separator in DASHES), separator):
                yield rf"^(?:(?!{main}).)*{re.escape(other)}(?=.*{main})"
                yield rf"{re.escape(other)}(?!.*{main}).*$"
        yield from _IN_BRACKETS

    found = []
    for pattern in patterns() if len(texts) > 2 else ():
        left = [re.sub(pattern, "", text, count=1).strip() for text in texts]
        pairs = zip(texts, left, strict=True)
        if sum(old != new and separator in new for old, new in pairs) >= _NEARLY_ALL * len(texts):
            found.append(pattern)
            texts = left
    return tuple(found)


def _widths(fields: Mapping[str, Sequence[str]]) -> Widths:
    """Lengths pile up at a cut, which is mostly at a round number. ID3v1 has fields of 30."""

    def cut(lengths: list[int], least: int, *, is_likely: bool = False) -> int:
        most = max(lengths, default=0)
        at_most, just_under = lengths.count(most), sum(most - 3 <= n < most for n in lengths)
        is_round = any(width % 8 == 0 or width % 10 == 0 for width in (most, most + 1))
        may_be_one = is_likely and most in _USUAL_WIDTHS and len(lengths) >= 8 and just_under > 0
        is_cut = (
            (is_round and at_most > (1 if is_likely or most == 30 else 2))
            or may_be_one
            or at_most > max(2, just_under)
        )
        # Names that are all as long as each other are made to a pattern.
        is_cut &= most in _USUAL_WIDTHS or at_most + just_under < len(lengths)
        return most if is_cut and most >= least else 0

    measured = {text: widths_of(text, own) for text, own in fields.items() if own}
    first, last = ({own[at] for own in fields.values() if len(own) > 1} for at in (0, -1))
    return Widths(
        cut([each.characters for each in measured.values()], LEAST_WIDTH, is_likely=True),
        cut([each.bytes for each in measured.values()], LEAST_WIDTH),
        *(cut(list(map(len, values)), _LEAST_FIELD_WIDTH) for values in (first, last)),
    )
