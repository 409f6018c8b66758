"""What a usage report leaves out or lacks, for its user to mend before sending it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from monitor.log import Log, totals
from monitor.model.plays import SPIN_SECONDS
from monitor.reports.scope import Scope
from monitor.reports.usage.audience import Audience, plain_isrc
from monitor.reports.usage.layout import Layout, Song
from monitor.sheets.rows import some_of


def notes_on_songs(aired: Sequence[Any], layout: Layout) -> Iterator[str]:
    """Every reference is named: each is one that the user must go and mend."""
    if unknown := {row["reference"] for row in aired if not row["kind"]}:
        yield (
            f"left out, having no kind: {some_of(unknown, len(unknown))}; "
            "say which are songs with `airtally catalogue set ID kind=song`"
        )
    songs, lacking = [row for row in aired if row["kind"] == "song"], defaultdict(set)
    for song in songs:
        for need in layout.lacking(song):
            lacking[need].add(song["reference"])
    for need, names in lacking.items():
        yield f"required, but missing: the {need} of {some_of(names, len(names))}"
    if short := sum(song["short"] for song in songs):
        yield (
            f"plays that are shorter than a spin are counted, {short:,} in all: "
            f"to leave them out, give --min-seconds {SPIN_SECONDS:g}"
        )


def notes_on_figures(
    layout: Layout, given: Mapping[str, str], audience: Audience, songs: Iterable[Song]
) -> Iterator[str]:
    figures = {"performances": audience.performances, "tuning_hours": audience.tuning_hours}
    wanted = [column for column in layout.columns if column.field in figures]
    for column in layout.columns:
        if column.given and not given.get(column.given):
            yield f"{column.heading} is empty: give --set {column.given}=VALUE"
    if wanted and not any(figures[column.field] for column in wanted):
        headings = " and ".join(column.heading for column in wanted)
        yield f"{headings}: left empty, since only you know the audience: give --audience SHEET"
    if audience.performances:
        counted = {song for _, song in audience.performances}
        keys = {song["reference"]: {song["reference"], plain_isrc(song["isrc"])} for song in songs}
        if without := [name for name, own in keys.items() if not own & counted]:
            yield f"no performances were given for {some_of(without, len(without))}"
        if unused := counted.difference(*keys.values()):
            yield f"performances were given for what is not in the report: {some_of(unused)}"


def notes_on_searches(log: Log, scope: Scope) -> Iterator[str]:
    waiting, unsearched = totals.listed_recordings(log, ["song"]), list[str]()
    for station in scope.stations:
        unsearched += map(waiting.pop, scope.unsearched_seconds(station, waiting))
    if unsearched:
        yield (
            f"part of the period has not been searched for {some_of(unsearched)}: "
            "see `airtally backfill`"
        )
