"""What keeps a subscription's report from being made, or from being whole. It is told to the owner.

None of this makes the report, so that a list can show it before the report is due.
"""

from __future__ import annotations

from datetime import date

from monitor.delivery.subscriptions.kept import Subscription, SubscriptionError
from monitor.log import Log, catalogued, notes_on_client, totals
from monitor.reports.client_standing import client_notes
from monitor.requests.reports import ReportRequest, UptimeRequest
from monitor.schedules.kept import ScheduleSummary, schedule_summary


def checked_request(log: Log, seen: Log, subscription: Subscription, day: date) -> ReportRequest:
    """Of the report that is due on `day`. `log` is the owner's, and `seen` its reader's."""
    request = subscription.request(seen, day)
    for name in subscription.parameters.get("schedule", ()):
        schedule_summary(log, name)
        if seen.client and not seen.document(ScheduleSummary, name):
            withheld = f"the client does not see the schedule {name!r}: "
            notes = (note for note in client_notes(log, seen.client) if note.startswith(withheld))
            raise SubscriptionError(next(notes, f"{withheld}it books for none of its advertisers"))
    request.query(seen)  # It refuses a market or a field that is gone.
    return request


def require_sight(log: Log, seen: Log, request: ReportRequest) -> None:
    """A report for a client that can see no play would read as if nothing had aired."""
    if not (notes := sight_notes(log, seen)):
        return
    if not (seen.client and seen.client.stations) or seen.stations():
        if isinstance(request, UptimeRequest) or catalogued.count_references(seen):
            return
        if totals.count_plays(seen, request.query(seen)):  # Of what has left the catalogue since.
            return
    raise SubscriptionError(f"its client sees nothing, since {'; '.join(notes)}")


def sight_notes(log: Log, seen: Log) -> list[str]:
    """Why its client may see less than was meant."""
    return notes_on_client(log, seen.client) if seen.client else []
