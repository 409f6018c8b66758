"""A report in a few sentences, for someone who has never seen airtally."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from itertools import islice, takewhile

from ingest.wording import Message
from monitor.model.periods import Zone
from monitor.model.verdicts import SpotVerdict
from monitor.reports.output import Note, Report
from monitor.requests.parameters import by_label
from monitor.schedules.wording import money_in_words
from monitor.sheets.rows import Row, as_text, with_unnamed_songs

_MOST_ROWS, _MOST_NOTES = 10, 8
_MOST_LETTERS, _MOST_NOTE_LETTERS = 80, 400
#: These are in the counts, and would crowd out the spots that need looking at.
_HARMLESS = SpotVerdict.AS_BOOKED, SpotVerdict.EXTRA
#: How a note's words end before it names a parameter or a command.
_BEFORE_ADVICE = re.compile(r"[:;] (?:[^:;]*\bgive )?$")
_NO_PLAYS = "Nothing that this report looks for was found in the time that was monitored."
_WITHOUT_ROWS = {
    "uptime": "No outage or dead air was found.",
    "unidentified": "No long stretch of the monitored time was unidentified.",
    "content": "Nothing was monitored.",
    "spots": "",
    "affidavit": "",
}


def summary_lines(name: str, report: Report, period: str, zone: Zone) -> Iterator[str]:
    """`name` is the kind of report. `period` is a sentence of its own that need not be repeated."""
    words = " ".join(report.summary.replace(period, "").split())
    words = re.sub(
        r"The period before began on (\S+) 00:00",
        r"It is compared with the period that began on \1",
        words,
    )
    if "verdict" in report.columns:  # It ends with their counts.
        words = re.sub(r"(^|\. )(?=\d[^.]*$)", r"\1Spots: ", words)
    if words:
        yield sentence(words)
    yield from report.sums
    rows = with_unnamed_songs(report.rows) if report.table_columns else report.rows
    first = list(islice((r for r in rows if r.get("verdict") not in _HARMLESS), _MOST_ROWS + 1))
    in_words = _ROW_WORDS.get(name, _any_row)
    for row in first[:_MOST_ROWS]:
        start = f"{row['rank']}. " if row.get("rank") else "• "
        yield start + in_words(row, report) + _other_clock(row, zone)
    if len(first) > _MOST_ROWS:
        yield f"These are the first {_MOST_ROWS} rows."
    elif not first and (nothing := _WITHOUT_ROWS.get(name, _NO_PLAYS)):
        yield nothing


def note_lines(notes: Sequence[str], *, for_client: bool) -> list[str]:
    """A client is not told what the owner should do about a thing."""
    brief = (note.in_a_summary if isinstance(note, Note) else note for note in notes)
    said = list(dict.fromkeys(_without_advice(n) if for_client else n for n in brief if n))
    shown = said if len(said) <= _MOST_NOTES else said[: _MOST_NOTES - 1]
    lines = [f"Note: {short(sentence(note), _MOST_NOTE_LETTERS)}" for note in shown]
    return lines + [f"The report has {len(said) - len(shown):,} more notes."] * (shown != said)


def percent(part: float) -> str:
    """Rounded down, so that 100 % means that nothing was missed."""
    return "under 0.1 %" if 0 < part < 0.001 else f"{round(part * 10_000) // 10 / 10:g} %"


def sentence(text: str) -> str:
    words = Message(text).worded(by_label)
    return words[:1].upper() + words[1:].removesuffix(".") + "."


def short(text: str, most: int = _MOST_LETTERS) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def _without_advice(note: str) -> str:
    parts = Message(note).parts
    facts = [str(part) for part in takewhile(lambda part: isinstance(part, str), parts)]
    return _BEFORE_ADVICE.sub("", "".join(facts)) if 0 < len(facts) < len(parts) else note


def _chart_row(row: Row, _: Report) -> str:
    spins = f"{_count(row['spins'], 'spin')} on {_count(row['stations'] or 0, 'station')}"
    change = row["change"]
    moved = "new" if row["new"] else f"{change:+,} on the period before" if change else ""
    was = f"was no. {row['previous_rank']}" if row["previous_rank"] else ""
    impressions = _impressions(row, "spins_without_audience")
    return f"{_song(row)}: {_listed(spins, impressions, moved, was)}"


def _airplay_row(row: Row, _: Report) -> str:
    searched = percent(row["searched_share"])
    if not row["plays"] and not row["monitored_share"]:
        return f"{row['station']}: not monitored, or only for moments"
    if not row["plays"]:
        found = f"no play was found in the {searched} of the period that was searched"
        return f"{row['station']}: {found if row['searched_share'] else 'not searched'}"
    figures = _listed(
        _count(row["plays"], "play"),
        _length(row["seconds"]),
        _impressions(row, "plays_without_audience"),
        f"searched for in only {searched} of the period"
        * (row["searched_share"] < row["monitored_share"] - 0.001),
    )
    return f"{_song(row)} on {row['station']}: {figures}"


def _share_row(row: Row, report: Report) -> str:
    *station, value = (row[each] for each in takewhile(lambda n: n != "plays", report.columns))
    name = " on ".join([short(value) or "(none)", *station])
    quota = ""
    if row["meets_quota"] is not None:
        quota = f"{'meets' if row['meets_quota'] else 'misses'} its quota of {row['quota']:.1%}"
    figures = _listed(
        "" if row["share"] is None else f"{row['share']:.1%}",
        f"{row['change'] * 100:+.1f} points" if row["change"] else "",
        _count(row["plays"], "play"),
        _impressions(row, "plays_without_audience"),
        quota,
    )
    return f"{name}: {figures.replace('.0%', '%').replace('%', ' %')}"


def _uptime_row(row: Row, _: Report) -> str:
    if "type" in row:
        stretch = f"{row['type']} from {_minute(row['start'])}, for {_length(row['seconds'])}"
        return f"{row['station']}: {stretch}"
    if not row["monitored_seconds"] and not row["outages"]:
        return f"{row['station']}: not monitored"
    outages = f"{_count(row['outages'], 'outage')} ({_length(row['outage_seconds'])})"
    dead_air = f"{_length(row['dead_air_seconds'])} of dead air"
    return f"{row['station']}: " + _listed(
        outages if row["outages"] else "no outage", dead_air if row["dead_airs"] else "no dead air"
    )


def _content_row(row: Row, _: Report) -> str:
    name = _listed(row["station"], _minute(row.get("hour") or row.get("day") or ""))
    if not row["monitored_seconds"]:
        return f"{name}: not monitored"
    identified = row["identified_music_share"]
    return f"{name}: " + _listed(
        f"{percent(row['music_share'])} music"
        + ("" if identified is None else f" ({percent(identified)} of it identified)"),
        f"{percent(row['speech_share'])} speech",
        f"{row['advert_minutes_per_hour']:.1f} min of adverts an hour",
        f"{percent(row['unknown_share'])} not known" * (row["unknown_share"] >= 0.001),
    )


def _unidentified_row(row: Row, _: Report) -> str:
    if "airings" in row:
        aired = _listed(_count(row["airings"], "airing"), _length(row["seconds"]))
        return f"{short(row['stream_title']) or '(no title)'}: {aired}"
    stretch = f"{_length(row['seconds'])} from {_minute(row['start'])}"
    return f"{row['station']}: {_listed(stretch, short(as_text(row['stream_titles']) or ''))}"


def _spot_row(row: Row, _: Report) -> str:
    start, end = _minute(row["window_start"]), _minute(row["window_end"])
    end = end[11:] if end[:10] == start[:10] else end
    whose = f" ({short(row['advertiser'])})" if row["advertiser"] else ""
    spot = _listed(
        f"{short(row.get('code') or row['reference'])}{whose} on {row['station']}",
        f"booked for {start} to {end}",
        f"aired {_minute(row['aired_at'])}" if row["aired_at"] else "",
    )
    said = [f"{'still to come' if row['pending'] else row['verdict']}: {spot}"]
    said += [short(row["note"], 2 * _MOST_LETTERS)] if row["note"] else []
    if credit := row.get("credit_due"):
        said.append(f"credit due: {money_in_words(Decimal(str(credit)), row['currency'])}")
    return " ".join(map(sentence, said))


def _other_clock(row: Row, zone: Zone) -> str:
    """A spot's times are on the clock that it was booked by, which may not be the summary's."""
    if not row.get("window_start"):
        return ""
    start = datetime.fromisoformat(row["window_start"])
    is_same = start.utcoffset() == start.astimezone(zone).utcoffset()
    return "" if is_same else f" These times are {start.tzname()}."


def _any_row(row: Row, report: Report) -> str:
    """For a society's layout, whose headings are its own."""
    names, figures = [], []
    for column in report.columns:
        value, label = row.get(column), column.replace("_", " ").lower()
        if value in (None, ""):
            continue
        if isinstance(value, int | float):
            figures.append(f"{label} " + f"{value:,.2f}".rstrip("0").rstrip("."))
        elif column in report.kinds or re.match(r"\d\d:\d\d", str(value)):
            figures.append(f"{label} {value}")
        else:
            names.append(short(as_text(value)))
    return ": ".join(filter(None, [" – ".join(names), _listed(*figures)]))


_ROW_WORDS: dict[str, Callable[[Row, Report], str]] = {
    "chart": _chart_row,
    "airplay": _airplay_row,
    "share": _share_row,
    "uptime": _uptime_row,
    "content": _content_row,
    "unidentified": _unidentified_row,
    "spots": _spot_row,
    "affidavit": _spot_row,
}


def _song(row: Row) -> str:
    return " – ".join(map(short, filter(None, [row["artist"], row["title"] or row["reference"]])))


def _impressions(row: Row, left_out: str) -> str:
    if row["impressions"] is None:
        return ""
    return "at least " * bool(row[left_out]) + _count(row["impressions"], "impression")


def _listed(*items: str) -> str:
    return ", ".join(filter(None, items))


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _minute(moment: str) -> str:
    return moment[:16].replace("T", " ")


def _length(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    parts = ((hours, "h"), (minutes, "min"), (0 if hours else rest, "s"))
    return " ".join(f"{number:,} {unit}" for number, unit in parts if number) or "under 1 s"
