"""An affidavit as the tables that both the PDF and the workbook show."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from typing import Any

from monitor.model.periods import Zone, day_period, local_time
from monitor.model.spans import Span
from monitor.reports.affidavit.content import (
    AIRED,
    FAILED,
    OUTCOMES,
    TO_CHECK,
    TO_COME,
    UNNAMED,
    UNVERIFIED,
    Affidavit,
    Line,
    line_value,
    outcome,
    value_of,
)
from monitor.reports.spots.evidence import FINGERPRINT, PERSON, SPEECH, evidence_of
from monitor.reports.spots.verdicts import Finding, SpotVerdict
from monitor.schedules.bookings import Booking
from monitor.schedules.clocks import clock_in_words, hours_in_figures
from monitor.schedules.orders import Lot
from monitor.schedules.wording import zone_name
from monitor.sheets.pages import fold

TITLE = "Affidavit of performance"
IMPRESSIONS = "Impressions"
_METHOD = (
    "A spot is credited only where the station was monitored and the spot was not aired as booked. "
    "Time that was not monitored proves nothing either way, so its spots are neither counted as "
    "aired nor credited. Extra airings have no value here, and only those in the period are listed."
)
_METHOD_OF_READS = (
    "An advert that is read aloud has no fingerprint. A spot of it that nobody has found is to "
    "check, and is neither counted as aired nor credited. It is missed only once a person has said "
    "that it did not air. Words in quotation marks are a machine's transcript, and may be misspelt."
)


@dataclass(frozen=True, slots=True)
class Section:
    title: str
    headings: Sequence[str]
    rows: list[list[Any]]
    #: Which rows a reader should not miss.
    marked: frozenset[int] = frozenset()
    #: Whether the last row sums up the others.
    has_total: bool = False
    #: Stands in for the rows if there are none.
    otherwise: str = ""


def advertiser_name(affidavit: Affidavit) -> str:
    return affidavit.advertiser or UNNAMED


def particulars(affidavit: Affidavit) -> list[tuple[str, str]]:
    zone, plan, name = affidavit.zone, affidavit.plan, affidavit.plan.schedule.name
    known = (plan.references.get(line.booking.reference) for line in affidavit.lines)
    campaigns = dict.fromkeys(
        line.booking.campaign or (reference.campaign if reference else "")
        for line, reference in zip(affidavit.lines, known, strict=True)
    )
    found = {
        "Advertiser": advertiser_name(affidavit),
        "Campaign": ", ".join(filter(None, campaigns)),
        "Station": affidavit.station,
        "Period": _period(affidavit.period, zone),
        "Times": str(zone or f"{local_time(affidavit.period[0], zone):%Z (UTC%z)}"),
        "Schedule": name if plan.schedule.is_kept else re.split(r"[/\\]", name)[-1],
        "Issued": f"{local_time(affidavit.issued, zone):%Y-%m-%d %H:%M}",
    }
    return [(label, text) for label, text in found.items() if text]


def remarks(affidavit: Affidavit) -> list[str]:
    found = [_how_found(affidavit), _METHOD, _METHOD_OF_READS * affidavit.has_reads]
    found.append(affidavit.filters)
    unrated = [line for line in affidavit.lines if line.booking.order.rate is None]
    if unrated and affidavit.value(*OUTCOMES):
        spots = sum(line.outcomes.total() for line in unrated)
        found.append(
            f"The schedule gives no rate for {spots:,} of the spots: no sum includes them."
        )
    total, left_out = affidavit.impressions()
    if total is not None:
        found.append(
            "Impressions are the station's audience in the hour of each airing, by figures that "
            "were supplied to the monitor and not measured by it."
            + f" There is no figure for {left_out:,} of the airings: no sum includes them."
            * bool(left_out)
        )
    return list(filter(None, found))


def _how_found(affidavit: Affidavit) -> str:
    evidences = affidavit.evidences.values()
    named = sum(evidence.found_by == PERSON for evidence in evidences)
    by_audio = "in the station's own output by audio fingerprint, with airtally"
    if not evidences:
        return "" if affidavit.has_reads else f"The adverts were looked for {by_audio}."
    if named == len(evidences):
        return "Each airing was identified by a person, as its note says."
    words, ways = f"The airings were found {by_audio}.", Counter(e.found_by for e in evidences)
    if ways[SPEECH]:
        names = {FINGERPRINT: "audio fingerprint", SPEECH: "speech recognition", PERSON: "a person"}
        counts = ", ".join(f"{ways[way]:,} by {name}" for way, name in names.items() if ways[way])
        words = f"The airings were found in the station's own output, with airtally: {counts}."
    elif named:
        words = (
            f"Of the {len(evidences):,} airings, a person identified {named:,}, as the notes say. "
            f"The rest {'was' if len(evidences) - named == 1 else 'were'} found {by_audio}."
        )
    if any(evidence.is_doubtful for evidence in evidences):
        words += " A doubtful airing is a weak match to which nobody has listened: it is no proof."
    return words


def totals(affidavit: Affidavit) -> Section:
    currencies = sorted(affidavit.value(*OUTCOMES))
    verdicts = [finding.verdict for finding in affidavit.findings]
    rated = bool(currencies)
    labels = {
        "Booked": OUTCOMES,
        "Aired as booked" + ": value aired" * rated: (AIRED,),
        "Not aired as booked" + ": credit due" * rated: (FAILED,),
        "Not monitored": (UNVERIFIED,),
    }
    labels |= {"To check": (TO_CHECK,)} if affidavit.count(TO_CHECK) else {}
    labels |= {"Still to come": (TO_COME,)} if affidavit.count(TO_COME) else {}
    rows, marked, doubtful = list[list[Any]](), set(), affidavit.doubtful_lines()
    for label, names in labels.items():
        rows.append(
            [label, sum(map(affidavit.count, names)), *map(affidavit.value(*names).get, currencies)]
        )
        if names == (FAILED,) and affidavit.count(FAILED):
            marked.add(len(rows) - 1)
        spots = sum(line.outcomes[name] for line in doubtful for name in names)
        if spots and names in ((AIRED,), (FAILED,)):
            values = map(value_of(doubtful, *names).get, currencies)
            rows.append(["– of those, on a doubtful airing", spots, *values])
    if extras := verdicts.count(SpotVerdict.EXTRA):
        rows.append(["Extra airings", extras, *(None for _ in currencies)])
    headings = ["", "Spots", *(_with_currency("Value", currency) for currency in currencies)]
    if affidavit.impressions().total is not None:
        headings.append(IMPRESSIONS)
        summed = {[*labels][1]: SpotVerdict.AS_BOOKED, "Extra airings": SpotVerdict.EXTRA}
        for row in rows:
            row.append(affidavit.impressions(summed[row[0]]).total if row[0] in summed else None)
    return Section("Totals", headings, rows, frozenset(marked))


def booked_against_aired(affidavit: Affidavit) -> Section:
    currencies = affidavit.value(*OUTCOMES).keys()
    shown = [AIRED, FAILED, UNVERIFIED, *filter(affidavit.count, (TO_CHECK, TO_COME))]
    names = {name: name.capitalize() for name in shown} | {UNVERIFIED: "Not monitored"}
    headings = ["Line", "Advert", "Days", "Hours", "Booked", *(names[name] for name in shown)]
    total: list[Any] = [None, "Total", None, None, sum(map(affidavit.count, OUTCOMES))]
    total += map(affidavit.count, shown)
    if len(currencies) == 1:
        (currency,) = currencies
        headings += [_with_currency(n, currency) for n in ("Rate", "Value aired", "Credit due")]
        total += [None, *(affidavit.value(name)[currency] for name in (AIRED, FAILED))]
    elif currencies:
        headings += ["Rate", "Value aired", "Credit due", "Currency"]
        total += [None] * 4

    def row(line: Line) -> list[Any]:
        booking, order = line.booking, line.booking.order
        cells = [order.line, _advert(booking), _days(line.span, booking.zone, order.lots)]
        cells += [
            hours_in_figures(order.hours) + _other_clock(booking, affidavit),
            line.outcomes.total(),
        ]
        cells += [line.outcomes[name] for name in shown]
        cells += [order.rate, line_value(line, AIRED), line_value(line, FAILED), order.currency]
        return cells[: len(headings)]

    rows = [*map(row, affidavit.lines), total]
    return Section("Booked against aired", headings, rows, has_total=True)


def airings(affidavit: Affidavit) -> Section:
    findings = [f for f in affidavit.findings if f.play]
    findings.sort(key=lambda finding: finding.play.start if finding.play else 0.0)
    evidences = [evidence_of(finding, affidavit.evidences) for finding in findings]
    booked = {line.booking.reference: line.booking for line in affidavit.lines}

    def advert(aired: str, booking: Booking | None) -> str:
        booking = booking if booking and booking.reference == aired else booked.get(aired)
        return _advert(booking) if booking else aired

    headings = ["Aired at", "Seconds", "Advert", "Line", "Verdict", "Note", "Play id"]
    rows = [
        [
            _moment(play.start, affidavit.zone),
            round(play.end - play.start, 1),
            advert(play.reference, finding.booking),
            finding.booking.line if finding.booking else None,
            finding.verdict.value + ", doubtful" * evidence.is_doubtful,
            "; ".join(filter(None, [finding.note, evidence.words])),
            play.id,
        ]
        for finding, evidence in zip(findings, evidences, strict=True)
        if (play := finding.play)
    ]
    if affidavit.has_reads:
        headings.append("Found by")
        for row, evidence in zip(rows, evidences, strict=True):
            row.append(evidence.found_by)
    if affidavit.impressions().total is not None:
        headings.append(IMPRESSIONS)
        for row, finding in zip(rows, findings, strict=True):
            row.append(affidavit.audiences.of(finding.play))
    marked = (
        n
        for n, f in enumerate(findings)
        if evidences[n].is_doubtful or (f.booking and outcome(f) == FAILED)
    )
    return Section("Airings", headings, rows, frozenset(marked), otherwise="None was found.")


def unaired(affidavit: Affidavit) -> Section:
    """A booking's like spots make one row."""
    found: dict[tuple[int, SpotVerdict], tuple[Booking, Finding, int]] = {}
    for finding in affidavit.findings:
        if finding.booking and not finding.play and not finding.pending:
            key = id(finding.booking), finding.verdict
            found[key] = finding.booking, finding, found[key][2] + 1 if key in found else 1
    rows = [
        [
            _days((b.time or b.start, b.time or b.end), b.zone, b.order.lots),
            _hours(b) + _other_clock(b, affidavit),
            *(_advert(b), b.line, spots, finding.verdict.value, finding.note),
        ]
        for b, finding, spots in found.values()
    ]
    headings = ["Days", "Hours", "Advert", "Line", "Spots", "Verdict", "Note"]
    marked = frozenset(n for n, (_, verdict) in enumerate(found) if verdict is SpotVerdict.MISSED)
    return Section("Spots with no airing found", headings, rows, marked, otherwise="None.")


