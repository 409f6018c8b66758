"""What the owner does with subscriptions, on the command line or through the API."""

from __future__ import annotations

import contextlib
import secrets
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

from msgspec import structs

from ingest.wording import Given, Message
from monitor.delivery.notices.recipient import Recipient
from monitor.delivery.notices.wording import TRIAL
from monitor.delivery.subscriptions import NONE, NOTICE_TOPICS
from monitor.delivery.subscriptions.kept import (
    SharedRecipientError,
    Subscription,
    SubscriptionError,
    SubscriptionTakenError,
    kept_subscription,
    report_type,
)
from monitor.delivery.subscriptions.message import make_message
from monitor.delivery.subscriptions.notice_senders import begin_notices, end_notices
from monitor.delivery.subscriptions.obstacles import checked_request
from monitor.delivery.subscriptions.progress import discard_progress, find_owed, read_progress
from monitor.delivery.subscriptions.readers import log_of_reader
from monitor.delivery.subscriptions.timetable import Timetable
from monitor.log import Log, find_client, require_stations, restored_at
from monitor.model.periods import machine_zone_name
from monitor.reports.output import NothingToReport

MAX_NAME_CHARACTERS = 200


@dataclass(frozen=True, kw_only=True)
class SubscriptionForm:
    """As it was typed. `HELP` says what each field is."""

    to: str = field(default="", repr=False)
    report: str = ""
    parameters: Mapping[str, Sequence[str]] = field(default_factory=dict)
    every: str = ""
    timezone: str = ""
    covers: str = ""
    client: str = ""
    attach: str = ""
    notices: Sequence[str] = ()
    share_recipient: bool = False


def keep_subscription(
    log: Log, name: str, form: SubscriptionForm, now: float, *, replacing: bool = False
) -> Subscription:
    """One that replaces another knows what that has sent, and may leave out the address."""
    _check_name(name)
    earlier = log.document(Subscription, name)
    if earlier and not replacing:
        advice = "give ", Given("replace"), ", or another name"
        raise SubscriptionTakenError(Message(f"a subscription is kept as {name!r}: ", *advice))
    client = find_client(log, form.client) if form.client else None
    reader = (client.name, client.added_at) if client else ("", 0.0)
    # One client's reports must not go to another's address because a field was left empty.
    same = earlier if earlier and (earlier.client, earlier.client_added_at) == reader else None
    if not (address := form.to.strip() or (same.address if same else "")):
        cause = "it is for another reader now, so " * bool(earlier)
        raise SubscriptionError(Message(f"{cause}give its address with ", Given("to")))
    subscription = Subscription(
        id=same.id if same else secrets.token_hex(8),
        address=address,
        service=Recipient.to_keep(address, "the address").service_name,
        notices=_topics(form),
        client=reader[0],
        client_added_at=reader[1],
        since=now,
    )
    if form.report:
        subscription = _with_report(log, subscription, form, now)
    else:
        _require_notices_alone(subscription, form)
    if not form.share_recipient:
        _refuse_shared_recipient(log, subscription, same)
    if same and (same.every, same.timezone) == (subscription.every, subscription.timezone):
        still_owed = {n: getattr(same, n) for n in ("since", "released_until", "dropped_until")}
        subscription = structs.replace(subscription, **still_owed)

    begin_notices(log, subscription)
    log.keep(name, subscription)
    if earlier:
        end_notices(log, earlier)
    if earlier and not same:
        discard_progress(log, earlier.id)
    return subscription


def remove_subscription(log: Log, name: str) -> None:
    subscription = kept_subscription(log, name)
    log.discard(Subscription, name, lasting=True)
    discard_progress(log, subscription.id)
    end_notices(log, subscription)
    log.check()


def send_trial(log: Log, name: str, now: float) -> str:
    """Sends the latest period's report, which does not count as sent. Returns any warning."""
    subscription = kept_subscription(log, name)
    log_of_reader(log, subscription)  # It refuses if the client is gone.
    recipient = subscription.recipient()
    if not subscription.report:
        return recipient.send(TRIAL)
    day = subscription.timetable.latest(now)
    message = make_message(log, name, subscription, day, now, takes_files=recipient.takes_files)
    warning = recipient.send(message.notice(recipient, is_trial=True), message.file)
    return warning or message.warning


