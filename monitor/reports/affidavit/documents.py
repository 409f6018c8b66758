"""Affidavits as a PDF, as a workbook, and as plain rows."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any, BinaryIO

from ingest.errors import AirtallyError
from ingest.wording import Given, Message, OnCommandLine
from monitor.model.verdicts import SpotVerdict
from monitor.reports.affidavit import tables
from monitor.reports.affidavit.content import (
    AIRED,
    FAILED,
    OUTCOMES,
    TO_CHECK,
    TO_COME,
    UNVERIFIED,
    Affidavit,
    outcome,
    value_of,
)
from monitor.reports.output import Report
from monitor.reports.spots import report as spots
from monitor.schedules.wording import money_in_words
from monitor.sheets.rows import printable

#: Typesetting takes memory by the row, and nobody reads hundreds of pages.
MAX_PDF_ROWS = 10_000
COLUMNS = (
    *(*spots.SPOT_COLUMNS, "rate", "currency", "value_aired", "credit_due"),
    *(*spots.EVIDENCE_COLUMNS, "code", "impressions", *spots.READ_COLUMNS),
)
_TABLE_COLUMNS = (
    *("advertiser", "station", "reference", "verdict", "window_start", "aired_at", "seconds"),
    *("value_aired", "credit_due"),
)
_TEMPLATE = Path(__file__).with_name("affidavit.typ")


def affidavit_report(affidavits: Sequence[Affidavit], *, is_one_file: bool = True) -> Report:
    evidences = {play: said for each in affidavits for play, said in each.evidences.items()}
    notes = [*affidavits[0].plan.notes, *spots.doubt_notes(evidences)]
    notes += spots.check_notes({TO_CHECK: sum(each.count(TO_CHECK) for each in affidavits)})
    notes += affidavits[0].audiences.notes_on(f.play for each in affidavits for f in each.findings)
    if is_one_file and len(advertisers := {each.advertiser for each in affidavits}) > 1:
        several = f"this shows {len(advertisers)} advertisers: for a paper that goes to one, give "
        notes.append(Message(several, Given("advertiser")))
    return Report(
        name="affidavit",
        columns=COLUMNS,
        table_columns=(*_TABLE_COLUMNS, *["impressions"] * bool(affidavits[0].audiences)),
        rows=(row for affidavit in affidavits for row in _rows(affidavit)),
        kinds=spots.MOMENTS,
        notes=notes,
        summary=spots.verdicts_in_words(f for each in affidavits for f in each.findings),
        sums=list(_sums(affidavits)),
    )


def _sums(affidavits: Sequence[Affidavit]) -> Iterator[str]:
    """Those of the papers' tables of totals, added up."""
    lines = [line for each in affidavits for line in each.lines]
    labels = {"Value booked": OUTCOMES, "Value aired": (AIRED,), "Credit due": (FAILED,)}
    others = {
        UNVERIFIED: "Not monitored, and so in neither",
        TO_CHECK: "To check, and so in neither",
    }
    for name, label in (others | {TO_COME: "Still to come"}).items():
        labels |= {label: (name,)} if any(line.outcomes[name] for line in lines) else {}
    for label, names in labels.items():
        if sums := sorted(value_of(lines, *names).items()):
            yield f"{label}: {' and '.join(money_in_words(n, currency) for currency, n in sums)}."
    unrated = sum(line.outcomes.total() for line in lines if line.booking.order.rate is None)
    if unrated and value_of(lines, *OUTCOMES):
        yield f"The schedule gives no rate for {unrated:,} of the spots: no sum includes them."
    reached = [each.impressions(SpotVerdict.AS_BOOKED) for each in affidavits]
    if known := [each.total for each in reached if each.total is not None]:
        least = "at least " * any(each.left_out for each in reached)
        yield f"Impressions of the spots that aired as booked: {least}{sum(known):,}."


def write_document(affidavits: Sequence[Affidavit], document_format: str, file: BinaryIO) -> None:
    """As "pdf" or "xlsx". Each affidavit begins a page or a sheet of its own."""
    (_write_pdf if document_format == "pdf" else _write_xlsx)(affidavits, file)


def file_stems(affidavits: Sequence[Affidavit]) -> list[str]:
    """Different for each, also where a file system knows no case."""
    stems: dict[str, str] = {}
    for each in affidavits:
        parts = (
            "-".join(re.findall(r"\w+", text))[:30] for text in (each.advertiser, each.station)
        )
        stem = first = "-".join(filter(None, ["affidavit", *parts]))
        while stem.casefold() in stems:
            stem = f"{first}-{len(stems) + 1}" if stem == first else f"{stem}-2"
        stems[stem.casefold()] = stem
    return list(stems.values())


