"""The questions that several parts of the reader ask."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from datetime import date

from ingest.wording import Given, Message
from monitor.sheets.questions import Choice, ask

#: As the value of a fill: the name of the row's tab, and what the row above has.
TAB, ABOVE = "[tab]", "[above]"
#: The fields whose empty cells may repeat the row above.
REPEATED = ("station", "reference", "advertiser", "campaign")
ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
FIELD_LABELS = {
    "ignore": "Nothing that matters",
    "station": "The station",
    "reference": "The advert",
    "date": "The date",
    "start_date": "The first day",
    "end_date": "The last day",
    "week": "The week",
    "weeks": "The number of weeks",
    "days": "The days of the week",
    "except": "Days that are left out",
    "time": "The time or daypart",
    "hour": "The hour",
    "start": "The earliest time",
    "end": "The latest time",
    "count": "The number of spots",
    "per_day": "Spots a day",
    "per_week": "Spots a week",
    "per": "Whether spots are per day or per week",
    "total": "The row's spots in all",
    "length": "The length",
    "rate": "The price of a spot",
    "cost": "The price of the row",
    "currency": "The currency",
    "advertiser": "The advertiser",
    "campaign": "The campaign",
    "timezone": "The time zone",
    "status": "Whether the row is cancelled",
}
#: A value of each field that can be read.
_EXAMPLES = {
    **dict.fromkeys(("date", "start_date", "end_date", "week", "except"), "2026-03-30"),
    **dict.fromkeys(("weeks", "count", "per_day", "per_week", "total"), "2"),
    **dict.fromkeys(("rate", "cost"), "85.00"),
    "start": "06:00",
    "end": "15:00",
    "hour": "06:00-07:00",
    "days": "Mon-Fri",
    "per": "week",
    "length": "30",
    "timezone": "Europe/Berlin",
    "time": "06:00-10:00",
    "station": "wxyz",
    "advertiser": "Acme",
    "campaign": "Spring",
    "reference": "ACME0412000H",
}


def field_word(field: str) -> str:
    return "advert" if field == "reference" else field.replace("_", " ")


def ask_column(name: str, sample: str, assumed: str = "") -> Message:
    return ask(
        f"What does the column “{name}” hold?",
        "column",
        {f"{field}={name}": label for field, label in FIELD_LABELS.items()},
        about=name,
        cause=sample and f"It begins with “{sample}”.",
        assumed=assumed,
    )


def ask_fill(
    text: str,
    field: str,
    labels: Mapping[str, str] | None = None,
    *,
    columns: Iterable[str] = (),
    others: Iterable[Choice] = (),
) -> Message:
    """For a value that rows lack. `columns` are those that may hold it after all."""
    in_columns = (Choice(f"See the column “{c}”", "column", f"{field}={c}") for c in columns)
    others, example = (*in_columns, *others), _EXAMPLES[field]
    return ask(text, "fill", labels, prefix=f"{field}=", others=others, example=example)


def ask_empty(field: str) -> Message:
    question = f"Which {field_word(field)} does an empty cell mean?"
    return ask_fill(question, field, {ABOVE: "That of the row above"})


def ask_meaning(
    text: str, field: str, written: str, labels: Mapping[str, str] | None = None, **more: str
) -> Message:
    """For a cell's text that cannot be read, or that names nothing known."""
    if field not in _EXAMPLES:
        return Message()
    prefix, example = f"{field}:{' '.join(written.split())}=", _EXAMPLES[field]
    return ask(text, "meaning", labels, prefix=prefix, others=(), example=example, **more)


def ask_hours(name: str, cause: str = "") -> Message:
    """It offers no usual hours: one click would then pass a guess for what was agreed."""
    text = f"Which hours does “{name}” stand for?"
    return ask(text, "daypart", prefix=f"{name}=", example="6a-10a", cause=cause)


def no_year(text: str) -> Message:
    years = [str(date.today().year + step) for step in (-1, 0, 1)]
    return Message(
        f"{text!r} has no year, and the sheet names none: give ",
        Given("year"),
        ask(f"In which year is “{text}”?", "year", {y: y for y in years}, example=years[1]),
    )
