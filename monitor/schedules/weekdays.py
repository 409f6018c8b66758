"""Days of the week as the trade writes them. Monday is 0."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from functools import lru_cache
from itertools import combinations

from monitor.schedules.orders import ScheduleError
from monitor.sheets.pages import fold

NAMES = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
EVERY_DAY = frozenset(range(7))

_WORDS = {
    word: day
    for day, words in enumerate(
        [
            "monday mondays mon mo montag montags lundi lunes lun lu",
            "tuesday tuesdays tues tue tu dienstag dienstags di mardi martes mar ma",
            "wednesday wednesdays weds wed we mittwoch mittwochs mi mercredi mer me miercoles mie",
            "thursday thursdays thurs thur thu th donnerstag donnerstags do jeudi jeu je jueves "
            "jue ju",
            "friday fridays fri fr freitag freitags vendredi ven ve viernes vie vi",
            "saturday saturdays sat sa samstag samstags sonnabend samedi sam sabado sabados sab",
            "sunday sundays sun su sonntag sonntags so dimanche dim domingo domingos dom",
        ]
    )
    for word in words.split()
}
_ENGLISH_LETTERS = {"m": {0}, "t": {1, 3}, "w": {2}, "r": {3}, "f": {4}, "s": {5, 6}, "u": {6}}
# In French and Spanish, "di" and "do" are Sunday, and M is never Monday.
_ROMANCE_LETTERS = {"l": {0}, "m": {1, 2}, "x": {2}, "j": {3}, "v": {4}, "s": {5}}
_ROMANCE_LETTERS |= {"d": {6}, "di": {6}, "do": {6}}
_ROMANCE = re.compile(
    r"\b([ljv]|lu\w*|ma|mar\w*|me\w*|mie\w*|j[eu]\w*|v[ei]\w*|sab\w*)\b|^[lmxjvsd, -]+$"
)
_GROUPS = {
    word: frozenset(days)
    for days, words in {
        range(7): "daily,all,all days,every day,any,any day,all week,7 days,ros,taglich,tgl,alle,"
        "tous les jours,tlj,tous,todos los dias,todos,diario",
        range(5): "weekdays,weekday,wkdy,wochentags,wochentage,en semaine,semaine,jours ouvres,"
        "entre semana,laborables",
        range(5, 7): "weekend,weekends,week-end,wknd,wkend,s-s,ss,wochenende,fin de semana",
    }.items()
    for word in words.split(",")
}
_ALIGNED = ("mtwtfss", "mtwrfsu", "mtwrfss", "mdmdfss", "lmmjvsd", "lmxjvsd", "1234567")
_TO = re.compile(r" ?- ?| (?:to|thru|through|bis|a|au|al) ")
_AND = re.compile(r" (?:and|und|et|y) |[,;/+& ]+")


def named_weekday(word: str) -> set[int]:
    """The days that a word of two letters or more may name, in any of the languages."""
    return {_WORDS[word], *_ROMANCE_LETTERS.get(word, ())} if word in _WORDS else set()


def possible_weekdays(heading: str) -> set[int]:
    word = fold(heading).rstrip(".")
    german = {"m": {2}, "d": {1, 3}}
    return named_weekday(word).union(
        *(letters.get(word, ()) for letters in (_ENGLISH_LETTERS, _ROMANCE_LETTERS, german))
    )


@lru_cache(4096)
def read_weekdays(text: str, romance: bool = False) -> frozenset[int]:
    """`romance` says that the sheet is French or Spanish, where the cell alone does not."""
    plain = re.sub(r"^(du|de|von) | only$", "", fold(text))
    if days := _GROUPS.get(plain.rstrip(".")) or _aligned(plain):
        return days
    plain = _TO.sub("-", " ".join(plain.replace(".", " ").split()))
    romance = romance or (bool(_ROMANCE.search(plain)) and not re.fullmatch("[ms, -]+", plain))
    # These are the weekend in French and Spanish, and end on Tuesday and Thursday in German.
    unclear = not romance and re.fullmatch(r"sa\W+d[io]", plain)
    parts = [part for part in _AND.split(plain) if part and not unclear]
    try:
        ranges = [_range(part, romance) for part in parts if "-" in part]
        singles = [each for part in parts if "-" not in part for each in _run(part, romance)]
        days = frozenset().union(*ranges, _in_order(singles))
    except (KeyError, ValueError):
        days = frozenset()
    if not days:
        raise ScheduleError(
            f"cannot read {text!r} as days of the week in just one way: "
            "write them as Mon-Fri or Tue,Thu,Sat"
        )
    return days


def _aligned(plain: str) -> frozenset[int]:
    """A place for each day, as in MTWTF--, YYYYYNN or 1111100; or the days' numbers."""
    marks = plain.replace(" ", "")
    for letters in (*_ALIGNED, "xxxxxxx", "yyyyyyy", "1111111"):
        if len(marks) == 7 and all(m in f"{d}-_.n0" for m, d in zip(marks, letters, strict=True)):
            return frozenset(day for day in range(7) if marks[day] == letters[day])
    if span := re.fullmatch(r"([1-6])-([2-7])", marks):
        return frozenset(range(int(span[1]) - 1, int(span[2])))
    # One number alone may be how many days there are.
    if re.fullmatch(r"[1-7](,?[1-7])+", marks):
        numbers = [int(mark) - 1 for mark in marks.replace(",", "")]
        return frozenset(numbers if numbers == sorted(set(numbers)) else ())
    return frozenset()


def _meanings(word: str, romance: bool) -> set[int]:
    letters = _ROMANCE_LETTERS if romance else _ENGLISH_LETTERS
    return letters.get(word) or {_WORDS[word]}


def _range(part: str, romance: bool) -> set[int]:
    ends = [_meanings(word, romance) for word in part.split("-")]
    if len(ends) > 2:
        return _in_order(ends)
    (first,), (last,) = ends
    return {(first + step) % 7 for step in range((last - first) % 7 + 1)}


def _run(part: str, romance: bool) -> list[set[int]]:
    """One day, or several with nothing between them, as in MWF and TuTh."""
    if part in _WORDS:
        return [_meanings(part, romance)]
    pairs = "lu|ma|me|mi|je|ju|ve|vi|sa|di|do" if romance else "mo|tu|we|th|fr|sa|su|di|mi|do|so"
    return [_meanings(word, romance) for word in re.findall(f"{pairs}|.", part)]


def _in_order(meanings: Sequence[set[int]]) -> set[int]:
    """The only way to read the days in the order of the week: in M,T,W the T is Tuesday."""
    if all(len(days) == 1 for days in meanings):
        return set().union(*meanings)
    (days,) = (
        days
        for days in combinations(range(7), len(meanings))
        if all(day in allowed for day, allowed in zip(days, meanings, strict=True))
    )
    return set(days)


def weekdays_in_words(days: Collection[int]) -> str:
    ordered = sorted(days)
    if len(ordered) == 7:
        return "any day of the week"
    if len(ordered) > 2 and ordered[-1] - ordered[0] == len(ordered) - 1:
        return f"{NAMES[ordered[0]]} to {NAMES[ordered[-1]]}"
    return " or ".join(NAMES[day] for day in ordered)
