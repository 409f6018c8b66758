"""A subscription as the log keeps it, and the report that it asks for."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import date
from functools import cache, lru_cache
from typing import Any

from ingest.errors import AirtallyError
from ingest.wording import Given, Message
from monitor.delivery.notices.recipient import SEND_REPORT_SECONDS, NoticeError, Recipient
from monitor.delivery.subscriptions import SET_BY_THE_TIMETABLE
from monitor.delivery.subscriptions.timetable import Timetable
from monitor.log import Document, Log
from monitor.model.stations import StationKey
from monitor.requests.every_report import REPORTS, typed_parameters
from monitor.requests.reports import ReportRequest
from monitor.sheets.rows import some_of


class SubscriptionError(AirtallyError):
    """A subscription cannot be kept, or its report cannot be made."""


class NoSubscriptionError(SubscriptionError):
    """No subscription is kept under this name."""


class SubscriptionTakenError(SubscriptionError):
    """Another subscription is kept under this name."""


class SharedRecipientError(SubscriptionError):
    """Someone would get the reports of two different readers."""


class Subscription(Document, kw_only=True):
    """It is kept under its name. Only its owner changes it: `Progress` has what was sent."""

    KIND = "subscription"

    #: Never used again, so a new subscription of the same name begins afresh.
    id: str
    #: Any part of it may be a secret.
    address: str
    #: Known from the address.
    service: str
    #: Empty if it has only notices.
    report: str = ""
    #: The report's, as text and by their names in the API.
    parameters: dict[str, list[str]] = {}  # noqa: RUF012  msgspec copies it.
    #: Of the stations among those, which may be renamed.
    station_keys: list[StationKey] = []  # noqa: RUF012
    every: str = ""
    timezone: str = ""
    covers: str = ""
    #: A file's suffix without the dot, or empty for no file.
    attach: str = ""
    notices: list[str] = []  # noqa: RUF012
    client: str = ""
    #: Tells that client from a later one of the same name.
    client_added_at: float = 0.0
    #: Reports are owed that fall due after this time.
    since: float
    #: The owner's word on the held reports that were due until these days.
    released_until: date = date.min
    dropped_until: date = date.min

    def __repr__(self) -> str:
        return "Subscription(…)"

    @property
    def timetable(self) -> Timetable:
        return _timetable(self.every, self.timezone, self.covers)

    @property
    def mailboxes(self) -> list[str]:
        """Empty for a chat, whose room is part of its secret."""
        return list(_mailboxes(self.address))

    def recipient(self, seconds: float = SEND_REPORT_SECONDS) -> Recipient:
        return Recipient(self.address, "the address", seconds)

    def present_parameters(self, log: Log) -> dict[str, list[str]]:
        """With the names that its stations have now. A forgotten one is left out."""
        if not self.station_keys:
            return self.parameters
        named = {held.key: name for name, each in log.stations().items() for held in each.names}
        stations = [named[key] for key in self.station_keys if key in named]
        return self.parameters | {"station": list(dict.fromkeys(stations))}

    def request(self, log: Log, day: date) -> ReportRequest:
        """Of the report that is due on `day`."""
        parameters = self.present_parameters(log)
        if self.station_keys and not parameters["station"]:
            gone = some_of(self.parameters["station"])
            raise SubscriptionError(f"its stations are gone, or out of its client's sight: {gone}")
        first, last = self.timetable.covered(day)
        request_type = report_type(self.report)
        if self.client and request_type.SCOPE != "client":
            raise SubscriptionError(f"the {self.report} report is not for clients")
        return request_type(
            since=str(first),
            until=str(last),
            timezone=self.timezone,
            **_values(request_type, parameters),
        )


_timetable = cache(Timetable.read)


@lru_cache(4096)
def _mailboxes(address: str) -> tuple[str, ...]:
    try:
        return tuple(Recipient(address, "the address").mailboxes)
    except NoticeError:  # Such as by another release of Apprise. Sending will say so.
        return ()


def notes_on_removal(log: Log, *, client: str = "", schedule: str = "") -> list[str]:
    """Which subscriptions cannot go on without this client, or this kept schedule."""
    names = [
        name
        for name, each in log.documents(Subscription).items()
        if (client and each.client == client) or schedule in each.parameters.get("schedule", ())
    ]
    which = f"the subscription{'s' * (len(names) > 1)} {some_of(names, len(names))}"
    until = " until a schedule is kept under that name again" * bool(schedule)
    return [f"nothing more is sent for {which}{until}"] * bool(names)


def kept_subscription(log: Log, name: str) -> Subscription:
    if (found := log.document(Subscription, name)) is None:
        kept = some_of(log.documents(Subscription)) or "none"
        asked = "that name" if "://" in name else repr(name)
        raise NoSubscriptionError(f"no subscription is kept as {asked}: the log has {kept}")
    return found


def report_type(name: str) -> type[ReportRequest]:
    if name not in REPORTS:
        raise SubscriptionError(Message(Given("report"), f" must be one of {', '.join(REPORTS)}"))
    return REPORTS[name]


def _values(
    request_type: type[ReportRequest], given: Mapping[str, Sequence[str]]
) -> dict[str, Any]:
    """By their fields."""
    known = typed_parameters(request_type)
    for name in given:
        if name in SET_BY_THE_TIMETABLE:
            advice = "give ", Given("covers"), " and ", Given("timezone")
            raise SubscriptionError(Message(f"the report takes no {name!r} here: ", *advice))
        if name not in known:
            raise SubscriptionError(Message(f"the {request_type.NAME} report has no ", Given(name)))
    values = {each.field: each.read(given.get(name, ())) for name, each in known.items()}
    return {field: value for field, value in values.items() if value is not None}
