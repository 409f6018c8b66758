"""A client's verdicts are the owner's, with all that is another's taken out.

They cannot be worked out from the client's own plays alone. An airing may be logged under another
id, or be booked in another's schedule too, and a spot would then be missed or billed twice.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from msgspec import structs

from monitor.log import Log, catalogued
from monitor.model.plays import Play, short_digest
from monitor.reports.spots.verdicts import Finding
from monitor.schedules.outline import Outline

if TYPE_CHECKING:
    from monitor.reports.spots.audit import StationAudit

OTHER_VERSION = "another version"
_NAMED_PLAY = re.compile(r"\bplay \S+, which")


def without_others(
    log: Log, outline: Outline, audits: list[StationAudit]
) -> Iterator[StationAudit]:
    """`log` is the client's, and the audits are of the whole."""
    booked, statuses = {reference for reference, _, _ in outline.terms}, log.statuses()
    related = audits[0].related_references if audits else {}
    named = set(related).union(*related.values())
    own = catalogued.read_references(log, named)
    others, schedules = named - booked - own.keys(), outline.rivals
    related = {name: related[name] - others for name in booked & related.keys()}

    def is_own(play: Play) -> bool:
        if (listed := own.get(play.reference)) is None:
            return False
        is_present = not listed.removed and play.recording == listed.recording
        return is_present or log.logged(play.id) is not None

    def shown(finding: Finding) -> Finding:
        if finding.absences:  # Their notes are the owner's.
            said = tuple(each._replace(note="") for each in finding.absences)
            finding = structs.replace(finding, absences=said)
        play, note = finding.play, finding.note
        if play and finding.booking and not is_own(play):
            is_version = f"{play.reference} aired" in note
            note = note.replace(f"{play.reference} aired", f"{OTHER_VERSION} aired")
            note = note.replace(f"as {play.reference}, the same audio", "logged under another id")
            play = _nameless(play, OTHER_VERSION if is_version else finding.booking.reference)
        if play is finding.play and not note:
            return finding
        return structs.replace(finding, play=play, note=_without(note, schedules, others))

    for each in audits:
        record = replace(
            each.record,
            status=statuses.get(each.station),
            unsearched={n: spans for n, spans in each.record.unsearched.items() if n in booked},
            outdated=list(filter(is_own, each.record.outdated)),
            absences=[],
            unsure=[],
            unsearched_for_earlier={},
        )
        findings = [shown(f) for f in each.findings if f.booking or (f.play and is_own(f.play))]
        plays = list(filter(is_own, each.plays))
        yield replace(
            each, findings=findings, record=record, related_references=related, plays=plays
        )


def _nameless(play: Play, reference: str) -> Play:
    """Only when it aired, and how much of it."""
    return Play(
        id=f"withheld-{short_digest(play.id)[:8]}",
        reference=reference,
        **{
            name: getattr(play, name)
            for name in ("station", "start", "end", "coverage", "speed", "confidence", "origin")
        },
    )


def _without(note: str, schedules: Collection[str], references: Collection[str]) -> str:
    for name in schedules:
        note = note.replace(f"the schedule {name!r}", "another schedule")
    note = _NAMED_PLAY.sub("a play which", note)
    # A note that names one of them in words not foreseen here is dropped whole.
    left = (name for name in (*schedules, *references) if name in note)
    is_telling = any(re.search(rf"(?<!\w){re.escape(name)}(?!\w)", note) for name in left)
    return "" if is_telling else note
