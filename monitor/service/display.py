"""What `run` and `match` print: a line for each event, and in a terminal a live table below."""

from __future__ import annotations

import logging
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Mapping

from rich.console import Console
from rich.live import Live
from rich.table import Column, Table
from rich.text import Text

from monitor.delivery.event_lines import credits_line, event_line
from monitor.metrics.matching import Reading
from monitor.model.events import Event
from monitor.sheets.rows import printable

log = logging.getLogger(__name__)

#: A reader that has stopped reading loses lines past this many, and never holds up matching.
MOST_UNPRINTED = 10_000
REDRAW_SECONDS = 1.0
FLUSH_SECONDS = 2.0
#: The header, the caption and a few lines of events.
SPARE_LINES = 7
#: In the order that a table too short for all stations shows them.
STATE_STYLES = {"down": "bold red", "silent": "yellow", "up": "green", "stopped": "dim"}


class Display:
    """Prints from a thread of its own while it is entered."""

    def __init__(self, readings: Mapping[str, Reading], on_closed: Callable[[], None]) -> None:
        self._readings = readings
        self._on_closed = on_closed
        self._unprinted: deque[Event] = deque(maxlen=MOST_UNPRINTED)
        self._wake = threading.Event()
        self._leaving = False
        self._thread = threading.Thread(target=self._run, name="display", daemon=True)

    def __enter__(self) -> None:
        self._thread.start()

    def __exit__(self, *_: object) -> None:
        self._leaving = True
        self._wake.set()
        self._thread.join(FLUSH_SECONDS)

    def show(self, event: Event) -> None:
        self._unprinted.append(event)
        self._wake.set()

    def _run(self) -> None:
        try:
            if sys.stdout.isatty():
                self._keep_table()
            else:
                self._write_lines()
        except (BrokenPipeError, SystemExit):
            self._on_closed()  # The reader, such as `head`, has all it wants. Rich exits on it.
        except OSError as error:
            log.error("Cannot print events any more (%s); the store still gets them", error)

    def _batches(self) -> Iterator[list[str]]:
        while True:
            leaving = self._leaving
            yield [event_line(self._unprinted.popleft()) for _ in range(len(self._unprinted))]
            if leaving:
                return
            self._wake.wait(REDRAW_SECONDS)
            self._wake.clear()

    def _write_lines(self) -> None:
        # Past `sys.stdout`, whose lock a blocked write would still hold when the process exits.
        with open(sys.stdout.fileno(), "wb", buffering=0, closefd=False) as output:
            for lines in self._batches():
                for line in lines:
                    output.write(f"{line}\n".encode())

    def _keep_table(self) -> None:
        console = Console(highlight=False, markup=False, emoji=False)
        live = Live(
            console=console,
            auto_refresh=False,
            transient=True,
            redirect_stderr=sys.stderr.isatty(),
        )
        with live:
            for lines in self._batches():
                if lines:
                    console.print(Text("\n".join(lines)), soft_wrap=True)
                table = station_table(dict(self._readings), console.height - SPARE_LINES)
                # The ^C that a terminal echoes would wrap a full line and strand the header.
                table.width = console.width - len("^C ")
                live.update(table, refresh=True)


def station_table(readings: Mapping[str, Reading], most_rows: int) -> Table:
    names = sorted(readings, key=str.casefold)
    if len(names) > most_rows:
        names.sort(key=lambda name: list(STATE_STYLES).index(readings[name].status.state))
    shown = names[: max(1, most_rows)]
    table = Table(
        Column("station", no_wrap=True, max_width=24),
        Column("state", no_wrap=True, min_width=6),
        Column("level", justify="right", no_wrap=True, min_width=7),
        Column("lag", justify="right", no_wrap=True, min_width=6),
        Column("now", no_wrap=True, ratio=1),
        box=None,
        expand=True,
        pad_edge=False,
        caption=f"and {len(names) - len(shown)} more" if len(names) > len(shown) else None,
        caption_justify="left",
    )
    for name in shown:
        status, lag_seconds, _ = readings[name]
        is_heard = status.level_db is not None
        table.add_row(
            Text(printable(name)),
            Text(status.state, STATE_STYLES[status.state]),
            f"{status.level_db:.0f} dB" if is_heard else "",
            f"{lag_seconds:.1f} s" if is_heard else "",
            _now(readings[name]),
        )
    return table


def _now(reading: Reading) -> Text:
    status = reading.status
    if not status.playing:
        return Text(printable(status.reason), "dim")
    play = max(status.playing, key=lambda each: each.start)
    minutes, seconds = divmod(int(play.end - play.start), 60)
    credits = credits_line(play.artist, play.title, play.reference)
    return Text(f"{minutes}:{seconds:02}  {printable(credits)}")
