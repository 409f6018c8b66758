"""Taking in a sheet of stations. Its probes outlast any request, so it runs as a job."""

from __future__ import annotations

import logging
import threading
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any
from weakref import WeakKeyDictionary

import redis
from aiohttp import web

from ingest.errors import AirtallyError
from monitor.requests.stations import ImportOptions, Outcome, import_stations, summary
from monitor.sheets.stations import StationList, read_station_list
from monitor.web.operations import ApiRequest, Operations
from monitor.web.shapes import NOTE, flag, many, named, one_of, or_null, record, text, whole
from monitor.web.site import Site
from monitor.web.wording import worded

log = logging.getLogger(__name__)

_IMPORT = named(
    "StationImport",
    record(
        filename=text(),
        dry_run=flag(),
        running=flag("While it is, ask again with GET."),
        probed=whole("How many streams have been probed."),
        to_probe=whole(),
        error=text("Why it stopped short."),
        summary=text(),
        notes=many(text(), "About the sheet as a whole."),
        rows=many(
            record(
                line=or_null(whole()),
                station=text(),
                source=text("Secrets read `***`."),
                result=one_of("added", "changed", "unchanged", "left out"),
                changed=many(text(), "The fields of a known station that differ."),
                probe=one_of("heard", "failed", "on air", "not tried"),
                ok=flag("False if there is a `problem`."),
                problem=text("The mistake in the row, or why its stream was not heard."),
                advice=text("What to try."),
                note=text(),
            ),
            "One for each of the sheet's, once it has ended.",
        ),
    ),
)


@dataclass
class _Job:
    filename: str
    options: ImportOptions
    notes: Sequence[str]
    running: bool = True
    progress: tuple[int, int] = (0, 0)
    error: str = ""
    outcomes: Sequence[Outcome] = field(default_factory=list)

    def run(self, site: Site, listed: StationList) -> None:
        def on_progress(done: int, total: int) -> None:
            self.progress = done, total

        self.outcomes = import_stations(
            site.log, listed.stations, self.options, on_progress, site.station_lock
        )
        self.running = False

    def run_unattended(self, site: Site, listed: StationList) -> None:
        try:
            self.run(site, listed)
        except AirtallyError as error:
            self.error = error.message
        except redis.RedisError:
            self.error = "the store is not answering"
        except Exception:
            log.exception("unexpected failure while importing stations")
            self.error = "internal error"
        self.running = False

    def reply(self, request: web.Request) -> dict[str, Any]:
        running, dry_run = self.running, self.options.dry_run
        outcomes = () if running else self.outcomes
        return {
            "filename": self.filename,
            "dry_run": dry_run,
            "running": running,
            "probed": self.progress[0],
            "to_probe": self.progress[1],
            "error": worded(request, self.error),
            "summary": summary(outcomes, dry_run=dry_run) if outcomes else "",
            "notes": self.notes,
            "rows": [
                each.row()
                | {key: worded(request, getattr(each, key)) for key in ("problem", "advice")}
                for each in outcomes
            ],
        }


#: Each server's latest import that probes.
_latest = WeakKeyDictionary[Site, _Job]()

operations = Operations()


@operations.add(
    "POST",
    "/api/station-import",
    query={
        "filename": text("For messages."),
        "encoding": text("Its code page."),
        "probe": flag("False saves the stations without listening to them, and answers when done."),
        "skip_failed": flag("Leave out the stations that cannot be heard."),
        "dry_run": flag("Say what would happen, and save nothing."),
        "note": NOTE,
    },
    upload="A sheet of stations, or an M3U, PLS or XSPF list.",
    reply=_IMPORT,
)
async def import_station_sheet(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """Add or update the stations of a sheet, with a probe of each. One import probes at a time."""
    name = asked.text("filename") or "the sheet"
    options = ImportOptions(
        probe="none" if asked.flag("probe") is False else "all",
        skip_failed=bool(asked.flag("skip_failed")),
        dry_run=bool(asked.flag("dry_run")),
        note=asked.text("note"),
    )
    async with site.uploads.receive(asked.request, site.settings.limits.sheet_bytes) as path:
        encoding = asked.text("encoding") or None
        listed = await site.requests.run(lambda: read_station_list(path, encoding, name=name))
    job = _Job(name, options, listed.notes)
    if options.probe == "none":
        await site.requests.run(job.run, site, listed)
    elif site in _latest and _latest[site].running:
        raise web.HTTPConflict(text="another sheet's stations are being probed: wait for its end")
    else:
        _latest[site] = job
        # A server that is shutting down must not wait for slow stations.
        threading.Thread(target=job.run_unattended, args=(site, listed), daemon=True).start()
    return job.reply(asked.request)


@operations.add("GET", "/api/station-import", reply=record(latest=or_null(_IMPORT)), scope="owner")
def get_station_import(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """The latest import with probes that this server has begun since it started."""
    job = _latest.get(site)
    return {"latest": job.reply(asked.request) if job else None}