def settle_held(log: Log, name: str, now: float, *, sending: bool) -> list[date]:
    """Lets the held reports go out, or drops them. Returns the days on which they were due."""
    subscription = kept_subscription(log, name)
    progress = read_progress(log, [subscription.id])[subscription.id]
    restored = restored_at(log.store)
    held = find_owed(subscription, progress, now, restored).held if subscription.report else []
    if not held:
        raise SubscriptionError(f"{name!r} has no report that is held")
    word = {"released_until" if sending else "dropped_until": held[-1]}
    log.keep(name, structs.replace(subscription, **word))
    return held


def _check_name(name: str) -> None:
    if "://" in name:  # Not quoted: it is likely the address.
        raise SubscriptionError("a subscription's name cannot be a URL")
    if not name or name != name.strip() or not name.isprintable() or name in (".", ".."):
        raise SubscriptionError(f"{name!r} cannot name a subscription: use printable text")
    if len(name) > MAX_NAME_CHARACTERS:
        most = f"{MAX_NAME_CHARACTERS} characters at most"
        raise SubscriptionError(f"a subscription's name may have {most}")


def _refuse_shared_recipient(log: Log, new: Subscription, same: Subscription | None) -> None:
    """It is likely a slip, by which a client would read a rival's report, or the whole market's."""

    def people(each: Subscription) -> dict[str, str]:
        return {box.casefold(): box for box in each.mailboxes} or {each.address: "that address"}

    # Those that it has already were accepted then.
    added = people(new).keys() - (people(same) if same else ())
    for name, other in log.documents(Subscription).items():
        if other.client != new.client and (both := sorted(added & people(other).keys())):
            theirs, ours = (
                f"the client {each.client!r}" if each.client else "the owner, of the whole log"
                for each in (other, new)
            )
            cause = (
                f"{people(new)[both[0]]} already gets {name!r}, which is for {theirs}, and this "
                f"one is for {ours}: check its address and its client, or if that is meant, give "
            )
            raise SharedRecipientError(Message(cause, Given("share_recipient")))


def _topics(form: SubscriptionForm) -> list[str]:
    given = set(form.notices)
    if given != {NONE} and not given <= set(NOTICE_TOPICS):
        allowed = f"{' or '.join(NOTICE_TOPICS)}, both of these, or {NONE}"
        raise SubscriptionError(Message(Given("notices"), f" must be {allowed}"))
    return [topic for topic in NOTICE_TOPICS if topic in given or (form.client and not given)]


def _require_notices_alone(subscription: Subscription, form: SubscriptionForm) -> None:
    if given := [*(n for n in ("every", "covers", "attach") if getattr(form, n)), *form.parameters]:
        raise SubscriptionError(Message(Given(given[0]), " needs ", Given("report")))
    if not subscription.notices:
        raise SubscriptionError(Message("give ", Given("report"), ", or ", Given("notices")))


def _with_report(
    log: Log, subscription: Subscription, form: SubscriptionForm, now: float
) -> Subscription:
    """It is made once, so that a mistake shows now and not on Monday morning."""
    formats = [suffix[1:] for suffix in report_type(form.report).FORMATS]
    if "pdf" in formats:
        # An affidavit's has every airing's recording, which no mail can hold.
        formats = [each for each in formats if each != "zip"]
    attach = form.attach.lower().lstrip(".") or ("pdf" if "pdf" in formats else "xlsx")
    if attach not in (*formats, NONE):
        allowed = f" must be one of {', '.join(formats)} or {NONE} for this report"
        raise SubscriptionError(Message(Given("attach"), allowed))
    if not form.every:
        raise SubscriptionError(Message("say when, such as with ", Given("every", "mon 07:00")))
    timetable = Timetable.read(form.every, form.timezone or _machine_zone(), form.covers)
    if timetable.zone is None:
        raise SubscriptionError(
            Message("this machine's zone has no name: give ", Given("timezone"))
        )
    parameters = {name: list(filter(None, values)) for name, values in form.parameters.items()}
    subscription = structs.replace(
        subscription,
        report=form.report,
        parameters={name: values for name, values in parameters.items() if values},
        every=timetable.text,
        timezone=str(timetable.zone),
        covers=timetable.covers,
        attach="" if attach == NONE else attach,
    )
    seen = log_of_reader(log, subscription)
    request = checked_request(log, seen, subscription, timetable.latest(now))
    stations = require_stations(seen, request.stations) if request.stations else ()
    known = seen.stations()
    with contextlib.suppress(NothingToReport):
        request.report(seen, now)
    return structs.replace(subscription, station_keys=[known[name].key for name in stations])


def _machine_zone() -> str:
    """A container often has no zone at all, and then its clocks are UTC's."""
    return machine_zone_name() or "UTC" * (time.tzname == ("UTC", "UTC"))
