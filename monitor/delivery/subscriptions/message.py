"""What a subscription sends for one period: a summary in plain text, and the report as a file."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import islice
from tempfile import TemporaryFile
from typing import Any

from ingest.wording import Message
from monitor.delivery.notices.recipient import Attachment, Recipient
from monitor.delivery.notices.wording import Notice, plain_notice
from monitor.delivery.subscriptions.kept import Subscription
from monitor.log import Log
from monitor.model.verdicts import SpotVerdict
from monitor.reports.output import MEDIA_TYPES, NothingToReport, Report
from monitor.reports.scope import share
from monitor.requests.parameters import by_label
from monitor.requests.reports import ReportRequest
from monitor.sheets.rows import Row, as_text, with_unnamed_songs

#: Mail makes a file a third larger, and many servers refuse more than 20 MB.
MOST_FILE_BYTES = 14_000_000
_MOST_ROWS, _MOST_FIGURES, _MOST_NOTES, _MOST_NAMED = 10, 4, 5, 5
_MOST_LETTERS, _MOST_NOTE_LETTERS = 80, 400
#: Less than this is lost at any reconnection.
_WHOLE = 0.999


@dataclass(frozen=True, slots=True, kw_only=True)
class ReportMessage:
    subject: str
    #: What it is of, and in the last line how much was monitored.
    opening: list[str]
    summary: list[str]
    monitored_share: float
    file: Attachment | None = None
    #: Why a file that was asked for is not there.
    lacks_file: str = ""
    #: What the owner should know.
    warning: str = ""

    def without_file(self, cause: str) -> ReportMessage:
        warning = f"the report went without its file: {cause}"
        return replace(self, file=None, lacks_file=cause, warning=warning)

    def notice(
        self, recipient: Recipient, remarks: Sequence[str] = (), *, subject_start: str = ""
    ) -> Notice:
        """Cut down to one message, since half of a report cannot be called sent."""
        closing = [f"The whole report is attached: {self.file.name}"] if self.file else []
        closing += [f"The report is not attached: {self.lacks_file}."] * bool(self.lacks_file)
        summaries = (
            self.summary[:count] + ["…"] * (count < len(self.summary))
            for count in range(len(self.summary), -1, -1)
        )
        versions = [(remarks, self.opening, summary, closing) for summary in summaries]
        for paragraphs in (*versions, [self.opening[-1:]]):
            lines = [line for each in filter(None, paragraphs) for line in ("", *each)][1:]
            parts = recipient.parts(plain_notice(subject_start + self.subject, lines, "info"))
            if len(parts) == 1:
                break
        return parts[0]


def make_message(
    log: Log, name: str, subscription: Subscription, day: date, now: float, *, takes_files: bool
) -> ReportMessage:
    """Of the report that is due on `day`. `log` has only what its reader may see."""
    request, (first, last) = subscription.request(log, day), subscription.timetable.covered(day)
    days = str(first) if first == last else f"{first} to {last}"
    # Before the plays are read, so that no time is ahead of them.
    shares = request.monitored_shares(log, now)
    reader = f" for {subscription.client}" * bool(subscription.client)
    message = ReportMessage(
        subject=f"{_short(name)}, {days}",
        opening=[
            f"The {request.NAME} report{reader}, {days}, {subscription.timezone} time.",
            *_choices(subscription.present_parameters(log)),
            _monitored_in_words(shares),
        ],
        summary=[],
        monitored_share=overall_share(shares),
    )
    try:
        message = replace(message, summary=list(_summary(request.report(log, now))))
    except NothingToReport as error:
        return replace(message, summary=[_sentence(error.message)])
    if not subscription.attach:
        return message
    if not takes_files:
        return replace(message, lacks_file="this service takes no files")
    stem = "_".join(["-".join(re.findall(r"\w+", name))[:40] or request.NAME, *days.split()])
    return _with_file(message, log, request, now, stem, f".{subscription.attach}")


def overall_share(shares: dict[str, float]) -> float:
    return share(sum(shares.values()), len(shares))


def _with_file(
    message: ReportMessage, log: Log, request: ReportRequest, now: float, stem: str, suffix: str
) -> ReportMessage:
    with TemporaryFile() as file:
        written = request.write(log, now, suffix, file).written
        if (size := file.tell()) > MOST_FILE_BYTES:
            return message.without_file(f"at {size / 1e6:.0f} MB it is too large to send")
        file.seek(0)
        media_type = MEDIA_TYPES[suffix].partition(";")[0]
        attachment = Attachment(written.name or stem + suffix, media_type, file.read())
    summary = [*message.summary, *(f"Note: {_sentence(note)}" for note in written.notes)]
    return replace(message, summary=summary, file=attachment if size else None)


def _choices(parameters: dict[str, list[str]]) -> list[str]:
    """Its reader must not take a part for the whole."""
    said = [
        f"{name.replace('_', ' ')} = {_short(', '.join(values))}"
        for name, values in parameters.items()
        if name != "layout"
    ]
    return [f"Options: {'; '.join(said)}."] if said else []


def _monitored_in_words(shares: dict[str, float]) -> str:
    if not any(shares.values()):
        return "None of the period was monitored, so this does not say that nothing aired."
    where = next(iter(shares)) if len(shares) == 1 else f"{len(shares):,} stations"
    words = f"{_percent(overall_share(shares))} of the period was monitored, on {where}."
    partial = sorted((name for name in shares if shares[name] < _WHOLE), key=shares.__getitem__)
    if len(shares) == 1 or not partial:
        return words + " Plays may be missing." * bool(partial)
    named = ", ".join(f"{name} ({_percent(shares[name])})" for name in partial[:_MOST_NAMED])
    more = f" and {len(partial) - _MOST_NAMED:,} more" * (len(partial) > _MOST_NAMED)
    return f"{words} Plays may be missing on {named}{more}."


def _summary(report: Report) -> Iterator[str]:
    if report.summary:
        yield _sentence(report.summary)
    rows = with_unnamed_songs(report.rows) if report.table_columns else report.rows
    # These are in the counts above, and would crowd out the spots that need looking at.
    harmless = SpotVerdict.AS_BOOKED, SpotVerdict.EXTRA
    rows = (row for row in rows if row.get("verdict") not in harmless)
    first = list(islice(rows, _MOST_ROWS + 1))
    yield from (_row_in_words(row, report) for row in first[:_MOST_ROWS])
    if len(first) > _MOST_ROWS:
        yield f"These are the first {_MOST_ROWS} rows."
    elif not first and "verdict" not in report.columns:
        yield "The report has no rows."
    for note in report.notes[:_MOST_NOTES]:
        yield f"Note: {_short(_sentence(note), _MOST_NOTE_LETTERS)}"
    if len(report.notes) > _MOST_NOTES:
        yield f"And {len(report.notes) - _MOST_NOTES:,} more notes."


def _row_in_words(row: Row, report: Report) -> str:
    """Such as "1. Band – Song: spins 12, change 3". A table would not survive a phone."""
    names, figures = [], []
    for column in report.table_columns or report.columns:
        value, label = row.get(column), column.replace("_", " ")
        if value in (None, "") or column in ("rank", "previous_rank"):
            continue
        if report.kinds.get(column) == "moment":
            figures.append(f"{label} {value[:16].replace('T', ' ')}")
        elif column == "meets_quota":  # It must not be among the figures that are left out.
            names.append("meets its quota" if value else "does not meet its quota")
        elif isinstance(value, int | float):
            figures.append(f"{label} {_figure(value, column, of_shares='share' in row)}")
        elif column != "reference" or not row.get("title"):
            names.append(_short(as_text(value)))
    start = f"{row['rank']}. " if row.get("rank") else "• "
    halves = " – ".join(filter(None, names[:5])), ", ".join(figures[:_MOST_FIGURES])
    return start + ": ".join(filter(None, halves))


def _figure(value: Any, column: str, *, of_shares: bool) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if column.endswith(("share", "quota")):
        return _percent(value)
    if column == "change" and of_shares:
        return f"{value * 100:+.1f} points"
    return f"{value:{'+' * (column == 'change' and value != 0)},.2f}".rstrip("0").rstrip(".")


def _percent(part: float) -> str:
    """Rounded down, so that 100 % means that nothing was missed."""
    return "under 0.1 %" if 0 < part < 0.001 else f"{round(part * 10_000) // 10 / 10:g} %"


def _sentence(text: str) -> str:
    words = Message(text).worded(by_label)
    return words[:1].upper() + words[1:].removesuffix(".") + "."


def _short(text: str, most: int = _MOST_LETTERS) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"
