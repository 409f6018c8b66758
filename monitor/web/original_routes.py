"""Serving the song or advert itself, to compare with an airing."""

from __future__ import annotations

from aiohttp import web

from ingest.recording.folder import RecordedSegment
from monitor.reports.proof import NoProofError
from monitor.web.clip_routes import AUDIO, Recorded, send_clip
from monitor.web.operations import ApiRequest, Operations
from monitor.web.play_routes import find_play
from monitor.web.site import Site

#: Of a very long reference, only this much before and after the part that aired is sent.
MARGIN_SECONDS = 600.0

operations = Operations()


@operations.add("GET", "/api/plays/{id}/original", media=AUDIO, scope="client")
async def get_play_original(site: Site, asked: ApiRequest) -> web.StreamResponse:
    """The audio of a play's reference, if its file is at hand and still holds the same audio."""

    def find() -> Recorded:
        # These load FFmpeg and NumPy, which a server that plays nothing never needs.
        from ingest.recording.excerpt import excerpt_of
        from monitor.reports.originals import original_of

        play = find_play(site.log, asked.path["id"]).play
        whole = RecordedSegment(0.0, original_of(site.log, play), is_ours=False)
        first, last = play.reference_start, play.reference_start + play.seconds * play.speed
        excerpt = excerpt_of([whole], max(0.0, first - MARGIN_SECONDS), last + MARGIN_SECONDS)
        if not excerpt.pieces:
            raise NoProofError("its file is of a kind that cannot be played here")
        return Recorded(excerpt, "original", 0.0)

    return await send_clip(site, asked.request, find)
