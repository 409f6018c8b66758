"""What else of the advertiser's aired where a spot was missed. It changes no verdict."""

from __future__ import annotations

from bisect import bisect_left
from collections import defaultdict
from dataclasses import replace

from monitor.log import Log
from monitor.model.plays import Play, PlayQuery
from monitor.reports.spots.audit import StationAudit, audit
from monitor.reports.spots.verdicts import Finding, SpotVerdict
from monitor.schedules.bookings import Plan
from monitor.sheets.pages import fold
from monitor.sheets.rows import some_of


def audit_with_hints(log: Log, plan: Plan, query: PlayQuery, now: float) -> list[StationAudit]:
    """Another advertiser's advert is never named: the note goes onto an affidavit."""
    adverts: dict[str, set[str]] = defaultdict(set)
    for booking in plan.bookings:
        adverts[plan.advertiser(booking)].add(booking.reference)
    for name, own in adverts.items():
        own.update(plan.adverts.get(fold(name), ()))

    def hinted(station: StationAudit) -> StationAudit:
        missed = {id(f.booking): f.booking for f in station.findings if f.booking and _is_bare(f)}
        related = station.related_references
        others = {
            key: adverts[plan.advertiser(b)] - {b.reference, *related[b.reference]}
            for key, b in missed.items()
        }
        if not (wanted := set[str]().union(*others.values())):
            return station
        start, end = min(b.start for b in missed.values()), max(b.end for b in missed.values())
        near = replace(
            query, stations=[station.station], references=sorted(wanted), start=start, end=end
        )
        used = {f.play.id for f in station.findings if f.booking and f.play}
        plays = sorted((p for p, _, _ in log.find_all(near) if p.id not in used), key=_start)
        notes = {}
        for key, booking in missed.items():
            aired = {
                play.reference
                for edges in booking.windows
                for play in plays[slice(*(bisect_left(plays, at, key=_start) for at in edges))]
            }
            if found := sorted(aired & others[key]):
                notes[key] = f"another advert aired in its window: {some_of(found)}"
        findings = [
            replace(f, note=notes[id(f.booking)]) if _is_bare(f) and id(f.booking) in notes else f
            for f in station.findings
        ]
        return replace(station, findings=findings)

    return [hinted(each) for each in audit(log, plan, query, now)]


def _is_bare(finding: Finding) -> bool:
    return finding.verdict is SpotVerdict.MISSED and not finding.note


def _start(play: Play) -> float:
    return play.start
