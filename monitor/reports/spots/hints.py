"""What else of the advertiser's aired where a spot was missed. It changes no verdict."""

from __future__ import annotations

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import cache

from msgspec import structs

from monitor.log import Log
from monitor.model.plays import Play, PlayQuery
from monitor.reports.spots.audit import StationAudit, audit
from monitor.reports.spots.choosing import chosen_spots
from monitor.reports.spots.verdicts import Finding, SpotVerdict
from monitor.schedules.bookings import Plan, Window
from monitor.sheets.pages import fold
from monitor.sheets.rows import some_of


def audit_with_hints(log: Log, plan: Plan, query: PlayQuery, now: float) -> list[StationAudit]:
    whole = replace(query, filters=())
    audits = with_hints(log, plan, whole, audit(log, plan, whole, now))
    return chosen_spots(log, plan, query.filters, audits)


def with_hints(
    log: Log, plan: Plan, query: PlayQuery, audits: list[StationAudit]
) -> list[StationAudit]:
    """Another advertiser's advert is never named: the note goes onto an affidavit."""
    missed = [f.booking for each in audits for f in each.findings if _is_bare(f) and f.booking]
    if not missed:
        return audits
    adverts = plan.memo.call(None, _adverts, plan)
    related, unweighed = audits[0].related_references, defaultdict(list)
    wanted = set[str]().union(*(adverts[name] for name in set(map(plan.advertiser, missed))))
    if unread := wanted.difference(related, *related.values()):
        start, end = min(b.start for b in missed), max(b.end for b in missed)
        near = replace(query, references=sorted(unread), start=start, end=end)
        for play, _, _ in log.find_all(replace(near, stations=sorted({b.station for b in missed}))):
            unweighed[play.station].append(play)

    def hinted(station: StationAudit) -> StationAudit:
        plays = [*station.plays, *unweighed[station.station]]
        told = plan.memo.call(
            station.station, _hinted, station.findings, plays, related, plan, adverts
        )
        return replace(station, findings=told)

    return list(map(hinted, audits))


def _adverts(plan: Plan) -> dict[str, set[str]]:
    """By advertiser, those that are booked and those that the catalogue has."""
    adverts: dict[str, set[str]] = defaultdict(set)
    for booking in plan.bookings:
        adverts[plan.advertiser(booking)].add(booking.reference)
    for name, own in adverts.items():
        own.update(plan.adverts.get(fold(name), ()))
    return adverts


def _hinted(
    findings: list[Finding],
    every: list[Play],
    related: Mapping[str, frozenset[str]],
    plan: Plan,
    adverts: Mapping[str, set[str]],
) -> list[Finding]:
    used = {f.play.id for f in findings if f.booking and f.play}
    plays = sorted((play for play in every if play.id not in used), key=_start)

    @cache  # The spots of a flight are one finding, many times over.
    def note_for(advertiser: str, reference: str, windows: tuple[Window, ...]) -> str:
        aired = {
            play.reference
            for edges in windows
            for play in plays[slice(*(bisect_left(plays, at, key=_start) for at in edges))]
        }
        found = sorted(aired & adverts[advertiser] - {reference, *related[reference]})
        return f"another advert aired in its window: {some_of(found)}" if found else ""

    return [
        structs.replace(f, note=note_for(plan.advertiser(b), b.reference, b.windows))
        if _is_bare(f) and (b := f.booking)
        else f
        for f in findings
    ]


def _is_bare(finding: Finding) -> bool:
    return finding.verdict is SpotVerdict.MISSED and not finding.note


def _start(play: Play) -> float:
    return play.start
