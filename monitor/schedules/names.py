"""The names in a schedule, as the log and the catalogue spell them."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from difflib import SequenceMatcher
from functools import cache, cached_property, partial
from itertools import islice

from indexer.reference import Reference
from ingest.wording import Given, Message, OnCommandLine
from monitor.schedules.asking import ask_meaning, field_word
from monitor.schedules.orders import NOUNS, ScheduleError
from monitor.sheets.pages import fold, heading_key
from monitor.sheets.questions import ask

#: What one row calls a station or an advert.
Written = tuple[str, ...]
#: By a folded name in the sheet, the one that the user says it stands for.
Told = Mapping[str, str]
#: A question offers so many names, the most alike first, out of at most so many.
_OFFERED, _COMPARED = 30, 1000

_BAND = re.compile(
    r"(.+?)(?:[ _.-]+|(?<=^[kwc][a-z]{3})|(?<=^[kw][a-z]{2}))\(?(fm|am|dab|hd\d?)\)?\.?"
)
_FREQUENCY = re.compile(r"(?<=[a-z])[ ,(-]+\d{2,3}[.,]\d\)?( ?mhz)?")
_NUMBER = re.compile(r"[0-9]{1,15}(\.0+|e[0-9]{1,2})?")
#: A code this long, such as an Ad-ID, does not turn up in a name by chance.
_TELLING_CODE = re.compile(r"(?=[a-z]*[0-9])[a-z0-9]{8,}")


def find_stations(
    written: Collection[Written], aliases: Mapping[str, Sequence[str]], told: Told | None = None
) -> dict[Written, str]:
    """The log's name for each that it has. `aliases` holds every station of the log."""
    spellings = [(each, name) for name, others in aliases.items() for each in (name, *others)]
    tables = [(key, _table(spellings, key)) for key in (str, fold, heading_key)]
    by_stem = _table(spellings, lambda spelling: _stem_and_band(spelling)[0])
    bands = {name: {_stem_and_band(e)[1] for e in (name, *o)} - {""} for name, o in aliases.items()}
    for name, meant in (told or {}).items():
        for station in tables[1][1].get(fold(meant), ()):
            bands[station] |= {_stem_and_band(name)[1]} - {""}
    guessed: dict[str, dict[str, str]] = defaultdict(dict)

    def fitting(names: Written) -> Iterator[tuple[str, set[str]]]:
        for name in names:
            yield from ((name, table.get(key(name), set())) for key, table in tables)
        for name in names:
            stem, band = _stem_and_band(name)
            found = {
                s for s in by_stem.get(stem, ()) if not (band and bands[s]) or band in bands[s]
            }
            if band and len(found) == 1:
                guessed[min(found)][band] = name
            yield name, found

    found = {
        names: one for names in written if (one := _only(fitting(_as_told(names, told)), "station"))
    }
    for station, by_band in guessed.items():
        if len(by_band) > 1:
            first, second = sorted(by_band.values())[:2]
            raise ScheduleError(
                f"the schedule's stations {first!r} and {second!r} could both be {station!r}: ",
                "say which, as in ",
                OnCommandLine(f"`airtally stations set {station} aliases={first}` or "),
                Given("meaning", f"station:{first}={station}"),
                ask(
                    f"Which of the schedule's stations is “{station}”?",
                    "meaning",
                    {f"station:{name}={station}": name for name in sorted(by_band.values())},
                    about=station,
                ),
            )
    return found


class ReferenceFinder:
    def __init__(
        self,
        active: Sequence[Reference],
        former_ids: Mapping[str, str],
        in_library: Callable[[Collection[str]], Sequence[Reference]] = lambda names: (),
    ) -> None:
        """`former_ids` gives the present id for those that references once had.

        The library is too large to read whole: `in_library` gives those that some names may mean.
        """
        self.active, self._former, self._in_library = active, former_ids, in_library
        #: The active ones, and all that have been found.
        self.references = {reference.id: reference for reference in active}
        self._by_present = _finder(active)
        self._by_former = _finder([Reference(id=old, seconds=0) for old in former_ids])

    @cached_property
    def adverts(self) -> dict[str, str]:
        """The label of each that a schedule may book, by id."""
        return {
            each.id: f"{each.title} ({each.id})" if each.title not in ("", each.id) else each.id
            for each in self.active
            if each.kind != "song"
        }

    def find(self, written: Collection[Written], told: Told | None = None) -> dict[Written, str]:
        """The catalogue's id for each that it has."""
        meant = {codes: _as_told(codes, told) for codes in written}
        ids = {reference.id for reference in self.active}
        others = {code for codes in meant.values() if ids.isdisjoint(codes) for code in codes}
        shelved = self._in_library(others) if others else ()
        self.references |= {reference.id: reference for reference in shelved}
        by_present = _finder([*self.active, *shelved]) if shelved else self._by_present
        found = (
            (codes, by_present(each) or self._former.get(self._by_former(each)))
            for codes, each in meant.items()
        )
        return {codes: name for codes, name in found if name}


