"""Repeats, and the searches of the archive that run in the background."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any, get_args

from aiohttp import web

from indexer.catalogue.details import given_details
from monitor.history.archive.keeping import find_archive
from monitor.history.background import is_started, start_job
from monitor.history.jobs import JobName, JobProgress, job_progress
from monitor.history.repeats import register
from monitor.history.repeats.edits import Action, neighbours
from monitor.history.repeats.stretches import AirStretch
from monitor.history.repeats.words import COLUMNS, repeat_rows
from monitor.reports.proof import heard_airing
from monitor.web import shapes
from monitor.web.catalogue_routes import REFERENCE, find_reference
from monitor.web.clip_routes import AUDIO, get_play_audio
from monitor.web.downloads import CSV, send_csv
from monitor.web.operations import ApiRequest, Operations
from monitor.web.shapes import DETAIL_FIELDS, flag, form, many, number, or_null, record, text, whole
from monitor.web.site import Site

MAX_PAGE = 1000
JOB_NAMES: tuple[JobName, ...] = get_args(JobName)

_REPEAT = shapes.named(
    "Repeat",
    record(
        id=text(),
        seconds=number(),
        airings=whole(),
        stations=whole(),
        first_at=text(format="date-time"),
        last_at=text(format="date-time"),
        station_names=many(text()),
        ignored=flag(),
        edited=shapes.one_of("", *get_args(Action), description="A person's latest edit."),
        words=or_null(text("What is said in it. Null if no airing has a transcript.")),
    ),
)
_AIRING = record(station=text(), start=shapes.TIME, end=shapes.TIME)
_EDITED = record(
    repeats=many(_REPEAT, "Those that have come of it."),
    edit=text("Its id, to undo just this one. Empty after an undo."),
)
_PLACE = number("Seconds from the start of the airing that is `heard`.", minimum=0)
_HEARD = form(*_AIRING["required"], **_AIRING["properties"]) | {
    "description": "The airing in which the places were found. 409 if the repeat no longer has it."
}
_PROGRESS = record(
    done_seconds=number("Of air time."),
    total_seconds=number("0 until it is known."),
    references=whole("How many a back-fill is searching for."),
)
_JOBS = record(**{name: or_null(_PROGRESS) for name in JOB_NAMES})
_IGNORED = {
    "ignored": flag("Also list those that were ignored."),
    "only_ignored": flag("List only those."),
}

operations = Operations()


@operations.add(
    "GET",
    "/api/repeats",
    query=_IGNORED | shapes.paging(100, MAX_PAGE),
    reply=record(
        repeats=many(_REPEAT),
        total=whole(),
        searched_at=or_null(number("When the last search ran.")),
        next=shapes.NEXT,
    ),
    scope="owner",
)
def list_repeats(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """What the last search for repeats found, most aired first."""
    limit, first = asked.limit(100, MAX_PAGE), max(0, asked.cursor(int) or 0)
    found = _listed(site, asked)
    return {
        "repeats": repeat_rows(site.log, found[first : first + limit]),
        "total": len(found),
        "searched_at": register.last_search(site.log),
        "next": str(first + limit) if first + limit < len(found) else None,
    }


@operations.add("GET", "/api/repeats.csv", query=_IGNORED, media=CSV, scope="owner")
async def download_repeats(site: Site, asked: ApiRequest) -> web.StreamResponse:
    """The same, as CSV for Excel."""
    rows = await site.requests.run(lambda: repeat_rows(site.log, _listed(site, asked)))
    return await send_csv(site, asked.request, "repeats", rows, COLUMNS)


@operations.add(
    "GET",
    "/api/repeats/{id}",
    reply=record(
        repeat=_REPEAT,
        airings=many(_AIRING),
        heard=or_null(_AIRING) | {"description": "The one that its audio has, if one is recorded."},
        neighbours=many(
            record(repeat=_REPEAT, side=shapes.one_of("before", "after")),
            "The repeats that mostly air next to it.",
        ),
    ),
    scope="owner",
)
def get_repeat(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """A repeat, its airings, and what it might be joined to."""
    repeat = _known(site, asked)
    heard = heard_airing(site.log, repeat.id, site.settings.recordings)
    beside = neighbours(repeat, register.list_repeats(site.log))
    own, *others = repeat_rows(site.log, [repeat, *(other for other, _ in beside)])
    return {
        "repeat": own,
        "airings": [each._asdict() for each in sorted(repeat.airings, key=lambda a: a.start)],
        "heard": heard and heard._asdict(),
        "neighbours": [
            {"repeat": row, "side": side} for row, (_, side) in zip(others, beside, strict=True)
        ],
    }


@operations.add(
    "POST",
    "/api/repeats/{id}/trim",
    body=form(start=_PLACE, end=_PLACE, heard=_HEARD),
    reply=_EDITED,
)
def trim_repeat(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """Move a repeat's start or end, in every airing and also in later ones."""
    from monitor.history.repeats import editing

    edges = asked.body.get("start"), asked.body.get("end")
    repeat_id = _known(site, asked).id
    return _edited(site, editing.trim_repeat(site.log, repeat_id, *edges, _heard(site, asked)))


