"""How soon a play is in Redis, and how true its times are, with Icecast serving a broadcast.

BROADCASTS is a folder that benchmarks.broadcasts made.
"""

from __future__ import annotations

import json
import socket
import threading
import time
from pathlib import Path

import click
import numpy as np

from benchmarks.icecast import icecast_mount
from benchmarks.live_rig import Broadcast, broadcasts_argument, conclude, open_rig
from indexer.store import open_store
from monitor.model.events import EVENTS
from tests.support.radio import Programme

SEND_SECONDS = 0.05
#: The end of the broadcast airs first, so that the monitor is listening when it begins.
LEAD_IN_SECONDS = 20.0
LEAD_OUT_SECONDS = 15.0


def feed(source: socket.socket, programme: Programme, origin: float, stop: threading.Event) -> None:
    """Second t of the programme airs, that is, leaves for Icecast, at `origin` + t."""
    sent = programme.offset_at(time.time() - origin)
    while not stop.wait(SEND_SECONDS):
        aired = programme.offset_at(time.time() - origin)
        source.sendall(programme.data[sent:aired])
        sent = aired


@click.command(help=__doc__)
@broadcasts_argument
@click.option("--station", default="clean", show_default=True, help="An MP3 broadcast.")
@click.option("--seconds", type=float, help="Air only this much of it.")
def main(folder: Path, station: str, seconds: float | None) -> None:
    once = Broadcast.load(folder, station)
    length = once.programme.seconds
    seconds = min(seconds or length, length)
    looped = once.lasting(length + seconds + LEAD_OUT_SECONDS * 2)
    stop = threading.Event()
    with (
        open_rig(folder) as rig,
        open_store(rig.store) as store,
        icecast_mount() as (source, url),
    ):
        begins = time.time() + LEAD_IN_SECONDS
        arguments = (source, looped.programme, begins - length, stop)
        feeder = threading.Thread(target=feed, args=arguments, daemon=True)
        feeder.start()
        # Let Icecast gather the burst that it sends to each new listener.
        time.sleep(LEAD_IN_SECONDS / 4)
        service = rig.listen({station: url}, "run")
        time.sleep(begins + seconds + LEAD_OUT_SECONDS - time.time())
        service.stop()
        stop.set()
        feeder.join()
        entries = store.client.xrange(EVENTS)

    # A stream entry's id is the millisecond at which Redis took it.
    arrivals, plays = {}, []
    for entry_id, fields in entries:
        kind, data = fields[b"type"].decode(), json.loads(fields[b"data"])
        arrivals[kind, data.get("id")] = int(entry_id.split(b"-")[0]) / 1000
        plays += [data] if kind == "play.ended" else []

    everything = looped.aired_from(begins - length)
    airings = [each for each in once.aired_from(begins) if each.end <= begins + seconds]
    rows = []
    for airing in airings:
        logged = [play for play in plays if airing.is_logged_as(play)]
        if len(logged) != 1:
            print(f"{airing.reference} at {airing.start - begins:.0f} s: {len(logged)} plays")
            continue
        play = logged[0]
        row = (
            arrivals["play.started", play["id"]] - airing.start,
            arrivals["play.ended", play["id"]] - airing.end,
            abs(play["start"] - airing.start),
            abs(play["end"] - airing.end),
        )
        if (np.array(row) > (5, 10, 1.5, 1.5)).any():
            print(f"{airing.reference} at {airing.start - begins:.0f} s: {np.round(row, 2)}")
        rows.append(row)
    false = sum(not any(each.is_logged_as(play) for each in everything) for play in plays)
    print(f"{len(rows)} of {len(airings)} plays logged once, {false} false")
    worst = np.max(rows, axis=0)
    names = ("play.started after", "play.ended after", "start off by", "end off by")
    for name, median, most in zip(names, np.median(rows, axis=0), worst, strict=True):
        print(f"  {name:20} median {median:.2f} s, worst {most:.2f} s")
    conclude(
        {
            "every play once, and no false one": len(rows) == len(airings) and not false,
            "play.started within 5 s": worst[0] <= 5,
            "play.ended within 10 s": worst[1] <= 10,
            "start and end within 1.5 s": max(worst[2:]) <= 1.5,
        }
    )


if __name__ == "__main__":
    main()
