"""What a usage report leaves out or lacks, for its user to mend before sending it."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from indexer.codes import faulty_codes
from indexer.reference import LEARNED
from ingest.wording import Given, Message
from monitor.log import Log, catalogued
from monitor.model.plays import SPIN_SECONDS
from monitor.reports.output import SET_KINDS, Lack, UnconfirmedName
from monitor.reports.usage.audience import Audience, plain_isrc
from monitor.reports.usage.layout import Layout, Song
from monitor.sheets.rows import some_of

#: What SoundExchange's layout leaves to the user has parameters of its own.
_OWN_PARAMETERS = ("service", "category")


def lacking_details(aired: Sequence[Any], layout: Layout) -> list[Lack]:
    lacks = {
        row["reference"]: Lack(row["reference"], row["title"], needs)
        for row in aired
        if (needs := {"": ["kind"], layout.kind: layout.lacking(row)}.get(row["kind"]))
    }
    return sorted(lacks.values())


def with_faulty_codes(aired: Sequence[Any], kind: str) -> list[Lack]:
    own = {row["reference"]: row for row in aired if row["kind"] == kind}
    faults = {
        name: [f"{code} put right" for code, _ in faulty_codes(row)] for name, row in own.items()
    }
    return [Lack(name, own[name]["title"], needs) for name, needs in faults.items() if needs]


def notes_on_songs(aired: Sequence[Any], lacks: Iterable[Lack], kind: str) -> Iterator[str]:
    """Every reference is named: each is one that the user must go and mend."""
    lacking = defaultdict(list)
    for reference, _, needs in lacks:
        for need in needs:
            lacking[need].append(reference)
    if unknown := lacking.pop("kind", None):
        yield Message(f"left out, having no kind: {some_of(unknown, len(unknown))}; ", SET_KINDS)
    for need, names in lacking.items():
        yield f"required, but missing: the {need} of {some_of(names, len(names))}"
    faults = {
        (row["reference"], fault)
        for row in aired
        if row["kind"] == kind
        for _, fault in faulty_codes(row)
    }
    yield from (f"{reference}: {fault}" for reference, fault in sorted(faults))
    if short := sum(row["short"] for row in aired if row["kind"] == kind == "song"):
        yield Message(
            f"plays that are shorter than a spin are counted, {short:,} in all: ",
            "to leave them out, give ",
            Given("min_seconds", f"{SPIN_SECONDS:g}"),
        )


def unconfirmed_names(log: Log, songs: Iterable[Any]) -> list[UnconfirmedName]:
    """As the report's rows have them."""
    learned = [row for row in songs if row["recording"].startswith(LEARNED)]
    listed = catalogued.read_references(log, {row["reference"] for row in learned})
    plays = Counter[tuple[str, str, str, str]]()
    for row in learned:
        own = listed[row["reference"]]
        # A file without tags that took a learned song's plays over has not named them.
        if not row["title"] or own.named_by == "titles" or not own.title:
            named_by = "titles" if row["title"] else ""
            plays[row["reference"], row["artist"], row["title"], named_by] += row["plays"]
    return [UnconfirmedName(*name, count) for name, count in sorted(plays.items())]


def notes_on_names(unconfirmed: Sequence[UnconfirmedName]) -> Iterator[str]:
    causes = {
        "titles": "named from stations' titles, and not checked by a person",
        "": "learned from the air, and not named yet",
    }
    for named_by, cause in causes.items():
        if ids := {each.reference for each in unconfirmed if each.named_by == named_by}:
            yield f"{cause}: {some_of(ids, len(ids))}"


def notes_on_figures(
    layout: Layout, given: Mapping[str, str], audience: Audience, songs: Iterable[Song]
) -> Iterator[str]:
    figures = {"performances": audience.performances, "tuning_hours": audience.tuning_hours}
    wanted = [column for column in layout.columns if column.field in figures]
    for column in layout.columns:
        if column.given and not given.get(column.given):
            is_own = column.given in _OWN_PARAMETERS
            advice = Given(column.given) if is_own else Given("set", f"{column.given}=VALUE")
            yield Message(f"{column.heading} is empty: give ", advice)
    if wanted and not any(figures[column.field] for column in wanted):
        headings = " and ".join(column.heading for column in wanted)
        cause = f"{headings}: left empty, since only you know the audience: give "
        yield Message(cause, Given("audience"))
    if audience.performances:
        counted = {song for _, song in audience.performances}
        keys = {song["reference"]: {song["reference"], plain_isrc(song["isrc"])} for song in songs}
        if without := [name for name, own in keys.items() if not own & counted]:
            yield f"no performances were given for {some_of(without, len(without))}"
        if unused := counted.difference(*keys.values()):
            yield f"performances were given for what is not in the report: {some_of(unused)}"
