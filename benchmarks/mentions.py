"""Searches for words in months of transcripts of many stations, a fifth of whose air is talk.

A few days of made-up talk go through the journal, which is timed. Their rows are then copied to
all other stations and days inside the database, and a brand is planted through the journal.
Each search is the least of three runs, in a process that has already started.
"""

from __future__ import annotations

import contextlib
import random
import tempfile
import time
from collections.abc import Callable, Iterator
from itertools import accumulate
from pathlib import Path
from unittest import mock

import click
import numpy as np
from sqlalchemy import insert, select

from benchmarks.made_up_log import DAY, station_name
from monitor.log import (
    Log,
    add_made_up_air,
    add_transcripts,
    move_to_postgres,
    open_log,
    pass_over,
    station_key,
)
from monitor.log.sql import word_index
from monitor.log.sql.outcomes import RECORD
from monitor.log.sql.schema import outcomes
from monitor.log.transcripts import station_numbers
from monitor.model.transcripts import Transcript, Word
from monitor.requests.mentions import MentionsRequest
from tests.support.postgres import PostgresServer

#: In each five minutes, one is talk.
TURN_SECONDS, TALK_SECONDS, WORDS_A_TURN = 300, 60, 150
MADE_DAYS, PLANTED = 4, 200
COMMON = "the to and a of you in it is that on for we this with at be".split()  # noqa: SIM905
BRAND = "Brightwater Motors"
SEARCHES = {
    "words that were never said": {"text": "Zorblax"},
    f"a brand, said {PLANTED} times": {"text": BRAND},
    "the same, with near spellings": {"text": BRAND, "near": True},
    "a short name, with near spellings": {"text": "Marlow", "near": True},
    "common words before the brand": {"text": f"this is for you {BRAND}"},
    "four common words in a row": {"text": "we is that with"},
    "the commonest word, the latest 1,000": {"text": "the"},
}


def talk(chance: random.Random) -> Callable[[float], list[Word]]:
    """Of 50,000 words, whose shares fall with their rank as those of a language do."""
    syllables = [a + b + c for a in "bcdfghklmnprstvw" for b in "aeiou" for c in ("", *"lnrst")]
    made = ("".join(chance.choices(syllables, k=1 + (n > 200) + (n > 5000))) for n in range(50_000))
    vocabulary = [*COMMON, *made]
    weights = list(accumulate(1 / (rank + 2) for rank in range(len(vocabulary))))
    return lambda start: timed(
        start, chance.choices(vocabulary, cum_weights=weights, k=WORDS_A_TURN)
    )


def timed(start: float, texts: list[str]) -> list[Word]:
    return [Word(text, start + 0.4 * n, start + 0.4 * n + 0.3) for n, text in enumerate(texts)]


