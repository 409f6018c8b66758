"""Rows that book nothing: totals, footnotes and cancellations."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal

from monitor.schedules.amounts import DASHES, read_price
from monitor.schedules.cells import Cells
from monitor.schedules.columns import Columns
from monitor.schedules.orders import Order, ScheduleError
from monitor.sheets.pages import Record, fold

_WORDS = (
    r"(?:sub-?|grand )?total(?:s|es)?|totaux|sous-total|(?:zwischen|gesamt)?summe|gesamt|sum[ma]?"
)
_TOTAL = re.compile(rf"\b(?:{_WORDS}|insgesamt)\b")
_ONLY_TOTAL = re.compile(rf"(?:\S+ )?(?:{_WORDS})(?: spots| general)?:?")
_CANCELLED = re.compile(
    r"cancell?ed|cxl|void|deleted|storniert|storno|annulee?|(cancel|anul)ad[oa]"
)
_COUNT_FIELDS = ("count", "per_day", "per_week", "total")
_WHEN_FIELDS = ("date", "start_date", "week", "time", "start", "hour")


def is_total(cells: Cells) -> bool:
    record, columns = cells.record, cells.columns

    def own(*fields: str) -> list[str]:
        found = (c for field in fields for c in columns.fields.get(field, ()))
        return [text for c in found if c not in record.merged and (text := record.cell(c))]

    names = [own(field) for field in ("station", "reference") if field in columns.fields]
    timed = any(not _TOTAL.search(fold(text)) for text in own(*_WHEN_FIELDS))
    # Total is also the name of an advertiser, whose rows say when they air.
    if all(names):
        return not timed and any(_ONLY_TOTAL.fullmatch(fold(texts[0])) for texts in names)
    filled = [c for c, text in enumerate(record.cells) if text and c not in record.merged]
    if any(_TOTAL.search(fold(record.cell(column))) for column in filled):
        return not (timed and own("reference"))
    # Sums without a label. Below merged names they could be a booking.
    summed = {*_summed(columns), *columns.fields.get("cost", ()), *columns.fields.get("rate", ())}
    return (
        bool(filled)
        and set(filled) <= summed
        and not record.merged
        and not cells.fills.keys() & {"station", "reference"}
    )


def footnote(record: Record) -> str:
    """The text of a row that has only one."""
    own = [text for c, text in enumerate(record.cells) if text and c not in record.merged]
    return own[0] if len(own) == 1 and sum(map(bool, record.cells)) == 1 else ""


def is_cancelled(cells: Cells) -> bool:
    return bool(_CANCELLED.fullmatch(fold(cells.text("status"))))


def disagreements(
    total: Record, columns: Columns, above: Sequence[tuple[Record, Order]], since: int
) -> Iterator[str]:
    """A total may be of all the rows `above` it, or of those `since` the last total."""
    for column in [*_summed(columns), *columns.fields.get("cost", ())]:
        stated = _number(total.cell(column))
        if stated is None:
            continue
        sums: list[Decimal | int] = []
        for rows in (above[since:] or above, above):
            sums.append(sum(_number(record.cell(column)) or 0 for record, _ in rows))
            if column not in (*columns.dated, *columns.weekdays, *columns.fields.get("cost", ())):
                sums.append(sum(order.spots for _, order in rows))
            if stated in sums:
                break
        else:
            yield (
                f"the total under {columns.heading(column)!r} is {total.cell(column)}, "
                f"but the rows above it add up to {sums[0]}"
            )


def _summed(columns: Columns) -> list[int]:
    counts = [column for field in _COUNT_FIELDS for column in columns.fields.get(field, ())]
    return [*counts, *columns.dated, *columns.weekdays]


def _number(text: str) -> Decimal | None:
    if fold(text) == "x":
        return Decimal(1)
    try:
        return None if text in DASHES else read_price(text)[0]
    except ScheduleError:
        return None
