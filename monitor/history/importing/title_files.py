"""Reading files of times and titles: a sheet, or Icecast's playlist.log."""

from __future__ import annotations

import itertools
import logging
import re
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, timedelta, timezone
from pathlib import Path
from typing import NamedTuple

from ingest.sources.sink import decode_title, title_of
from ingest.sources.titles import has_fields, tidy_title
from ingest.text_files import TextFileError
from monitor.history.importing.starts import StartError, instants
from monitor.model.periods import Zone, local_time
from monitor.model.spans import Span
from monitor.schedules.clocks import Clock
from monitor.schedules.dates import Calendar, fitting_orders, month_number
from monitor.schedules.moments import Moment, date_part, read_moment
from monitor.schedules.orders import DAY, ScheduleError
from monitor.sheets.pages import fold, heading_key, is_error
from monitor.sheets.reading import SheetRow, read_sheet
from monitor.sheets.rows import some_of

log = logging.getLogger(__name__)

_TIME_WORDS = (
    "time, timestamp, datetime, date time, date and time, start, start time, started, started at, "
    "played, played at, time played, play time, aired, aired at, air time, at, when, begin, "
    "zeit, uhrzeit, zeitpunkt, startzeit, sendezeit, beginn, heure, début, hora, inicio"
)
_OTHER_HEADINGS = {
    "time": _TIME_WORDS,
    "utc": ", ".join(f"{word} {z}" for word in _TIME_WORDS.split(", ") for z in ("utc", "gmt")),
    "date": "day, air date, play date, date played, start date, datum, tag, jour, fecha",
    "title": "song, song title, song name, track title, track name, stream title, now playing, "
    "artist title, metadata, titel, titre, título, canción",
    # These are the title only if nothing else is.
    "track": "text, name",
    "artist": "artists, artist name, performer, interpret, künstler, artiste, interprète, artista",
    "station": "station name, mount, mount point, channel, stream, sender, emisora",
}
#: The date as in a web server's log, the mount, its listeners and the title.
_ICECAST_LINE = re.compile(
    rb"(?:\xef\xbb\xbf)?(\d\d)/([^/|]{3,12})/(\d{4}):(\d\d):(\d\d):(\d\d) ([-+]\d\d)(\d\d)"
    rb"\|([^|]*)\|-?\d+\|(.*)"
)
_LONGEST_LINE_BYTES = 1 << 16
_SECOND = timedelta(seconds=1)


class TitleChange(NamedTuple):
    time: float
    #: Empty if the title was cleared.
    text: str
    #: Whether its source said which field is the artist.
    labelled: bool = False


@dataclass(frozen=True, slots=True, kw_only=True)
class TitleReading:
    """How to read files of titles."""

    #: What the station is called, and what other stations are.
    names: Sequence[str]
    other_names: Collection[str] = ()
    #: The station or mount that the user chose.
    chosen: str | None = None
    zone: Zone = None
    encoding: str | None = None
    repeated_hour: int | None = None
    #: The time of the audio files, which settles what dates leave open.
    period: Span


def read_title_file(path: str, reading: TitleReading) -> list[TitleChange]:
    """Those of one station, in order of time."""
    changes = (_read_icecast_log if _is_icecast_log(path) else _read_sheet)(path, reading)
    if not any(each.text for each in changes):
        log.warning("%s holds no titles", path)  # As for a station that sends none.
        return []
    return sorted(changes, key=lambda each: each.time)


def _is_icecast_log(path: str) -> bool:
    if not Path(path).is_file():
        return False
    with suppress(OSError), open(path, "rb") as file:
        # The first line may be cut, as by `tail -c`.
        return any(_ICECAST_LINE.match(file.readline(_LONGEST_LINE_BYTES)) for _ in range(3))
    return False


def _read_icecast_log(path: str, reading: TitleReading) -> list[TitleChange]:
    rows, unreadable = [], []
    with open(path, "rb") as file:
        for number, line in enumerate(iter(lambda: file.readline(_LONGEST_LINE_BYTES), b""), 1):
            found = _ICECAST_LINE.match(line)
            if found and (time := _icecast_time(found)) is not None:
                rows.append((time, found[9].decode(errors="replace"), found[10]))
            elif line.strip():
                unreadable.append(number)
    _left_out(path, unreadable, "not in the form DATE|MOUNT|LISTENERS|TITLE")
    own = _own_station(path, {mount for _, mount, _ in rows}, reading)
    return [
        TitleChange(
            time, decode_title(text, reading.encoding), has_fields(text.decode(errors="replace"))
        )
        for time, mount, text in rows
        if mount == own
    ]


