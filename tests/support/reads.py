"""Report reads as a search of transcripts would, without any audio."""

from datetime import UTC, datetime, timedelta

from indexer.index.listing import Listing
from monitor.log import Find, add_finds, station_key
from monitor.model.plays import PlayQuery
from monitor.schedules.kept import keep_schedule
from monitor.schedules.orders import ScheduleFormat
from monitor.schedules.planning import Planner
from monitor.schedules.sheet import read_schedule

WORDS = "This hour is brought to you by <b>Blue Heron Bank</b>."
DAY = datetime.now(UTC).date() - timedelta(2)


def at(clock):
    return datetime.fromisoformat(f"{DAY}T{clock}Z").timestamp()


def find(log, start, seconds=15, *, reference="heron", station="fm", sure=True, **fields):
    references = Listing(log.store.client).without_audio()
    (own,) = (each for each in references if each.id == reference)
    fields = {"words": WORDS, "phrases": own.phrases[:1]} | fields
    found = Find(own, start, start + seconds, is_sure=sure, **fields)
    return add_finds(log, station_key(log, station), [found], [], references)


def search(log, span, station="fm"):
    add_finds(log, station_key(log, station), [], [span], Listing(log.store.client).without_audio())


def awaiting(log):
    return list(log.find(PlayQuery(awaiting_review=True)))


def book(log, folder, *rows, name="order"):
    """Keep a schedule. Each row is a reference, two clock times of DAY and a number of spots."""
    lines = [f"fm,{ref},{DAY},{start},{end},{n},$100,30" for ref, start, end, n in rows]
    path = folder / f"{name}.csv"
    path.write_text("\n".join(["station,reference,date,start,end,spots,rate,length", *lines]))
    plan = Planner(log).plan(read_schedule(path, ScheduleFormat(zone="UTC")))
    keep_schedule(log, name, plan, replacing=True)