def _rows(affidavit: Affidavit) -> Iterator[dict[str, Any]]:
    for finding in affidavit.findings:
        row = spots.full_row(
            affidavit.plan,
            affidavit.station,
            finding,
            affidavit.zone,
            affidavit.evidences,
            affidavit.audiences,
        )
        row["advertiser"] = affidavit.advertiser
        row["code"] = finding.booking and finding.booking.order.codes[0]
        if finding.booking and (order := finding.booking.order).rate is not None:
            rate, fate = float(order.rate), outcome(finding)
            row |= {"rate": rate, "currency": order.currency}
            row |= {"value_aired": rate * (fate == AIRED), "credit_due": rate * (fate == FAILED)}
        yield row


def _write_xlsx(affidavits: Sequence[Affidavit], file: BinaryIO) -> None:
    from monitor.sheets.workbooks.writing import RowBlock, Worksheet, write_workbook

    def sheet(affidavit: Affidavit) -> Worksheet:
        blocks = [RowBlock((), tables.particulars(affidavit), tables.TITLE)]
        blocks += [
            RowBlock(s.headings, s.rows, s.title)
            if s.rows
            else RowBlock((), [[s.otherwise]], s.title)
            for s in tables.sections(affidavit)
        ]
        blocks.append(RowBlock((), [[remark] for remark in tables.remarks(affidavit)]))
        return Worksheet(f"{affidavit.advertiser[:16]} {affidavit.station}".strip(), blocks)

    write_workbook(file, map(sheet, affidavits))


def _write_pdf(affidavits: Sequence[Affidavit], file: BinaryIO) -> None:
    import typst

    papers = [_paper(affidavit) for affidavit in affidavits]
    rows = sum(len(section["rows"]) for paper in papers for section in paper["sections"])
    if rows > MAX_PDF_ROWS:
        folder = OnCommandLine("write a file for each advertiser and station with -o FOLDER/, ")
        cause = f"this PDF would have {rows:,} rows, and {MAX_PDF_ROWS:,} is the limit: "
        advice = "choose fewer stations or days, or take it as a workbook"
        raise AirtallyError(Message(cause, folder, advice))
    # The template gets users' text as data, which it never evaluates.
    data = json.dumps({"title": tables.TITLE, "papers": papers})
    file.write(typst.compile(_TEMPLATE.read_bytes(), sys_inputs={"data": data}))


def _paper(affidavit: Affidavit) -> dict[str, Any]:
    return {
        "name": printable(f"{tables.advertiser_name(affidavit)} on {affidavit.station}"),
        "particulars": [[label, printable(text)] for label, text in tables.particulars(affidavit)],
        "sections": [_section(section) for section in tables.sections(affidavit)],
        "remarks": tables.remarks(affidavit),
    }


def _section(section: tables.Section) -> dict[str, Any]:
    headings, rows = list(section.headings), section.rows
    notes = [""] * len(rows)
    if "Note" in headings:  # Few rows have one, so it goes under the advert, not into a column.
        notes = [row[headings.index("Note")] for row in rows]
    used = [column for column, heading in enumerate(headings) if heading != "Note"]
    figures = (int, float, Decimal, timedelta)
    return {
        "title": section.title,
        "headings": [printable(headings[c]) for c in used],
        "right": [any(isinstance(row[c], figures) for row in rows) for c in used],
        "rows": [[_text(row[c], headings[c]) for c in used] for row in rows],
        "notes": list(map(_text, notes)),
        "marked": {str(row): True for row in section.marked},
        "has_total": section.has_total,
        "otherwise": section.otherwise,
    }


def _text(value: Any, heading: str = "") -> str:
    if heading == tables.IMPRESSIONS and isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, datetime):
        # In the hour that the clocks repeat, only the zone's name tells the two apart.
        twice = value.utcoffset() != value.replace(fold=1 - value.fold).utcoffset()
        return f"{value:%a %Y-%m-%d %H:%M:%S}" + f" {value:%Z}" * twice
    if isinstance(value, timedelta):
        minutes, seconds = divmod(int(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, Decimal):
        return f"{value:,.2f}"
    return "" if value is None else printable(str(value))
