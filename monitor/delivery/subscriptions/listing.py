"""How each subscription stands. Nothing of its address is in it but service and mailboxes."""

from __future__ import annotations

from datetime import date
from typing import Any, Literal

from msgspec import Struct, structs

from indexer.store.monitors import has_exited
from ingest.errors import AirtallyError
from ingest.wording import Message
from monitor.delivery.subscriptions.kept import Subscription
from monitor.delivery.subscriptions.notice_senders import inbox_id, notice_problems
from monitor.delivery.subscriptions.obstacles import checked_request, require_sight, sight_notes
from monitor.delivery.subscriptions.progress import Owed, Progress, find_owed, read_progress
from monitor.delivery.subscriptions.readers import is_stopped, log_of_reader
from monitor.delivery.subscriptions.report_sender import pause_seconds
from monitor.log import Log, LogError, read_clients, restored_at
from monitor.model.periods import local_iso
from monitor.requests.parameters import by_label

#: Sorted set of the processes that send, each by when it last said so on the store's clock.
SENDERS_KEY = "airtally:subscriptions:senders"
SILENT_SECONDS = 60

State = Literal["ok", "due", "failing", "held", "stopped", "blocked"]


class Standing(Struct, frozen=True, kw_only=True):
    name: str
    report: str
    every: str
    timezone: str
    client: str
    service: str
    state: State
    #: Times are ISO 8601, in its zone.
    last_sent_at: str | None = None
    next_due_at: str | None = None
    problem: str = ""
    #: How many reports are due and not yet sent, and how many more wait for the owner's word.
    due: int = 0
    held: int = 0
    failures: int = 0
    next_try_at: str | None = None
    covers: str
    attach: str
    notices: list[str]
    parameters: dict[str, list[str]]
    mailboxes: list[str]

    @property
    def row(self) -> dict[str, Any]:
        return structs.asdict(self)


def read_standings(log: Log, now: float, *, looking_ahead: bool = True) -> list[Standing]:
    """`looking_ahead` finds what stands in the way of the next reports, which takes longer."""
    if not (kept := log.documents(Subscription)):
        return []
    progresses = read_progress(log, [each.id for each in kept.values()])
    restored, clients, problems = restored_at(log.store), read_clients(log), notice_problems(log)
    standings = []
    for name, each in kept.items():
        same = ("report", "every", "timezone", "client", "service", "covers", "attach", "notices")
        standing = Standing(
            name=name,
            state="ok",
            mailboxes=each.mailboxes,
            parameters=each.present_parameters(log),
            **{field: getattr(each, field) for field in same},
        )
        if is_stopped(each, clients.get(each.client)):
            gone = "its client has been removed"
            standings.append(structs.replace(standing, state="stopped", problem=gone))
            continue
        if each.report:
            progress = progresses[each.id]
            owed = find_owed(each, progress, now, restored)
            standing = _with_reports(standing, each, progress, owed, now, restored)
        if each.notices and (problem := problems.get(inbox_id(each))):
            said = "; ".join(filter(None, [standing.problem, f"its notices wait: {problem}"]))
            standing = structs.replace(standing, state="failing", problem=said)
        standings.append(_with_outlook(standing, log, each, now) if looking_ahead else standing)
    return standings


def _with_outlook(standing: Standing, log: Log, subscription: Subscription, now: float) -> Standing:
    try:
        seen = log_of_reader(log, subscription)
        notes = sight_notes(log, seen)
        if subscription.report:
            request = checked_request(log, seen, subscription, subscription.timetable.latest(now))
            require_sight(log, seen, request)
            notes += request.notes(seen)
    except LogError:
        raise
    except AirtallyError as error:
        notes = [f"cannot make the report: {Message(error.message).worded(by_label)}"]
        if standing.state != "failing":
            standing = structs.replace(standing, state="blocked")
    problems = [standing.problem, *(note for note in notes if note not in standing.problem)]
    return structs.replace(standing, problem="; ".join(filter(None, problems)))


def is_anyone_sending(log: Log) -> bool:
    client: Any = log.store.client
    names = client.zrangebyscore(SENDERS_KEY, client.time()[0] - SILENT_SECONDS, "+inf")
    return any(not has_exited(name.decode()) for name in names)


def _with_reports(
    standing: Standing,
    subscription: Subscription,
    progress: Progress,
    owed: Owed,
    now: float,
    restored: float,
) -> Standing:
    timetable = subscription.timetable
    last = max(progress.sent, key=lambda each: (each.at <= now, each.at), default=None)
    coming = timetable.days_after(max(now, progress.owed_since(subscription)))
    next_day = next(d for d in coming if not (sent := progress.sent_on(d)) or sent.may_be_early)
    attempt = progress.attempt_at(owed.to_send[0], subscription) if owed.to_send else None
    failed = attempt if attempt and attempt.failures else None
    problems = [failed.problem if failed else last.warning if last else ""]
    if owed.held:
        is_restored = timetable.due_at(owed.held[0]) <= restored
        problems.append(_held_in_words(owed.held, is_restored))
    return structs.replace(
        standing,
        state="failing" if failed else "held" if owed.held else "due" if owed.to_send else "ok",
        last_sent_at=local_iso(last.at, timetable.zone) if last else None,
        next_due_at=local_iso(timetable.due_at(next_day), timetable.zone),
        problem="; ".join(filter(None, problems)),
        due=len(owed.to_send),
        held=len(owed.held),
        failures=failed.failures if failed else 0,
        next_try_at=local_iso(failed.failed_at + pause_seconds(failed), timetable.zone)
        if failed
        else None,
    )


def _held_in_words(held: list[date], is_restored: bool) -> str:
    which = f"the {len(held):,} reports due from {held[0]} to {held[-1]} are held"
    if len(held) == 1:
        which = f"the report due on {held[0]} is held"
    restored = "this store is from a backup, and cannot know what was sent before it was restored"
    return f"{which}: {restored if is_restored else 'too many have fallen due since'}"
