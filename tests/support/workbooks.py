"""Writes the same cells as CSV, .xlsx, .xls or .ods."""

import csv
import zipfile
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from xml.sax.saxutils import escape, quoteattr

import xlsxwriter
import xlwt

WORKBOOKS = ("xlsx", "xls", "ods")
ERROR = object()


@dataclass(frozen=True)
class Padded:
    """A number whose format shows zeros before it."""

    shown: str


@dataclass(frozen=True)
class Priced:
    """A number in a currency's format."""

    amount: float
    code: str = '"$"#,##0.00'
    #: How an .ods file names and shows it.
    currency: str = "USD"
    shown: str = "$"


def write_sheet(path, rows, merges=()):
    return write_sheets(path, {"Order": rows}, merges)


def write_sheets(path, sheets, merges=(), hidden=()):
    """`merges` are (top, left, bottom, right), on every sheet. The suffix picks the kind."""
    {".csv": _csv, ".xlsx": _xlsx, ".xls": _xls, ".ods": _ods}[path.suffix](
        path, sheets, merges, hidden
    )
    return path


def _csv(path, sheets, merges, hidden):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(*sheets.values())


def _as_excel(value):
    """The value and number format that Excel would keep."""
    if isinstance(value, Priced):
        return value.amount, value.code
    if isinstance(value, Padded):
        return int(value.shown), "0" * len(value.shown)
    if isinstance(value, datetime):
        return (value - datetime(1899, 12, 30)) / timedelta(1), "yyyy-mm-dd hh:mm"
    if isinstance(value, date):
        return (value - date(1899, 12, 30)).days, "dd/mm/yyyy"
    if isinstance(value, time):
        return (value.hour * 3600 + value.minute * 60 + value.second) / 86_400, "hh:mm"
    if isinstance(value, timedelta):
        return value / timedelta(1), "[h]:mm"
    return value, "General"


def _cells(rows):
    for row, values in enumerate(rows):
        yield from ((row, column, value) for column, value in enumerate(values) if value != "")


def _xlsx(path, sheets, merges, hidden):
    with xlsxwriter.Workbook(path, {"strings_to_formulas": False}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            if name in hidden:
                sheet.hide()
            for merge in merges:
                sheet.merge_range(*merge, "")
            for row, column, value in _cells(rows):
                if value is ERROR:
                    sheet.write_formula(row, column, "=#REF!", None, "#REF!")
                else:
                    value, code = _as_excel(value)
                    style = None if code == "General" else book.add_format({"num_format": code})
                    sheet.write(row, column, value, style)


def _xls(path, sheets, merges, hidden):
    book = xlwt.Workbook(style_compression=2)
    for name, rows in sheets.items():
        sheet = book.add_sheet(name, cell_overwrite_ok=True)
        sheet.visibility = int(name in hidden)
        for top, left, bottom, right in merges:
            sheet.merge(top, bottom, left, right)
        for row, column, value in _cells(rows):
            if value is ERROR:
                sheet.row(row).set_cell_error(column, "#REF!")
            else:
                value, code = _as_excel(value)
                sheet.write(row, column, value, xlwt.easyxf(num_format_str=code))
    book.save(str(path))


def _ods_cell(value, attributes):
    text = ""
    if value is ERROR:
        kind, text = 'string" office:string-value="" calcext:value-type="error', "#REF!"
    elif isinstance(value, Priced):
        kind = f'currency" office:currency="{value.currency}" office:value="{value.amount}'
        text = f"{value.shown}{value.amount:,.2f}"
    elif isinstance(value, Padded):
        kind, text = f'float" office:value="{int(value.shown)}', value.shown
    elif isinstance(value, date):
        kind = f'date" office:date-value="{value.isoformat()}'
    elif isinstance(value, time | timedelta):
        minutes, seconds = divmod(round(_as_excel(value)[0] * 86_400), 60)
        kind = f'time" office:time-value="PT{minutes // 60:02}H{minutes % 60:02}M{seconds:02}S'
    elif isinstance(value, int | float):
        kind = f'float" office:value="{value}'
    elif value:
        kind, text = "string", escape(value)
    else:
        return f"<table:table-cell {attributes}/>"
    return (
        f'<table:table-cell {attributes} office:value-type="{kind}">'
        f"<text:p>{text}</text:p></table:table-cell>"
    )


def _ods(path, sheets, merges, hidden):
    spans = {
        (top, left): f'table:number-rows-spanned="{bottom - top + 1}" '
        f'table:number-columns-spanned="{right - left + 1}"'
        for top, left, bottom, right in merges
    }
    tables = ""
    for name, rows in sheets.items():
        style = "hidden" if name in hidden else "shown"
        tables += f'<table:table table:name={quoteattr(name)} table:style-name="{style}">'
        for row, values in enumerate(rows):
            cells = (_ods_cell(v, spans.get((row, c), "")) for c, v in enumerate(values or [""]))
            tables += f"<table:table-row>{''.join(cells)}</table:table-row>"
        tables += "</table:table>"
    write_ods_tables(path, tables)


def write_ods_tables(path, tables):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "style")
    )
    styles = "".join(
        f'<style:style style:name="{name}" style:family="table">'
        f'<style:table-properties table:display="{shown}"/></style:style>'
        for name, shown in (("shown", "true"), ("hidden", "false"))
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:document-content {spaces} xmlns:calcext="urn:org:documentfoundation:names:'
            f'experimental:calc:xmlns:calcext:1.0"><office:automatic-styles>{styles}'
            f"</office:automatic-styles><office:body><office:spreadsheet>{tables}"
            "</office:spreadsheet></office:body></office:document-content>",
        )
