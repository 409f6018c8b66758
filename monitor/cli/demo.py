"""`airtally demo`."""

from __future__ import annotations

import signal
import tempfile
from pathlib import Path

import click


@click.command("demo")
@click.option("--keep-running", is_flag=True, help="Stay on air afterwards, until Ctrl-C.")
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=0,
    metavar="N",
    help="The web page's port. The default is any free one.",
)
def command(keep_running: bool, port: int) -> None:
    """Make up a past for three stations, monitor them for a minute, and show what was found.

    It works in a temporary folder, and leaves your own store alone.
    """
    from monitor.demo.tour import run_demo

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # Clean up as for Ctrl-C.
    with tempfile.TemporaryDirectory(prefix="airtally-demo-") as folder:
        if not run_demo(Path(folder), port=port, keep_running=keep_running):
            raise SystemExit(1)
