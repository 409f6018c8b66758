"""What the corrections of a play add up to, and each correction in words."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from indexer.reference import title_shown
from indexer.store.journal_entries import PERSON
from monitor.log import Log, MadeCorrection
from monitor.model import audience
from monitor.model.periods import Zone, local_time

_NAMES = {"isrc": "ISRC", "iswc": "ISWC", "timezone": "time zone"}


class Review(NamedTuple):
    """What people have said of a play, leaving out what they took back."""

    #: The number of the correction that an undo would take back, counted from 1, or else 0.
    last_correction: int = 0
    reassigned: bool = False


def standing_corrections(made: Sequence[MadeCorrection]) -> list[tuple[int, MadeCorrection]]:
    """Of one play's corrections, oldest first, a person's that were not undone, with numbers."""
    standing: list[tuple[int, MadeCorrection]] = []
    for number, each in enumerate((each for each in made if each.by == PERSON), 1):
        standing = standing[:-1] if each.after.get("undo") else [*standing, (number, each)]
    return standing


def review_of(made: Sequence[MadeCorrection]) -> Review:
    """From one play's corrections, oldest first."""
    standing = standing_corrections(made)
    named = [each for _, each in standing if "reference" in each.after]
    is_put_back = len(named) > 1 and named[0].before["reference"] == named[-1].after["reference"]
    return Review(standing[-1][0] if standing else 0, bool(named) and not is_put_back)


def in_words(log: Log, made: Sequence[MadeCorrection], zone: Zone) -> Iterator[str]:
    """What each did. They are oldest first, and all that there are of their subjects."""
    seen = set()
    for each in made:
        if each.about == "absence":
            yield _of_absence(each, zone)
            continue
        if each.about != "play":
            yield _of_details(each)
            continue
        # An added play and an accepted one are both recorded as a correction of nothing.
        logged = None if each.after or each.subject in seen else log.logged(each.subject)
        seen.add(each.subject)
        yield "added" if logged and logged.play.origin == "manual" else _of_play(each, zone)


def _of_play(made: MadeCorrection, zone: Zone) -> str:
    before, after, said = made.before, made.after, []
    if after.get("awaits_review"):
        said.append("sent to review")
    elif "awaits_review" in after:
        verbs = ("accepted", "rejected") if made.by == PERSON else ("now sure", "set aside")
        said.append(verbs[after["rejected"]])
    elif "rejected" in after:
        verbs = ("restored", "rejected") if made.by == PERSON else ("brought back", "set aside")
        said.append(verbs[after["rejected"]])
    if "reference" in after:
        old, new = _credit(before), _credit(after)
        if old == new:  # Two cuts of one advert, say.
            old, new = before["reference"], after["reference"]
        said.append(f"reassigned from “{old}” to “{new}”")
    for edge in ("start", "end"):
        if edge in after:
            said.append(f"{edge} moved {_move(before[edge], after[edge], zone)}")
    if after.get("undo"):
        return ": ".join(filter(None, ["last correction undone", ", ".join(said)]))
    return ", ".join(said) or ("accepted" if made.by == PERSON else "measured again")


def _of_absence(made: MadeCorrection, zone: Zone) -> str:
    if (said := made.after).get("undo"):
        return "undone: it may have aired after all"
    start, end = (f"{local_time(said[edge], zone):%Y-%m-%d %H:%M:%S}" for edge in ("start", "end"))
    return f"“{said['reference']}” did not air on {said['station']} from {start} to {end}"


def _credit(fields: Mapping[str, Any]) -> str:
    return " – ".join(
        filter(
            None, [title_shown(fields.get("title", ""), fields["reference"]), fields.get("artist")]
        )
    )


def _move(old: float, new: float, zone: Zone) -> str:
    way = "later" if new > old else "earlier"
    return f"{round(abs(new - old), 2):g} s {way}, to {local_time(new, zone):%H:%M:%S %Z}"


def _of_details(made: MadeCorrection) -> str:
    """Of a reference or a station."""
    if made.after is None:
        return "forgotten"
    # The plays of a reference may have had several sets of details.
    earlier = made.before if isinstance(made.before, list) else [made.before]
    said = []
    for field, value in made.after.items():
        if field == "audience":
            said.append(_of_audience(made.before[field], value))
            continue
        name, new = _NAMES.get(field, field), _quoted(value)
        old = " or ".join(dict.fromkeys(_quoted(e[field]) for e in earlier if e.get(field)))
        if field in ("id", "name"):
            said.append(f"renamed from {old} to {new}")
        elif not value:
            said.append(f"{name} {old} cleared" if old else f"{name} cleared")
        elif old and old != new:
            said.append(f"{name} changed from {old} to {new}")
        else:
            said.append(f"{name} set to {new}")
    return ", ".join(said)


def _of_audience(replaced: Sequence[Mapping[str, Any]], added: Sequence[Mapping[str, Any]]) -> str:
    old, new = (
        " and ".join(
            audience.in_words(each["listeners"], by_hour=bool(each["hours"]))
            + f" from {each['from']}" * bool(each["from"])
            for each in surveys
        )
        for surveys in (replaced, added)
    )
    if not new:
        return f"audience of {old} withdrawn"
    return f"audience set to {new}" + f" in place of {old}" * bool(old)


def _quoted(value: str | list[str]) -> str:
    return f"“{value if isinstance(value, str) else ', '.join(value)}”"