def unmonitored(affidavit: Affidavit) -> Section:
    def length(seconds: float) -> timedelta:
        return timedelta(seconds=round(seconds))

    zone, gaps = affidavit.zone, affidavit.gaps
    rows = [
        [_moment(start, zone), _moment(end, zone), length(end - start), length(booked), cause]
        for start, end, booked, cause in gaps
    ]
    if len(gaps) > 1 and len({gap.cause for gap in gaps}) == 1:
        seconds = sum(gap.end - gap.start for gap in gaps), sum(g.booked_seconds for g in gaps)
        rows.append(["Total", None, *map(length, seconds), None])
    headings = ["From", "To", "Length", "In booked hours", "Cause"]
    otherwise = "None: the station was monitored throughout."
    if affidavit.issued < affidavit.period[1]:
        otherwise = "None so far."
    return Section(
        "Time not monitored", headings, rows, has_total=len(rows) > len(gaps), otherwise=otherwise
    )


def sections(affidavit: Affidavit) -> Iterator[Section]:
    for section in (totals, booked_against_aired, unaired, unmonitored, airings):
        yield section(affidavit)


def _advert(booking: Booking) -> str:
    """The agency knows it by the schedule's code, which the catalogue's id may not show."""
    code, reference = booking.order.codes[0], booking.reference
    shown = fold(reference), fold(reference.rpartition("/")[2])
    return reference if fold(code) in shown else f"{code} ({reference})"


