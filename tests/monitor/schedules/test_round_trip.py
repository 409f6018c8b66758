"""Random bookings, written in each form and each trade's manner, read back the same."""

import random
from collections import Counter
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import pytest

from tests.support.workbooks import WORKBOOKS, write_sheet

ZONE = ZoneInfo("America/New_York")
HEADINGS = [
    "Call Letters|ISCI|Air Date|Daypart|Spots|Flight Start|Flight End|Days|Spots/Day|Spots/Wk",
    "Sender|Motiv|Datum|Zeit|Anzahl|Startdatum|Enddatum|Wochentage|Spots pro Tag|pro Woche",
    "Station|Message|Date|Créneau|Passages|Du|Au|Jours|Par jour|Spots/semaine",
    "Emisora|Código|Fecha|Horario|Pases|Desde|Hasta|Días|Pases por día|Por semana",
]
WEEKDAYS = [
    "M Tu W Th F Sa Su",
    "Mo Di Mi Do Fr Sa So",
    "lun mar mer jeu ven sam dim",
    "lun mar mié jue vie sáb dom",
]
FORMS = ("list", "in all", "a day", "a week", "grid", "weekday columns")


def twelve_hour(minutes, marks):
    hour, minute = divmod(minutes % 1440, 60)
    return f"{hour % 12 or 12}{f':{minute:02}' if minute else ''}{marks[hour >= 12]}"


def write_hours(style, start, end):
    if style < 2:
        marks = [("a", "p"), (" AM", " PM")][style]
        first = twelve_hour(start, ("", "") if style and end - start <= 720 else marks)
        return f"{first}-{twelve_hour(end, marks)}"
    form = ["{:02}:{:02}", "{:02}{:02}", "{}h{:02}", "{:02}.{:02}"][style - 2]
    edges = (start, end if style % 2 and end <= 1800 else end % 1440)
    return "-".join(form.format(*divmod(edge, 60)) for edge in edges) + " Uhr" * (style == 5)


def make(rng, form, real_dates):
    """The sheet's rows, and the spots that they book."""
    language, style = rng.randrange(4), rng.randrange(6)
    station, code, on, hours, count, first, last, days, a_day, a_week = HEADINGS[language].split(
        "|"
    )
    names = WEEKDAYS[language].split()
    pattern = rng.choice(["%Y-%m-%d", "%m/%d/%Y", "%d.%m.%Y", "%d/%m/%y", "%a %d %b %Y"])
    written = (lambda day: day) if real_dates else (lambda day: f"{day:{pattern}}")
    # The first flight begins on the 13th or later, which settles the order of day and month.
    mondays = (date(2026, 1, 5) + timedelta(weeks=week) for week in range(60))
    monday = rng.choice([day for day in mondays if day.day > 12])
    fortnight = [monday + timedelta(step) for step in range(14)]
    rows, booked = [], Counter()
    for number in range(rng.randint(1, 5)):
        start = rng.randrange(4 * 60, 24 * 60, 30)
        end = start + rng.choice([30, 60, 240, 600])
        end += 30 * (end % 1440 in range(60, 181)) * 5  # Clear of the hour when clocks change.
        row = {station: f"st{rng.randrange(3)}", code: f"AD{number}"}
        row[hours] = write_hours(style, start, end)
        weekdays = sorted(rng.sample(range(7), rng.randint(1, 7)))
        allowed = [day for day in fortnight if day.weekday() in weekdays]
        spots = rng.randint(1, 9)
        flight = {first: written(monday), last: written(fortnight[-1])}
        listed = {days: ",".join(names[day] for day in weekdays)}
        if form == "list":
            lots = [([rng.choice(fortnight) if number else monday], spots)]
            row |= {on: written(lots[0][0][0]), count: spots}
        elif form == "in all":
            lots, row = [(allowed, spots)], row | flight | listed | {count: spots}
        elif form == "a day":
            lots, row = [([day], spots) for day in allowed], row | flight | listed | {a_day: spots}
        elif form == "a week":
            lots = [(allowed[: len(weekdays)], spots), (allowed[len(weekdays) :], spots)]
            row |= flight | listed | {a_week: spots}
        elif form == "grid":
            lots = [([day], rng.randint(1, 4)) for day in allowed]
            row |= dict.fromkeys(map(written, fortnight), "") | {written(d): n for (d,), n in lots}
        else:
            each = {day: rng.randint(1, 4) for day in weekdays}
            lots = [([day], each[day.weekday()]) for day in allowed]
            row |= flight | {name: each.get(day, "") for day, name in enumerate(names)}
        rows.append(row)
        for on_days, many in lots:
            midnights = (datetime.combine(day, time(), ZONE) for day in on_days)
            windows = tuple(
                tuple((midnight + timedelta(minutes=edge)).timestamp() for edge in (start, end))
                for midnight in midnights
            )
            booked[row[station], row[code], windows] += many
    header = list(rows[0])
    if form != "weekday columns":
        rng.shuffle(header)
    title = [["Summer order"], []] * rng.randrange(2)
    return [*title, header, *([row[name] for name in header] for row in rows)], booked


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("kind", "sheets"), [("csv", 40), *((kind, 1) for kind in WORKBOOKS)])
def test_what_is_written_is_read_back(plan, tmp_path, form, kind, sheets):
    for seed in range(sheets):
        rows, booked = make(random.Random(f"{form} {kind} {seed}"), form, kind != "csv")
        found = plan(write_sheet(tmp_path / f"s.{kind}", rows), zone=ZONE.key)
        read = Counter()
        for booking in found.bookings:
            read[booking.station, booking.reference, booking.windows] += booking.count
        assert read == booked, rows
        assert not found.schedule.notes
