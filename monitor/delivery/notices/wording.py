"""What notices say. All of it is plain text."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Sequence
from typing import NamedTuple

from msgspec import Struct

from indexer.reference import title_shown
from ingest.limits import duration_in_words
from ingest.redaction import redact
from monitor.delivery.notices.incidents import Incident
from monitor.model.events import SpotFailed
from monitor.sheets.rows import printable

#: A station's name and a Unix time, to that time as people there would write it.
Clock = Callable[[str, float], str]

_MOST_LINES = 500
_LONGEST_SUBJECT = 120
#: More messages than this would flood a chat room, or a phone.
_MOST_PARTS = 40
#: In characters: what a service puts around the text, and the shortest part that is of any use.
_MARKUP, _LEAST_ROOM = 30, 60


class FirstPlay(Struct, frozen=True):
    station: str
    reference: str
    title: str
    artist: str
    start: float


class Notice(NamedTuple):
    subject: str
    body: str
    #: Apprise's `failure`, `success` or `info`, which chat services show as a colour.
    mood: str


#: It holds nothing of the notice that it stands for, since any of that may be the cause.
REFUSED = Notice(
    "airtally: a notice was refused",
    "This service would not take a notice. The monitor's own output has its text.",
    "failure",
)
TRIAL = Notice("airtally: a trial", "Notices from airtally reach you.", "info")


def about_stations(incidents: Sequence[Incident], clock: Clock) -> Notice:
    failing = [each for each in incidents if each.until is None]
    over = [each for each in incidents if each.until is not None]
    groups = {
        "down": [each.station for each in failing if not each.silent],
        "silent": [each.station for each in failing if each.silent],
        "back": list(dict.fromkeys(each.station for each in over)),
    }
    subject = ", ".join(
        f"{names[0]} is {state}" if len(names) == 1 else f"{len(names)} stations are {state}"
        for state, names in groups.items()
        if names
    )
    lines = [_incident_line(each, clock) for each in (*failing, *over)]
    return plain_notice(subject, lines, "failure" if failing else "success")


def _incident_line(incident: Incident, clock: Clock) -> str:
    station, since = incident.station, clock(incident.station, incident.since)
    if incident.until is None and incident.silent:
        return f"{station} has been silent since {since}."
    if incident.until is None:
        return f"{station} has not been heard since {since}: {redact(incident.reason)}"
    seconds = incident.seconds(incident.until)
    lasted = duration_in_words(round(seconds) if seconds < 60 else round(seconds / 60) * 60)
    was = "was silent" if incident.silent else "was not heard"
    return f"{station} is back. It {was} for {lasted}, from {since}."


def about_spots(failures: Sequence[SpotFailed]) -> Notice:
    count, first = sum(each.spots for each in failures), failures[0]
    stations = {each.station for each in failures}
    where = first.station if len(stations) == 1 else f"{len(stations)} stations"
    subject = f"{count} spot{'' if count == 1 else 's'} failed on {where}"
    lines = [f"{each.station}: {each.reason} ({each.schedule})" for each in failures]
    return plain_notice(subject, lines, "failure")


def about_first_plays(plays: Sequence[FirstPlay], clock: Clock) -> Notice:
    lines = [
        f"{play.station} played {_song(play)} for the first time, "
        f"at {clock(play.station, play.start)}."
        for play in plays
    ]
    one = f"First play of {_song(plays[0])} on {plays[0].station}"
    return plain_notice(one if len(plays) == 1 else f"{len(plays)} first plays", lines, "info")


def _song(play: FirstPlay) -> str:
    title = f"“{title_shown(play.title, play.reference)}”"
    return f"{title} by {play.artist}" if play.artist else title


def in_parts(notice: Notice, most_characters: int) -> list[Notice]:
    """As many as it takes for each to fit, with its subject. They end where lines end."""
    subject = _length(notice.subject)
    if _length(notice.body) <= max(_LEAST_ROOM, most_characters - subject - _MARKUP):
        return [notice]
    room = max(_LEAST_ROOM, most_characters - subject - _MARKUP - len(" (10 of 10)"))
    bodies = [""]
    for line in notice.body.split("\n"):
        # One character may count as two.
        for piece in textwrap.wrap(line, room // 2) if _length(line) > room else [line]:
            if _length(f"{bodies[-1]}\n{piece}".lstrip()) > room:
                bodies.append("")
            bodies[-1] = f"{bodies[-1]}\n{piece}".lstrip()
    if len(bodies) > _MOST_PARTS:
        left_out = sum(body.count("\n") + 1 for body in bodies[_MOST_PARTS - 1 :])
        bodies[_MOST_PARTS - 1 :] = [f"And {left_out:,} more lines."]
    return [
        Notice(f"{notice.subject} ({number} of {len(bodies)})", body, notice.mood)
        for number, body in enumerate(bodies, 1)
    ]


def _length(text: str) -> int:
    """In the units of UTF-16, as chat services count."""
    return len(text.encode("utf-16-le", "replace")) // 2


def plain_notice(
    subject: str, lines: list[str], mood: str, *, names_program: bool = True
) -> Notice:
    if len(lines) > _MOST_LINES:
        lines = [*lines[:_MOST_LINES], f"And {len(lines) - _MOST_LINES:,} more."]
    subject = printable(subject)
    if len(subject) > _LONGEST_SUBJECT:
        subject = subject[: _LONGEST_SUBJECT - 1] + "…"
    return Notice("airtally: " * names_program + subject, "\n".join(map(printable, lines)), mood)