def _with_currency(heading: str, currency: str) -> str:
    return f"{heading} ({currency})" if currency else heading


def _moment(unix_seconds: float, zone: Zone) -> datetime:
    return local_time(unix_seconds, zone).replace(microsecond=0)


def _other_clock(booking: Booking, affidavit: Affidavit) -> str:
    """For a row whose hours are not on the clock that the paper names."""
    offset, zone = booking.order.hours[0].start_offset, affidavit.zone
    if offset is None:
        is_same = booking.zone == zone
    else:
        is_same = local_time(booking.start, zone).utcoffset() == timedelta(seconds=offset)
    return "" if is_same else f" {zone_name(booking.order, booking.zone)}"


def _hours(booking: Booking) -> str:
    if booking.time is None:
        return hours_in_figures(booking.order.hours)
    offset = booking.order.hours[0].start_offset
    zone = booking.zone if offset is None else timezone(timedelta(seconds=offset))
    at = local_time(booking.time, zone)
    return clock_in_words(at.hour * 3600 + at.minute * 60 + at.second)


def _period(span: Span, zone: Zone) -> str:
    """A month that was cut in another zone is not these days whole."""
    edges = [local_time(edge, zone) for edge in span]
    if all(day_period(at.date(), zone).start == edge for at, edge in zip(edges, span, strict=True)):
        return _days(span, zone)
    return " to ".join(f"{at:%Y-%m-%d %H:%M}" for at in edges)


def _days(span: Span, zone: Zone, lots: Sequence[Lot] = ()) -> str:
    """A window that runs on past midnight is of the day that it was booked for."""
    first, last = (local_time(edge, zone).date() for edge in (span[0], max(span[0], span[1] - 1)))
    booked = [day for lot in lots for day in lot.days if first <= day <= last]
    first, last = (min(booked), max(booked)) if booked else (first, last)
    return f"{first}" if first == last else f"{first} to {last}"