def _icecast_time(found: re.Match[bytes]) -> float | None:
    day, year, hour, minute, second, hours, minutes = map(int, found.group(1, *range(3, 9)))
    month = month_number(fold(found[2].decode(errors="replace")).rstrip("."))
    offset = timedelta(hours=hours, minutes=-minutes if found[7][:1] == b"-" else minutes)
    with suppress(ValueError, OverflowError):
        moment = datetime(year, month or 0, day, hour, minute, second, tzinfo=timezone(offset))
        return moment.timestamp()
    return None


def _read_sheet(path: str, reading: TitleReading) -> list[TitleChange]:
    columns = {name: others.split(", ") for name, others in _OTHER_HEADINGS.items()}
    required = [("time", "utc", "date"), ("title", "track")]
    rows = read_sheet(path, columns, required, reading.encoding).rows
    own = _own_station(path, {row.cells["station"] for row in rows} - {""}, reading)
    has_time = {name for row in rows for name in ("time", "utc") if row.cells[name]}
    column = max(has_time, default="date")
    title_column = "title" if any(row.cells["title"] for row in rows) else "track"
    # People write a date or a station once, for all the rows below.
    for above, row in itertools.pairwise(rows):
        for name in {"date", "station"} - {column}:
            row.cells[name] = row.cells[name] or above.cells[name]
    rows = [row for row in rows if row.cells["station"] == own]
    timed = {row.line: row for row in rows if re.search(r"\d", row.cells[column])}
    untimed = (row for row in rows if row.line not in timed and row.cells[title_column])
    _left_out(path, [row.line for row in untimed], "without a time")

    changes = []
    for line, time in _times(path, list(timed.values()), column, reading):
        cells = timed[line].cells
        artist, title = ("" if is_error(cells[n]) else cells[n] for n in ("artist", title_column))
        text = title_of({"artist": artist, "title": title}) if artist else tidy_title(title)
        changes.append(TitleChange(time, text, bool(artist and title) or has_fields(title)))
    return changes


def _own_station(path: str, present: Collection[str], reading: TitleReading) -> str:
    """Which of a file's stations or mounts is meant. Empty if the file names none."""

    def called(names: Iterable[str]) -> list[str]:
        keys = set(map(heading_key, names))
        bare = {each: re.sub(r"(?<=\w)\.(mp3|aacp?|ogg|opus|flac)$", "", each) for each in present}
        return [each for each in present if {heading_key(each), heading_key(bare[each])} & keys]

    if chosen := reading.chosen:
        fitting = [chosen] if chosen in present else called([chosen])
    elif len(present) == 1 and not called(reading.other_names):
        fitting = list(present)
    else:
        fitting = called(reading.names)
    if not present and not chosen:
        return ""
    if len(fitting) == 1:
        if len(present) > 1 and not chosen:
            log.info("%s: reading the titles of %r, and no others", path, fitting[0])
        return fitting[0]
    if not present:
        raise TextFileError(f"{path}: it has no column of stations or mounts for --titles-of")
    raise TextFileError(
        f"{path}: it has the titles of {some_of(present)}: "
        f"say which are those of {reading.names[0]!r} with --titles-of"
    )


def _times(
    path: str, rows: Sequence[SheetRow], column: str, reading: TitleReading
) -> list[tuple[int, float]]:
    """By line. Where dates could be read in two orders, the audio files' time decides."""
    written = {date_part(fold(row.cells[column])) for row in rows}
    allowed = filter(None, map(fitting_orders, written | {row.cells["date"] for row in rows}))
    orders = sorted({"dmy", "mdy"}.intersection(*allowed)) or ["dmy"]
    near = local_time(reading.period[0], reading.zone).date()
    readings, errors = [], []
    for order in orders:
        try:
            moments = _moments(path, rows, column, Calendar(order, near=near), reading)
        except TextFileError as error:
            errors.append(error)
        else:
            readings += [moments] * (moments not in readings)
    if not readings:
        raise errors[0]
    if len(readings) > 1:
        first, last = (local_time(time, reading.zone).date() for time in reading.period)
        first, last = first - timedelta(1), last + timedelta(1)
        counts = [sum(first <= m.date() <= last for m in each.values()) for each in readings]
        if counts[0] == counts[1]:
            raise TextFileError(
                f"{path}: its dates could have the day or the month first, and the time of the "
                "audio files does not settle it: write them as YYYY-MM-DD"
            )
        readings = [readings[counts[1] > counts[0]]]
    return _instants(path, readings[0], reading)


