"""What a subscription sends for one period: a summary in plain text, and the report as a file."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from tempfile import TemporaryFile

from ingest.wording import Given
from monitor.delivery.notices.recipient import Attachment, Recipient
from monitor.delivery.notices.wording import Notice, plain_notice
from monitor.delivery.subscriptions.kept import Subscription
from monitor.delivery.subscriptions.obstacles import checked_request, require_sight, sight_notes
from monitor.delivery.subscriptions.readers import log_of_reader
from monitor.delivery.subscriptions.summary import (
    note_lines,
    percent,
    sentence,
    short,
    summary_lines,
)
from monitor.log import Log
from monitor.reports.output import MEDIA_TYPES, NothingToReport
from monitor.reports.scope import share
from monitor.requests.parameters import by_label
from monitor.requests.reports import ReportRequest, UptimeRequest

#: Mail makes a file a third larger, and many servers refuse more than 20 MB.
MOST_FILE_BYTES = 14_000_000
_MOST_NAMED = 5
#: Less than this is lost at any reconnection.
_WHOLE = 0.999
_TITLES = {
    "airplay": "Plays by station",
    "chart": "Airplay chart",
    "share": "Shares of air time",
    "usage": "Usage report",
    "content": "Music, speech and adverts",
    "unidentified": "Unidentified air time",
    "uptime": "Outages and dead air",
    "spots": "Check of booked spots",
    "affidavit": "Affidavit of performance",
}
#: How a report's parameters are said. One that is not here goes by its label on the page.
_CHOICES = {
    "schedule": "Campaign: {}.",
    "by": "Counted by {}.",
    "top": "It has the top {}.",
    "without_talk": "Talk is left out.",
    "station": "",  # The monitored share names one, and counts several.
    "kind": "Only plays of the kind {}.",
    "verdict": "Only the spots that are {} are listed.",
    "min_seconds": "Whatever is shorter than {} seconds is left out.",
    "spin_seconds": "A spin is a play of at least {} seconds.",
    # The report's own words or rows say these.
    **dict.fromkeys(("label", "artist", "market", "where", "days", "hours", "quota"), ""),
    **dict.fromkeys(("rank", "each", "by_title", "by_station", "for", "layout", "set"), ""),
}


@dataclass(frozen=True, slots=True, kw_only=True)
class ReportMessage:
    subject: str
    #: A client knows neither this program nor what the owner calls the subscription.
    for_client: bool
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
        self, recipient: Recipient, remarks: Sequence[str] = (), *, is_trial: bool = False
    ) -> Notice:
        """Cut down to one message, since half of a report cannot be called sent."""
        closing = [f"The whole report is attached: {self.file.name}"] if self.file else []
        closing += [f"The report is not attached: {self.lacks_file}."] * bool(self.lacks_file)
        summaries = (
            self.summary[:count] + ["…"] * (count < len(self.summary))
            for count in range(len(self.summary), -1, -1)
        )
        subject = ("Trial: " if self.for_client else "a trial of ") * is_trial + self.subject
        versions = [(remarks, self.opening, summary, closing) for summary in summaries]
        for paragraphs in (*versions, [self.opening[-1:]]):
            lines = [line for each in filter(None, paragraphs) for line in ("", *each)][1:]
            notice = plain_notice(subject, lines, "info", names_program=not self.for_client)
            parts = recipient.parts(notice)
            if len(parts) == 1:
                break
        return parts[0]


def make_message(
    log: Log, name: str, subscription: Subscription, day: date, now: float, *, takes_files: bool
) -> ReportMessage:
    """Of the report that is due on `day`, from only what its reader may see of the owner's log."""
    seen = log_of_reader(log, subscription)
    request = checked_request(log, seen, subscription, day)
    require_sight(log, seen, request)
    (first, last), client = subscription.timetable.covered(day), subscription.client
    days = str(first) if first == last else f"{first} to {last}"
    # Before the plays are read, so that no time is ahead of them.
    shares = request.monitored_shares(seen, now)
    title = _TITLES[request.NAME] + f" for {short(client)}" * bool(client)
    message = ReportMessage(
        subject=f"{title if client else short(name)}, {days}",
        for_client=bool(client),
        opening=[
            f"{title}, {days}, {subscription.timezone} time.",
            *_choices(subscription.present_parameters(seen)),
            _monitored_in_words(shares, of_plays=not isinstance(request, UptimeRequest)),
        ],
        summary=[],
        monitored_share=overall_share(shares),
    )
    try:
        report = request.report(seen, now)
    except NothingToReport as error:
        return replace(message, summary=[sentence(error.message)])
    period = f"From {first} 00:00 to {last + timedelta(1)} 00:00, {subscription.timezone} time."
    layout = [f"Laid out as: {short(report.name)}."] * (request.NAME == "usage")
    unseen = [] if isinstance(request, UptimeRequest) else sight_notes(log, seen)
    notes = [re.sub(": check its spelling$", ", so its plays are not here", n) for n in unseen]
    noted = note_lines([*notes, *report.notes], for_client=bool(client))
    lines = summary_lines(request.NAME, report, period, request.zone)
    summary = [*layout, *lines, *[""] * bool(noted), *noted]
    message = replace(message, summary=summary)
    if not subscription.attach:
        return message
    if not takes_files:
        return replace(message, lacks_file="this service takes no files")
    words = re.findall(r"\w+", f"{request.subject} {client}" if client else name)
    stem = "_".join(["-".join(words)[:40] or request.NAME, *days.split()])
    return _with_file(message, seen, request, now, stem, f".{subscription.attach}")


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
    summary = [*message.summary, *(f"Note: {sentence(note)}" for note in written.notes)]
    return replace(message, summary=summary, file=attachment if size else None)


def _choices(parameters: dict[str, list[str]]) -> list[str]:
    """Its reader must not take a part for the whole."""
    forms = dict(_CHOICES)
    if "schedule" not in parameters:  # There it is a filter, which the report's own words say.
        forms["advertiser"] = ""
    if len(parameters.get("station", ())) > 1:
        forms["station"] = "Stations: {}."
    said = [
        forms.get(name, by_label(Given(name)).strip("“”") + ": {}.").format(
            "yes" if values == ["true"] else short(", ".join(values).removeprefix("extra."))
        )
        for name, values in parameters.items()
        if (name, values) != ("top", ["0"])
    ]
    return [" ".join(filter(None, said))] * any(said)


def _monitored_in_words(shares: dict[str, float], *, of_plays: bool) -> str:
    if not any(shares.values()):
        return "None of the period was monitored, so this does not say that nothing aired."
    where = next(iter(shares)) if len(shares) == 1 else f"{len(shares):,} stations"
    mean = percent(sum(shares.values()) / len(shares))
    words = sentence(f"{mean} of the period was monitored, on {where}")
    partial = sorted((name for name in shares if shares[name] < _WHOLE), key=shares.__getitem__)
    if not (partial and of_plays):
        return words
    if len(shares) == 1:
        return f"{words} Plays may be missing."
    named = ", ".join(
        f"{name} ({percent(shares[name]) if shares[name] else 'not monitored'})"
        for name in partial[:_MOST_NAMED]
    )
    more = f" and {len(partial) - _MOST_NAMED:,} more" * (len(partial) > _MOST_NAMED)
    return f"{words} Plays may be missing on {named}{more}."
