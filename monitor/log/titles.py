"""Titles for air that has passed."""

from __future__ import annotations

import time
from collections.abc import Sequence

from ingest.limits import DAY_SECONDS
from monitor.log.access import Log
from monitor.log.journal.changes import TitlesImported
from monitor.log.sql.schema import storable
from monitor.log.sql.titles import ImportedTitles, TitledDay
from monitor.model.spans import Span
from monitor.model.stations import Station
from monitor.model.titles import Title, titles_during, titles_within


def add_titles(
    log: Log, station: Station, titles: Sequence[Title], spans: list[Span], *, labelled: bool
) -> int:
    """Within `spans`, these take the place of the station's titles. Returns how many are new.

    `labelled` means that their source said which field is the artist, which comes first.
    """
    days, added = titled_days(log, station), 0
    titles = [((round(a, 3), round(b, 3)), storable(text)) for (a, b), text in titles if text]
    spans = [(round(start, 3), round(end, 3)) for start, end in spans]
    titles = list(titles_within(titles, spans))
    for first, last in spans:
        while first < last:
            day = int(first // DAY_SECONDS)
            period = first, min(last, (day + 1.0) * DAY_SECONDS)
            first = period[1]
            # One that reaches over midnight stays whole, and belongs to both days.
            new = list(titles_during(titles, *period))
            old = log.stream_titles(station.name, *period)
            is_same = list(titles_within(old, [period])) == list(titles_within(new, [period]))
            if is_same and (not new or (day in days and days[day].labelled == labelled)):
                continue
            reach = min([period[0], *(s[0] for s, _ in new)]), max([first, *(s[1] for s, _ in new)])
            log.journal.append(TitlesImported(station.key, *reach, new, day, labelled, time.time()))
            added += len(set(new) - set(old))
    log.check()
    return added


def titled_days(log: Log, station: Station) -> dict[int, TitledDay]:
    """The days for which titles have been imported, by their number."""
    kept = log.documents(ImportedTitles, keys=[held.key.text for held in station.names])
    days = (day for each in kept.values() for day in each.days)
    return {day.number: day for day in sorted(days, key=lambda day: day.changed_at)}