def ask_name(field: str, written: str, labels: Mapping[str, str], **more: str) -> Message:
    """Which of the known stations or adverts a name stands for."""
    question = f"Which {field_word(field)} is “{written}”?"
    return ask_meaning(question, field, written, most_alike(written, labels), **more)


def most_alike(written: str, labels: Mapping[str, str]) -> dict[str, str]:
    matcher = SequenceMatcher(b=fold(written))

    def unlikeness(name: str) -> float:
        matcher.set_seq1(fold(name))
        return -matcher.quick_ratio()

    names = sorted(islice(labels, _COMPARED), key=unlikeness)
    return {name: labels[name] for name in names[:_OFFERED]}


def _as_told(names: Written, told: Told | None) -> Written:
    return next(((told[fold(name)],) for name in names if told and fold(name) in told), names)


def _finder(known: Sequence[Reference]) -> Callable[[Written], str]:
    ids = [(reference.id, reference.id) for reference in known]
    ends = [(full.rpartition("/")[2], full) for full, _ in ids]
    adverts = [reference for reference in known if reference.kind != "song"]
    cuts = [(reference.cut, reference.id) for reference in adverts]
    titles = [(reference.title, reference.id) for reference in adverts]
    words = ((w, full) for text, full in ends + titles for w in _TELLING_CODE.findall(fold(text)))
    ways: list[tuple[Iterable[tuple[str, str]], Callable[[str], str]]] = [
        (ids, str),
        (ids + ends, fold),
        (ends + cuts, _as_number),
        (ids + ends + cuts, _code_key),
        (words, _code_key),
        (titles, fold),
    ]
    # Made when first needed: in a large catalogue they take longer than reading the sheet.
    tables = [(key, cache(partial(_table, spellings, key))) for spellings, key in ways]

    def fitting(codes: Written) -> Iterator[tuple[str, set[str]]]:
        return ((code, table().get(key(code), set())) for code in codes for key, table in tables)

    return lambda codes: _only(fitting(codes), "reference")


def _only(fitting: Iterable[tuple[str, set[str]]], what: str) -> str:
    """The first that fits alone. A name that fits several must be narrowed by the row's others."""
    several: tuple[str, set[str]] | None = None
    for name, found in fitting:
        if several:
            found = found & several[1] if name != several[0] else set()
        if len(found) == 1:
            return min(found)
        if found and not several:
            several = name, found
    if several:
        choices = " or ".join(map(repr, sorted(several[1])[:5]))
        raise ScheduleError(
            *("the schedule's ", NOUNS[what], f" {several[0]!r} could be {choices}: give "),
            Given("meaning", f"{what}:{several[0]}={min(several[1])}"),
            ", or one of the others",
            ask_name(what, several[0], {name: name for name in sorted(several[1])}),
        )
    return ""


def _table(spellings: Iterable[tuple[str, str]], key: Callable[[str], str]) -> dict[str, set[str]]:
    table = defaultdict(set)
    for spelling, name in spellings:
        table[key(spelling)].add(name)
    table.pop("", None)
    return table


def _stem_and_band(name: str) -> tuple[str, str]:
    plain = _FREQUENCY.sub("", fold(name))
    found = _BAND.fullmatch(plain)
    return (heading_key(found[1]), found[2]) if found else (heading_key(plain), "")


def _code_key(code: str) -> str:
    """ACME-0412 is ACME0412, but 1-12 is not 11-2."""
    return re.sub(r"(?<!\d)[\W_]+|[\W_]+(?![\W_]*\d)", "", fold(code))


def _as_number(code: str) -> str:
    """A spreadsheet turns 040412 into 40412, and 12E3 into 12000."""
    return repr(float(code)) if _NUMBER.fullmatch(code.lower()) else ""