@operations.add(
    "POST",
    "/api/repeats/{id}/split",
    body=form("at", at=many(_PLACE, minItems=1, maxItems=100), heard=_HEARD),
    reply=_EDITED,
)
def split_repeat(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """Cut a repeat into several, in every airing and also in later ones. The first keeps the id."""
    from monitor.history.repeats import editing

    repeat_id = _known(site, asked).id
    return _edited(
        site, editing.split_repeat(site.log, repeat_id, asked.body["at"], _heard(site, asked))
    )


@operations.add(
    "POST",
    "/api/repeats/{id}/join",
    body=form("other", other=text("The other repeat's id, which goes.")),
    reply=_EDITED,
)
def join_repeats(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """Make two repeats one: pieces that air one after the other, or the same audio."""
    from monitor.history.repeats import editing

    return _edited(
        site, editing.join_repeats(site.log, _known(site, asked).id, asked.body["other"])
    )


@operations.add(
    "POST",
    "/api/repeats/{id}/undo",
    body=form(edit=text("Refuse with 409 unless this is its latest edit.")),
    reply=_EDITED,
)
def undo_repeat_edit(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """Take back a repeat's latest trim, split or join."""
    from monitor.history.repeats import editing

    repeats = editing.undo_edit(site.log, _known(site, asked).id, asked.body.get("edit"))
    return {"repeats": repeat_rows(site.log, repeats), "edit": ""}


@operations.add(
    "PATCH",
    "/api/repeats/{id}",
    body=form(
        "ignored", ignored=flag(), was_ignored=flag("Refuse with 409 unless it still is so.")
    ),
    reply=_REPEAT,
)
def ignore_repeat(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """Hide a repeat, also when it airs again, or list it again."""
    repeat = _known(site, asked)
    if asked.body.get("was_ignored", repeat.ignored) != repeat.ignored:
        done = "ignored" if repeat.ignored else "restored"
        raise web.HTTPConflict(text=f"this repeat has been {done} meanwhile")
    register.ignore_repeat(site.log, repeat.id, asked.body["ignored"])
    return repeat_rows(site.log, [_known(site, asked)])[0]


@operations.add(
    "POST",
    "/api/repeats/{id}/adopt",
    body=form(
        "id",
        id=text("The new reference's id.", maxLength=255),
        separate=flag("It is a recording of its own, though it looks like a piece of another."),
        **DETAIL_FIELDS,
    ),
    reply=REFERENCE,
    status=201,
)
def adopt_repeat(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """Make a repeat a reference. Its past plays follow with the back-fill that this starts.

    409 if that would count an airing twice.
    """
    from monitor.history.repeats import adopting
    from monitor.reports.originals import keeping_an_airing

    details = given_details(asked.body)
    repeat_id, name = _known(site, asked).id, asked.body["id"].strip()
    with keeping_an_airing(site.log, repeat_id, name, site.settings.recordings):
        separate = asked.body.get("separate", False)
        added = adopting.adopt_repeat(site.log, repeat_id, name, details, separate=separate)
    start_job(site.log, "backfill")
    return find_reference(site.log, added.id)


@operations.add("GET", "/api/repeats/{id}/audio", media=AUDIO, scope="owner")
async def get_repeat_audio(site: Site, asked: ApiRequest) -> web.StreamResponse:
    """The clearest airing of a repeat that was recorded."""
    await site.requests.run(_known, site, asked)
    return await get_play_audio(site, asked)


@operations.add("GET", "/api/jobs", reply=_JOBS, scope="owner")
def list_jobs(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """How far the back-fill and the search for repeats are; null for one that is not at work."""
    jobs: dict[str, Any] = {}
    for name in JOB_NAMES:
        starting = JobProgress() if is_started(site.log, name) else None
        progress = job_progress(site.log, name) or starting
        jobs[name] = progress and asdict(progress)
    return jobs


@operations.add(
    "POST", "/api/jobs/{job}", in_path={"job": shapes.one_of(*JOB_NAMES)}, reply=_JOBS, status=202
)
def begin_job(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """Start a back-fill or a search for repeats in the background, unless one is at work."""
    name = next((name for name in JOB_NAMES if name == asked.path["job"]), None)
    if name is None:
        raise web.HTTPNotFound(text=f"the jobs are {' and '.join(JOB_NAMES)}")
    if find_archive(site.log.store).is_empty():
        raise web.HTTPConflict(text="the archive holds no air time yet, so there is none to search")
    start_job(site.log, name)
    return list_jobs(site, asked)


def _listed(site: Site, asked: ApiRequest) -> list[register.Repeat]:
    if asked.flag("only_ignored"):
        return [repeat for repeat in register.list_repeats(site.log, True) if repeat.ignored]
    return register.list_repeats(site.log, bool(asked.flag("ignored")))


def _heard(site: Site, asked: ApiRequest) -> AirStretch | None:
    if given := asked.body.get("heard"):
        return AirStretch(**given)
    return heard_airing(site.log, asked.path["id"], site.settings.recordings)


def _edited(site: Site, repeats: list[register.Repeat]) -> dict[str, Any]:
    return {"repeats": repeat_rows(site.log, repeats), "edit": repeats[0].edits[-1].id}


def _known(site: Site, asked: ApiRequest) -> register.Repeat:
    try:
        return register.get_repeat(site.log, asked.path["id"])
    except register.NoSuchRepeat:
        raise web.HTTPNotFound(text="no repeat has this id") from None
