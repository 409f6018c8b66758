"""The spots report: a row for each booked spot and each extra airing."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any

from monitor.log import Audiences, Log, read_audiences, station_zones
from monitor.model.periods import Period, Zone, day_period, local_iso, local_time
from monitor.model.plays import PlayQuery
from monitor.model.verdicts import PENDING, SpotVerdict
from monitor.reports.affidavit.content import of_advertisers
from monitor.reports.output import Note, Report, moments
from monitor.reports.spots.evidence import Evidences, evidence_of, read_evidence
from monitor.reports.spots.hints import audit_with_hints
from monitor.reports.spots.verdicts import Finding
from monitor.schedules.bookings import Booking, Plan
from monitor.schedules.outline import Outline

TABLE_COLUMNS = ("verdict", "station", "reference", "window_start", "aired_at", "coverage", "note")
SPOT_COLUMNS = (
    *("verdict", "station", "reference", "window_start", "window_end"),
    *("aired_reference", "aired_at", "seconds", "coverage", "play_id", "line", "note"),
    *("advertiser", "campaign", "sheet", "pending"),
)
EVIDENCE_COLUMNS = ("evidence", "doubtful")
#: Programs rely on the order of CSV columns, so these come last.
READ_COLUMNS = ("found_by", "words", "absences")
COLUMNS = (*SPOT_COLUMNS, *EVIDENCE_COLUMNS, "impressions", *READ_COLUMNS)
MOMENTS = moments("window_start", "window_end", "aired_at")

_edge_iso = lru_cache(4096)(local_iso)


def spots_report(
    log: Log,
    plan: Plan,
    query: PlayQuery,
    zone: Zone,
    now: float,
    verdicts: Collection[str] = (),
    advertisers: Sequence[str] = (),
) -> Report:
    """By station, then by time. With `verdicts` only their rows are shown, and all are counted."""
    audits = of_advertisers(plan, advertisers, audit_with_hints(log, plan, query, now))
    zones = station_zones(log)
    findings = [finding for each in audits for finding in each.findings]
    evidences, audiences = read_evidence(log, findings), read_audiences(log)
    rows = (
        full_row(plan, each.station, finding, zones.get(each.station, zone), evidences, audiences)
        for each in audits
        for finding in each.findings
        if not verdicts or sort_of(finding) in verdicts
    )
    days, counts = booked_days(plan.bookings, zone), Counter(map(sort_of, findings))
    start, end = query.start or days.start, days.end if math.isinf(query.end) else query.end
    return Report(
        name="spots",
        columns=COLUMNS,
        table_columns=(*TABLE_COLUMNS[:-1], *["impressions"] * bool(audiences), TABLE_COLUMNS[-1]),
        rows=rows,
        kinds=MOMENTS,
        notes=[
            *(*plan.notes, *doubt_notes(evidences), *check_notes(counts)),
            *audiences.notes_on(f.play for f in findings),
        ],
        summary=verdicts_in_words(findings),
        counts=counts,
        period=Period(start, end) if start < end else None,
    )


def booked_days(bookings: Collection[Booking], zone: Zone) -> Period:
    """The booked dates as days of `zone`, in which a file's name gives them."""
    first = min(local_time(b.time or b.start, b.zone).date() for b in bookings)
    last = max(local_time(b.time or b.end - 1, b.zone).date() for b in bookings)
    return Period(day_period(first, zone).start, day_period(last, zone).end)


def verdicts_in_words(findings: Iterable[Finding]) -> str:
    counts = Counter(finding.verdict for finding in findings)
    summary = ", ".join(
        f"{counts[verdict]} {verdict}" for verdict in SpotVerdict if counts[verdict]
    )
    return summary or "No booking is in this period and on these stations."


def doubt_notes(evidences: Evidences, more: int = 0) -> list[str]:
    """`more` airings are doubtful beside these."""
    count = more + sum(evidence.is_doubtful for evidence in evidences.values())
    these = "1 airing is" if count == 1 else f"{count:,} airings are"
    note = f"{these} doubtful: listen, and accept or reject, before you invoice"
    weak = f"{these} doubtful: a weak match to which nobody has listened is no proof"
    return [Note(note, weak)] if count else []


def check_notes(verdicts: Mapping[str, int]) -> list[str]:
    count = verdicts.get(SpotVerdict.TO_CHECK, 0)
    these = "1 spot is" if count == 1 else f"{count:,} spots are"
    note = f"{these} to check, and neither counted as aired nor credited until a person listens"
    return [Note(note, note)] if count else []


def sort_of(finding: Finding) -> str:
    return PENDING if finding.pending else finding.verdict.value


def full_row(
    plan: Plan | Outline,
    station: str,
    finding: Finding,
    zone: Zone,
    evidences: Evidences,
    audiences: Audiences,
) -> dict[str, Any]:
    evidence = evidence_of(finding, evidences)
    row = spot_row(plan, station, finding, zone)
    row["impressions"] = audiences.of(finding.play)
    row["found_by"] = finding.play and evidence.found_by
    row["words"] = finding.play and finding.play.words
    row["absences"] = [each.id for each in finding.absences]
    return row | {"evidence": evidence.words, "doubtful": evidence.is_doubtful}


def spot_row(plan: Plan | Outline, station: str, finding: Finding, zone: Zone) -> dict[str, Any]:
    """Times are in the booking's zone. `zone` is for an airing that has no booking."""
    booking, play = finding.booking, finding.play
    row: dict[str, Any] = dict.fromkeys(SPOT_COLUMNS)
    row |= {"verdict": finding.verdict.value, "station": station}
    row |= {"note": finding.note, "pending": finding.pending}
    zone = booking.zone if booking else zone
    if play is not None:
        row |= {
            "reference": play.reference,
            "aired_reference": play.reference,
            "aired_at": local_iso(play.start, zone),
            "seconds": round(play.end - play.start, 1),
            "coverage": play.coverage,
            "play_id": play.id,
        }
    if booking is not None:
        known = plan.references.get(booking.reference)
        row |= {
            "reference": booking.reference,
            "window_start": _edge_iso(booking.start, zone),
            "window_end": _edge_iso(booking.end, zone),
            "line": booking.line,
            "sheet": booking.order.sheet,
            "advertiser": plan.advertiser(booking),
            "campaign": booking.campaign or (known.campaign if known else ""),
        }
    return row
