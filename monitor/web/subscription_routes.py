"""Subscriptions. An address is taken, and only its mailboxes are given back."""

from __future__ import annotations

import time
from typing import Any, get_args

from aiohttp import web

from monitor.delivery.subscriptions import HELP, NONE, NOTICE_TOPICS, SHARE_RECIPIENT, managing
from monitor.delivery.subscriptions.kept import kept_subscription
from monitor.delivery.subscriptions.listing import State, is_anyone_sending, read_standings
from monitor.requests.every_report import REPORTS
from monitor.web.operations import ApiRequest, Operations
from monitor.web.shapes import flag, form, many, one_of, or_null, record, table, text, whole
from monitor.web.site import Site

_MOMENT = or_null(text("In its time zone.", format="date-time"))
_STANDING = record(
    name=text(),
    **{name: text() for name in ("report", "every", "timezone", "client", "covers", "attach")},
    service=text("Such as E-Mail or Slack."),
    mailboxes=many(text(), "All that get a copy. Empty for a chat."),
    state=one_of(*get_args(State)),
    last_sent_at=_MOMENT,
    next_due_at=_MOMENT,
    problem=text("Why it fails, is blocked or held or has stopped, or what its reports lack."),
    due=whole("Reports that are due and not yet sent."),
    held=whole("Further reports, which wait to be released or dropped."),
    failures=whole("Of the oldest report that is due."),
    next_try_at=_MOMENT,
    notices=many(one_of(*NOTICE_TOPICS)),
    parameters=table(many(text())),
)
_VALUE = {"type": ["string", "number", "boolean"]}
_FIELDS = {name: text(about, maxLength=4000) for name, about in HELP.items()} | {
    "report": one_of("", *REPORTS, description=HELP["report"]),
    "timezone": text(HELP["timezone"], default="UTC", maxLength=100),
    "notices": many(one_of(*NOTICE_TOPICS, NONE), HELP["notices"]),
    "share_recipient": flag(SHARE_RECIPIENT),
    "parameters": table(
        {"type": [*_VALUE["type"], "array"], "items": _VALUE},
        "The report's own, as its route takes them, but for the period and the time zone.",
    ),
}
_NAMED = {"name": text(minLength=1)}

operations = Operations()


@operations.add(
    "GET",
    "/api/subscriptions",
    scope="owner",
    reply=record(
        subscriptions=many(_STANDING),
        sending=flag("Whether any process is running that sends them."),
    ),
)
def list_subscriptions(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """Every subscription, and how it stands."""
    rows = [each.row for each in read_standings(site.log, time.time())]
    return {"subscriptions": rows, "sending": is_anyone_sending(site.log)}


@operations.add(
    "POST",
    "/api/subscriptions",
    body=form("name", "to", **_NAMED | _FIELDS),
    reply=_STANDING,
    status=201,
)
def add_subscription(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """Keep a subscription. Its report is made once, to check it."""
    return _keep(site, asked.body.pop("name"), asked.body, replacing=False)


@operations.add("PUT", "/api/subscriptions/{name}", body=form(**_FIELDS), reply=_STANDING)
def replace_subscription(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """Replace a subscription. Without `to` it keeps its address, if it keeps its client."""
    kept_subscription(site.log, asked.path["name"])
    return _keep(site, asked.path["name"], asked.body, replacing=True)


@operations.add("DELETE", "/api/subscriptions/{name}", reply=record(removed=text()))
def remove_subscription(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """Stop a subscription, and forget its address."""
    managing.remove_subscription(site.log, asked.path["name"])
    return {"removed": asked.path["name"]}


@operations.add(
    "POST",
    "/api/subscriptions/{name}/trial",
    reply=record(sent=text(), warning=text(), mailboxes=many(text())),
)
async def try_subscription(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """Send its latest period's report now. The timetable is not affected."""
    name = asked.path["name"]
    try:
        warning = await site.probing.run(managing.send_trial, site.log, name, time.time())
    except OSError as error:
        raise web.HTTPBadRequest(text=f"cannot make the report: {error}") from None
    kept = await site.probing.run(kept_subscription, site.log, name)
    return {"sent": name, "warning": warning, "mailboxes": kept.mailboxes}


@operations.add(
    "POST",
    "/api/subscriptions/{name}/release",
    body=form(drop=flag("Never send them.")),
    reply=record(days=many(text(format="date"), "On which they were due.")),
)
def release_subscription(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """Let its held reports go out, or drop them."""
    sending = not asked.body.get("drop")
    days = managing.settle_held(site.log, asked.path["name"], time.time(), sending=sending)
    return {"days": list(map(str, days))}


def _keep(site: Site, name: str, body: dict[str, Any], *, replacing: bool) -> dict[str, Any]:
    def as_text(value: Any) -> list[str]:
        values = value if isinstance(value, list) else [value]
        return [str(each).lower() if isinstance(each, bool) else str(each) for each in values]

    parameters = {key: as_text(value) for key, value in body.get("parameters", {}).items()}
    given: dict[str, Any] = {"parameters": parameters, "timezone": body.get("timezone") or "UTC"}
    typed = managing.SubscriptionForm(**body | given)
    managing.keep_subscription(site.log, name, typed, time.time(), replacing=replacing)
    return next(each.row for each in read_standings(site.log, time.time()) if each.name == name)
