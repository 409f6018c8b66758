"""The description of the routes in report_routes.py."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from functools import partial

from monitor.model.plays import SPIN_SECONDS
from monitor.reports import airplay, chart, unidentified, uptime
from monitor.reports.affidavit import documents
from monitor.reports.spots import report as spots
from monitor.reports.spots.verdicts import SpotVerdict
from monitor.reports.usage.layout import SOCIETIES
from monitor.schedules.orders import DATE_ORDERS, GRIDS
from monitor.web import shapes
from monitor.web.operations import Operation
from monitor.web.report_requests import FILTERS, READING, REPORT_PARAMETERS, SENT
from monitor.web.report_routes import MAX_PAGE_ROWS, MEDIA_TYPES, PAGE_ROWS
from monitor.web.shapes import Schema, flag, many, number, one_of, record, table, text, whole

#: What each report is, and its columns. Those of `usage` are its society's.
_REPORTS: dict[str, tuple[str, Collection[str]]] = {
    "airplay": ("Plays and spins of each reference on each station", airplay.COLUMNS),
    "chart": ("Songs ranked by spins, against the period before", chart.COLUMNS),
    "usage": ("The songs that aired, in a collecting society's layout", ()),
    "unidentified": (
        "Long stretches that nothing explains",
        {*unidentified.COLUMNS, *unidentified.TITLE_COLUMNS},
    ),
    "uptime": ("Outages and dead air by station", {*uptime.COLUMNS, *uptime.STRETCH_COLUMNS}),
    "spots": ("A verdict for each booked spot and each extra airing", spots.COLUMNS),
    "affidavit": ("Booked against aired, with the value and the credit due", documents.COLUMNS),
}
_PARAMETERS: dict[str, Schema] = {
    **shapes.STATIONS,
    **shapes.PERIOD,
    **shapes.PLAY_LIMITS,
    "spin_seconds": number("The least length of a spin.", default=SPIN_SECONDS),
    "top": whole("Only so many songs."),
    "for": one_of(*SOCIETIES) | {"required": True},
    "set": many(text(), "NAME=VALUE, for what the layout leaves to the user."),
    "by_title": flag("A row for each stream title."),
    "each": flag("A row for each outage and each stretch of dead air."),
    "schedule": text("The name of a kept schedule.") | {"required": True},
    "verdict": many(one_of(*SpotVerdict, spots.PENDING), "Only these rows. All are counted."),
    "advertiser": many(text()),
    "earlier_audio": flag("A booking may be met by the audio that its id had before."),
    "filename": text("For messages."),
    "tolerance": number("Minutes either side of an exact time."),
    "date_order": one_of(*DATE_ORDERS),
    "year": whole("For dates that have none."),
    "encoding": text("The code page of a CSV file."),
    "sheet": many(text(), "The sheets of a workbook to read."),
    "column": many(text(), "FIELD=HEADING."),
    "fill": many(text(), "FIELD=VALUE, for a column that the sheet lacks."),
    "daypart": many(text(), "NAME=HOURS."),
    "day_start": text("When the broadcast day begins, such as 06:00."),
    "week_start": text("The day on which a week begins."),
    "grid": one_of(*GRIDS),
    "replace": flag("Replace a schedule of the same name."),
}
_SHEET = "A schedule: CSV, .xlsx, .xls or .ods."
_KEPT = {
    **{name: text() for name in ("name", "file", "first_day", "last_day", "added_at")},
    "spots": whole(),
    "stations": many(text()),
    "advertisers": many(text()),
}
_UNDERSTOOD = {
    "reading": many(text(), "How the sheet was read, in sentences."),
    "notes": many(text(), "Warnings."),
    "summary": text(),
    "spots": whole(),
    "total": whole("How many rows book anything."),
    "orders": many(table({}), f"The first {PAGE_ROWS} of those. `words` says what each books."),
}


def operations() -> Iterator[Operation]:
    for name in REPORT_PARAMETERS:
        known = FILTERS | REPORT_PARAMETERS[name]
        yield from _report(name, "GET", known)
        if name in SENT:
            yield from _report(name, "POST", known - {"schedule"} | SENT[name])
    one, kept = "/api/schedules/{name}", record(**_KEPT | _UNDERSTOOD)
    listed = record(schedules=many(record(**_KEPT)))
    yield Operation("GET", "/api/schedules", "list_schedules", "The kept schedules.", reply=listed)
    yield Operation(
        *("POST", "/api/schedules/check", "check_schedule"),
        "Say how a schedule is understood, and keep nothing.",
        query=_query(READING),
        upload=_SHEET,
        reply=record(**_UNDERSTOOD),
        read_only=True,
    )
    yield Operation("GET", one, "get_schedule", "How a kept schedule is understood.", reply=kept)
    yield Operation(
        *("PUT", one, "keep_schedule", "Keep a schedule, so that monitors follow its spots."),
        query=_query(READING | {"replace"}),
        upload=_SHEET,
        reply=kept,
    )
    yield Operation(
        "DELETE", one, "remove_schedule", "Remove a schedule.", reply=record(removed=text())
    )


def _report(name: str, method: str, known: set[str]) -> Iterator[Operation]:
    about, columns = _REPORTS[name]
    sends = method == "POST"
    sheet = "Audience figures, as a sheet." if name == "usage" else _SHEET
    operation = partial(Operation, method, upload=sheet if sends else "", read_only=sends)
    named = f"{name}_of_sheet" if sends else name
    about += ", with a sheet that is not kept" if sends else ""
    row = record({column: {} for column in sorted(columns)}) if columns else table({})
    yield operation(
        f"/api/reports/{name}",
        f"report_{named}",
        f"{about}.",
        query=_query(known) | shapes.paging(PAGE_ROWS, MAX_PAGE_ROWS),
        reply=record(
            {"counts": table(whole(), "All rows, by verdict.")},
            report=text(),
            columns=many(text()),
            rows=many(row, "Times are ISO 8601."),
            notes=many(text(), "What the reader must know."),
            summary=text(),
            next=shapes.NEXT,
        ),
    )
    suffixes = [each for each in MEDIA_TYPES if each != "pdf" or name == "affidavit"]
    yield operation(
        f"/api/reports/{name}.{{format}}",
        f"download_{named}",
        f"{about}, as a file.",
        query=_query(known),
        in_path={"format": one_of(*suffixes)},
        media=tuple(MEDIA_TYPES[each].partition(";")[0] for each in suffixes),
    )


def _query(names: set[str]) -> dict[str, Schema]:
    return {name: _PARAMETERS[name] for name in sorted(names)}