def _moments(
    path: str, rows: Sequence[SheetRow], column: str, calendar: Calendar, reading: TitleReading
) -> dict[int, datetime]:
    moments = {}
    for row in rows:
        text, dated = row.cells[column], row.cells["date"]
        try:
            moment = _read_moment(text, calendar)
            if moment.clock is None or moment.clock.bare:
                advice = "head the column of times `time`, or " * (column == "date")
                raise ScheduleError(
                    f"{text!r} has no time of day: {advice}write it as 2026-03-29 14:30:05"
                )
            offset = 0 if moment.offset is None and column == "utc" else moment.offset
            zone = None if offset is None else timezone(timedelta(seconds=offset))
            day = moment.day or (_read_moment(dated, calendar).day if dated else None)
            day = day or _only_day(text, reading.period, zone or reading.zone)
        except ScheduleError as error:
            cause = str(error).removesuffix(", 06:00-10:00 or 6a-10a")
            raise TextFileError(f"{path}, line {row.line}: {cause}") from None
        midnight = datetime(day.year, day.month, day.day, tzinfo=zone)
        moments[row.line] = midnight + timedelta(seconds=moment.clock.seconds)
    return moments


def _read_moment(text: str, calendar: Calendar) -> Moment:
    if re.fullmatch(r"1\d{12}", text):  # Unix time in milliseconds.
        text = f"{text[:10]}.{text[10:]}"
    if re.fullmatch(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d\S*", text):
        with suppress(ValueError):
            found = datetime.fromisoformat(text)
            midnight, offset = datetime.combine(found, datetime.min.time()), found.utcoffset()
            clock = Clock((found.replace(tzinfo=None) - midnight).total_seconds())
            return Moment(found.date(), clock, None if offset is None else offset // _SECOND)
    return read_moment(fold(text), text, calendar)


def _only_day(text: str, period: Span, zone: Zone) -> date:
    # A logger's last file of a day may run a little over.
    first, last = (local_time(time, zone).date() for time in (period[0], period[1] - 60))
    if last > first or period[1] - period[0] > DAY + 3660:
        raise ScheduleError(
            f"{text!r} has no date, and the audio files are of several days: add a column of dates"
        )
    return first


def _instants(
    path: str, moments: dict[int, datetime], reading: TitleReading
) -> list[tuple[int, float]]:
    """Oldest row first. In the hour that the clocks repeat, the order of the rows tells."""
    rows = []
    for line, moment in moments.items():
        try:
            rows.append((line, instants(moment, reading.zone)))
        except (StartError, OverflowError, ValueError) as error:
            raise TextFileError(f"{path}, line {line}: {error}. Is --timezone right?") from None
    steps = [later[0] - earlier[0] for (_, earlier), (_, later) in itertools.pairwise(rows)]
    if sum(step < 0 for step in steps) > sum(step > 0 for step in steps):
        rows.reverse()
    times: list[tuple[int, float]] = []
    for is_twice, group in itertools.groupby(rows, lambda row: len(row[1]) > 1):
        run = list(group)
        back = [at for at in range(1, len(run)) if run[at][1] < run[at - 1][1]]
        if is_twice and len(back) == 1:
            times += [(line, both[at >= back[0]]) for at, (line, both) in enumerate(run)]
        elif is_twice and reading.repeated_hour is None:
            cause = "in the hour that the clocks repeat, with no --repeated-hour to say which pass"
            _left_out(path, [line for line, _ in run], cause)
        else:
            times += [(line, both[(is_twice and reading.repeated_hour) or 0]) for line, both in run]
    return times


def _left_out(path: str, lines: Sequence[int], cause: str) -> None:
    if lines:
        more = f" and {len(lines) - 1:,} more" if len(lines) > 1 else ""
        log.warning("%s, line %d%s: left out as %s", path, lines[0], more, cause)