def fill(log: Log, stations: int, days: int) -> None:
    chance, start = random.Random(1), (time.time() // DAY - days - 1) * DAY
    words_at = talk(chance)
    names = [station_name(number) for number in range(stations)]
    for name in names:
        add_made_up_air(log, name, [], [(start, start + days * DAY + 3600)])
    keys = [station_key(log, name) for name in names]

    def write_turn(station: int, at: float) -> None:
        add_transcripts(log, keys[station], [Transcript(at, at + TALK_SECONDS, words_at(at), "en")])
        pass_over(log, keys[station], [(at + TALK_SECONDS, at + TURN_SECONDS)], "music")

    turns, began = range(0, MADE_DAYS * DAY, TURN_SECONDS), time.process_time()
    for turn in turns[:-1]:
        write_turn(0, start + turn)
        log.check()
    with mock.patch.object(word_index, "MOST_WAITING", 0):  # Only whole days can be copied.
        write_turn(0, start + turns[-1])
        log.check()
    cost = (time.process_time() - began) / MADE_DAYS
    click.echo(f"Writing a station's day, a minute of talk at a time: {cost:.1f} s of CPU")

    for day in range(days):
        _copy_day(log, int(start // DAY), day)
    for name in names[1:]:
        _pass_like_the_first(log, name, start, days)
    _pass_like_the_first(log, names[0], start + MADE_DAYS * DAY, days - MADE_DAYS)
    for at in chance.sample(range(0, days * DAY, TURN_SECONDS), PLANTED):
        said = timed(start + at + 100, f"this is for you {BRAND} today".split())
        add_transcripts(log, chance.choice(keys), [Transcript(said[0].start, said[-1].end, said)])
    for station in range(stations):  # As in a running monitor, keys are waiting.
        for turn in range(chance.randrange(12)):
            write_turn(station, start + days * DAY + turn * TURN_SECONDS)
    log.check()
    click.echo(f"{stations * days * len(turns) // MADE_DAYS * WORDS_A_TURN:,} words")


def _copy_day(log: Log, first: int, day: int) -> None:
    source, shift = first + day % MADE_DAYS, day - day % MADE_DAYS
    others = f"log_stations s WHERE t.station = 1 AND (s.id > 1 OR {shift} > 0)"
    shards = ", ".join(map(str, range(256)))
    with log.follower.database.writing() as connection:
        connection.exec_driver_sql(
            f"""INSERT INTO log_transcripts SELECT s.id, start + {shift * DAY},
            "end" + {shift * DAY}, made_at, language, model, words, times
            FROM log_transcripts t CROSS JOIN {others}
            AND start >= {source * DAY} AND start < {(source + 1) * DAY}"""
        )
        connection.exec_driver_sql(
            f"""INSERT INTO log_word_index SELECT shard, day + {shift}, s.id, entries
            FROM log_word_index t CROSS JOIN {others} AND shard IN ({shards}) AND day = {source}"""
        )


def _pass_like_the_first(log: Log, name: str, start: float, days: int) -> None:
    """The outcomes hold Unix times, so they cannot be copied as they are."""
    with log.follower.database.writing() as connection:
        station = station_numbers(connection, [name])[name]
        first = select(outcomes).filter_by(station=1).order_by(outcomes.c.day).limit(1)
        model, rows = connection.execute(first).one(), []
        for day in range(int(start // DAY), int(start // DAY) + days):
            records = np.frombuffer(model.records, RECORD).copy()
            for edge in ("start", "end"):
                records[edge] += (day - model.day) * DAY
            rows.append({"station": station, "day": day, "records": records.tobytes()})
        connection.execute(insert(outcomes), rows)


@contextlib.contextmanager
def empty_log(folder: Path, in_postgres: bool) -> Iterator[Log]:
    with contextlib.ExitStack() as stack:
        url = stack.enter_context(PostgresServer()).new_database() if in_postgres else None
        log = stack.enter_context(open_log(folder, url, create=True))
        move_to_postgres(log)
        yield log


@click.command(help=__doc__)
@click.option("--stations", default=100, show_default=True)
@click.option("--days", type=click.IntRange(MADE_DAYS + 1, 89), default=60, show_default=True)
@click.option("--postgres", "in_postgres", is_flag=True)
def main(stations: int, days: int, in_postgres: bool) -> None:
    with tempfile.TemporaryDirectory() as folder, empty_log(Path(folder), in_postgres) as log:
        fill(log, stations, days)
        with log.follower.database.writing() as connection:
            size = sum(each.stat().st_size for each in Path(folder).glob("log.sqlite"))
            if in_postgres:
                connection.exec_driver_sql("ANALYZE")
                query = "SELECT pg_database_size(current_database())"
                size = connection.exec_driver_sql(query).scalar_one()
        click.echo(f"{size / stations / days / 1e6:.1f} MB for each station's day")
        for name, given in SEARCHES.items():
            runs = []
            for _ in range(3):
                began = time.perf_counter(), time.process_time()
                report = MentionsRequest(**given).report(log, time.time())
                runs.append((time.perf_counter() - began[0], time.process_time() - began[1]))
            wall, cpu = map(min, zip(*runs, strict=True))
            found = len(list(report.rows))
            click.echo(f"{name:40} {found:5} found  {wall:5.2f} s, {cpu:5.2f} s of its own CPU")


if __name__ == "__main__":
    main()
