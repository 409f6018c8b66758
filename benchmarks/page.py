"""How long Chromium takes to draw each view of the page, on the log of `benchmarks.reports`."""

from __future__ import annotations

import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import quote

from playwright.sync_api import Page, sync_playwright

from benchmarks.made_up_log import song
from tests.support import free_port, port_is_open, wait_until
from tests.support.browser import launch_chromium
from tests.support.command import Airtally

VIEWS = (
    *("stations", "airplay", f"song?reference={quote(song(0).id)}"),
    *("campaigns", "campaign?schedule=small", "campaign?schedule=times"),
    *("review", "review?show=differences", "review?show=repeats", "review?show=rejected"),
    *("catalogue", "catalogue?q=artist+0012", "plays", "plays?q=song+00012"),
)
#: It asks the server for next to nothing.
LIGHT_VIEW = "mentions"


def _wait_until_drawn(page: Page, view: str) -> None:
    drawn = f"#view-{view.partition('?')[0]}:not([aria-busy], [hidden], .refused)"
    page.wait_for_function("drawn => document.querySelector(drawn)", arg=drawn, timeout=120_000)


def time_views(folder: Path, repeats: int) -> Iterator[dict[str, Any]]:
    """From opening its address in a new tab: at first on a new server, and the least after.

    `click` is the least from following a link to it in a page that is open already.
    """
    airtally, port = Airtally(folder / "store"), free_port()
    airtally.environment |= {key: os.environ[key] for key in ("AIRTALLY_LOG",) if key in os.environ}
    for name in ("small", "times"):
        airtally("schedules", "add", folder / f"{name}.csv", "--replace", "--timezone", "UTC")
    airtally.start("serve", "--port", port, "--token", "unused")
    try:
        wait_until(lambda: port_is_open(port))
        with sync_playwright() as playwright:
            browser = launch_chromium(playwright)

            def in_new_tab(view: str) -> float:
                with browser.new_page() as page:
                    began = time.perf_counter()
                    page.goto(f"http://127.0.0.1:{port}/#/{view}")
                    _wait_until_drawn(page, view)
                    return time.perf_counter() - began

            def from_a_click(view: str) -> float:
                with browser.new_page() as page:
                    page.goto(f"http://127.0.0.1:{port}/#/{LIGHT_VIEW}", wait_until="networkidle")
                    _wait_until_drawn(page, LIGHT_VIEW)
                    began = time.perf_counter()
                    page.evaluate("view => { location.hash = `#/${view}` }", view)
                    _wait_until_drawn(page, view)
                    return time.perf_counter() - began

            in_new_tab(LIGHT_VIEW)
            for view in VIEWS:
                first, *again = (in_new_tab(view) for _ in range(1 + repeats))
                click = min(from_a_click(view) for _ in range(repeats))
                yield {"view": view, "first": first, "again": min(again), "click": click}
    finally:
        airtally.close()
