"""The learned songs that have no name, and a person's choice of one."""

from __future__ import annotations

from itertools import islice
from typing import Any

from aiohttp import web

from indexer.index.listing import Listing
from indexer.reference import Reference
from ingest.recording.folder import CLIP_MARGIN_SECONDS
from monitor.history.learning import naming
from monitor.log import latest_plays
from monitor.reports.proof import NoProofError, Proof, proof_of_any
from monitor.web import shapes
from monitor.web.catalogue_routes import REFERENCE, find_reference
from monitor.web.clip_routes import AUDIO, send_clip
from monitor.web.downloads import CSV, send_csv
from monitor.web.operations import ApiRequest, Operations
from monitor.web.shapes import DETAIL_FIELDS, flag, form, many, number, record, text, whole
from monitor.web.site import Site

PAGE, MAX_PAGE = 50, 1000
#: So many of a song's latest plays are tried for a recording.
HEARD_PLAYS = 10

_CANDIDATE = record(
    artist=text(),
    title=text(),
    airings=whole("How many of its latest airings had this name."),
    stations=many(text(), "Those that gave it."),
    may_be_cut=flag("Every station that gave it may have cut its end off."),
)
_SONG = record(
    id=text(),
    seconds=number(),
    plays=whole(),
    station_names=many(text(), "Where it aired lately."),
    candidates=many(_CANDIDATE, "The likeliest first, and at most nine."),
)
_NAME = form("artist", "title", artist=DETAIL_FIELDS["artist"], title=DETAIL_FIELDS["title"])

operations = Operations()


@operations.add(
    "GET",
    "/api/unnamed",
    query=shapes.paging(PAGE, MAX_PAGE),
    reply=record(songs=many(_SONG), total=whole(), next=shapes.NEXT),
    scope="owner",
)
def list_unnamed(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """The learned songs without a name, most played first, with what stations called them."""
    limit, first = asked.limit(PAGE, MAX_PAGE), max(0, asked.cursor(int) or 0)
    total, songs = naming.unnamed_songs(site.log, first)
    return {
        "songs": [song.row() for song in islice(songs, limit)],
        "total": total,
        "next": str(first + limit) if first + limit < total else None,
    }


@operations.add("GET", "/api/unnamed.csv", media=CSV, scope="owner")
async def download_unnamed(site: Site, asked: ApiRequest) -> web.StreamResponse:
    """The same as CSV for Excel, with a row for each candidate."""
    rows = await site.reporting.run(lambda: list(naming.candidate_rows(site.log)))
    return await send_csv(site, asked.request, "unnamed", iter(rows), naming.CANDIDATE_COLUMNS)


@operations.add("POST", "/api/unnamed/{id}/name", body=_NAME, reply=REFERENCE)
def name_song(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """Name a learned song and all its plays. If a person has done so already, refuse with 409."""
    song, name = _learned(site, asked), _name(asked)
    if not name.title:
        raise web.HTTPBadRequest(text="a name needs a title")
    if "title" in (song.given or ()):
        raise web.HTTPConflict(text="someone has named this song meanwhile, and their name stays")
    naming.choose_name(site.log, song.id, name)
    return find_reference(site.log, song.id)


@operations.add("POST", "/api/unnamed/{id}/undo", body=_NAME, reply=REFERENCE)
def unname_song(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """Take back this name, and leave the song to its titles. If it has another, refuse with 409."""
    song = _learned(site, asked)
    if not naming.take_back_name(site.log, song.id, _name(asked)):
        raise web.HTTPConflict(text="this song has been changed meanwhile, so it is left as it is")
    return find_reference(site.log, song.id)


@operations.add("GET", "/api/unnamed/{id}/audio", media=AUDIO, scope="owner")
async def get_song_audio(site: Site, asked: ApiRequest) -> web.StreamResponse:
    """The fullest of a learned song's latest airings that was recorded."""

    def find() -> Proof:
        song = _learned(site, asked)
        if not (plays := latest_plays(site.log, [song.id], HEARD_PLAYS).get(song.id)):
            raise NoProofError("this song has no plays")
        plays.sort(key=lambda play: (-round(play.coverage, 1), -play.start))
        return proof_of_any(site.log, plays, site.settings.recordings, CLIP_MARGIN_SECONDS)

    return await send_clip(site, asked.request, find)


def _learned(site: Site, asked: ApiRequest) -> Reference:
    song = Listing(site.log.store.client).get(asked.path["id"])
    if song is None or not song.is_learned:
        raise web.HTTPNotFound(text="no learned song has this id; a file may have taken its place")
    return song


def _name(asked: ApiRequest) -> naming.Name:
    return naming.Name(asked.body["artist"].strip(), asked.body["title"].strip())
