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
from monitor.reports.spots.audit import StationAudit, judge_stations
from monitor.reports.spots.choosing import chosen_spots
from monitor.reports.spots.grounds import read_grounds
from monitor.reports.spots.verdicts import Finding, SpotVerdict
from monitor.schedules.bookings import Plan, Window
from monitor.schedules.outline import Outline, outline_of
from monitor.sheets.rows import some_of


def audit_with_hints(log: Log, plan: Plan, query: PlayQuery, now: float) -> list[StationAudit]:
    whole, outline = replace(query, filters=()), outline_of(plan)
    grounds = read_grounds(log, outline, whole, now)
    audits = with_hints(log, outline, whole, judge_stations(grounds, plan, list(grounds.records)))
    return chosen_spots(log, outline, query.filters, audits)


def with_hints(
    log: Log, outline: Outline, query: PlayQuery, audits: list[StationAudit]
) -> list[StationAudit]:
    """Another advertiser's advert is never named: the note goes onto an affidavit."""
    missed = [f.booking for each in audits for f in each.findings if _is_bare(f) and f.booking]
    if not missed:
        return audits
    adverts = {name: set(ids) for name, ids in outline.adverts.items()}
    related, unweighed = audits[0].related_references, defaultdict(list)
    wanted = set[str]().union(*(adverts[name] for name in set(map(outline.advertiser, missed))))
    if unread := wanted.difference(related, *related.values()):
        start, end = min(b.start for b in missed), max(b.end for b in missed)
        near = replace(query, references=sorted(unread), start=start, end=end)
        for play, _, _ in log.find_all(replace(near, stations=sorted({b.station for b in missed}))):
            unweighed[play.station].append(play)

    def hinted(station: StationAudit) -> StationAudit:
        plays = [*station.plays, *unweighed[station.station]]
        told = _hinted(station.findings, plays, related, outline, adverts)
        return replace(station, findings=told)

    return list(map(hinted, audits))


def _hinted(
    findings: list[Finding],
    every: list[Play],
    related: Mapping[str, frozenset[str]],
    outline: Outline,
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
        structs.replace(f, note=note_for(outline.advertiser(b), b.reference, b.windows))
        if _is_bare(f) and (b := f.booking)
        else f
        for f in findings
    ]


def _is_bare(finding: Finding) -> bool:
    return finding.verdict is SpotVerdict.MISSED and not finding.note


def _start(play: Play) -> float:
    return play.start
