"""A station on the web: follows playlists to a stream or to segments, and plays that."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from ingest.redaction import redact_like
from ingest.sources.errors import HangUpError, NotLiveError, SourceError
from ingest.sources.http.access import Url
from ingest.sources.http.client import Client
from ingest.sources.http.continuous import StreamPlayer, is_recording
from ingest.sources.http.entries import LONGEST_CLIP_SECONDS, Entry, Kinship, is_same_name, kinship
from ingest.sources.http.mirrors import Mirrors
from ingest.sources.http.pages import SNIFF_BYTES, decode_page, is_text, refuse_page
from ingest.sources.http.playlists import (
    MAX_ENTRIES,
    MAX_NESTING,
    MAX_PLAYLIST_BYTES,
    is_markup_playlist,
    parse_playlist,
    root_element,
    spellings,
)
from ingest.sources.http.response import Response
from ingest.sources.kinds import Station
from ingest.sources.multiplex.listed import narrow_playlist
from ingest.sources.multiplex.web import play_if_multiplex
from ingest.sources.segments.dash import DashManifest
from ingest.sources.segments.follower import SegmentFollower
from ingest.sources.segments.hls import HlsPlaylist, is_hls, parse_master
from ingest.sources.segments.hls_variables import fill_variables
from ingest.sources.segments.window import Publication
from ingest.sources.sink import Audition, Sink

FOUND_RECORDING = "found a recording, not a live stream"
PASSED_OVER_ADVERT = "passed over a recording, such as an advert"
LISTS_OTHERS = "it lists different stations, of which only the first is listened to"
NO_MIRROR = "the playlist's other entries are not known to be the same station"


@dataclass(frozen=True, slots=True, kw_only=True)
class _Way:
    """What the playlists that led to an address ask of it, and hand on to it."""

    live_only: bool
    depth: int = 0
    #: The address is the station only if its server gives it this name.
    required_name: str = ""
    variables: Mapping[str, str] = field(default_factory=dict)
    #: It is only being compared with the station.
    is_audition: bool = False
    #: The service to take, if the address gives a multiplex.
    program: str = ""


class WebSource:
    def __init__(self, station: Station, sink: Sink) -> None:
        """The station's source is a URL, or the path of a playlist of URLs."""
        access = station.access
        self._station, self._source = station, station.source
        self._sink = sink
        self._encoding = access.encoding
        self._client = Client(access, sink.settings.stall_seconds, sink.stop)
        self._stream = StreamPlayer(sink, access.encoding)
        self._follower = SegmentFollower(sink, self._client)
        #: Of the present attempt.
        self._heard_before, self._entries_left = 0.0, MAX_ENTRIES
        self._gives_recordings = False
        #: What the server of the last live stream called it.
        self._server_name = ""
        #: By playlist.
        self._mirrors = functools.lru_cache(MAX_ENTRIES)(lambda _playlist: Mirrors())

    def play(self) -> None:
        """Every attempt starts from the user's address: those it leads to may expire."""
        self._heard_before, self._entries_left = self._sink.heard_seconds, MAX_ENTRIES
        # A station that has been live is not a file: that is its server's advert or apology.
        way = _Way(
            live_only=self._sink.heard_seconds > 0 and not self._gives_recordings,
            program=self._sink.program,
        )
        try:
            if "://" in self._source:
                self._open(self._go_home(self._source), way)
            else:
                text = self._read_file()
                self._follow_playlist(text, None, self._mirrors(text), way)
        finally:
            self._client.hang_up()

    def _go_home(self, address: str) -> Url:
        self._client.home = Url.parse(address)
        return self._client.home

    def _read_file(self) -> str:
        try:
            with open(self._source, "rb") as file:
                return decode_page(file.read(MAX_PLAYLIST_BYTES))
        except OSError as error:
            raise SourceError(f"{self._source}: {error.strerror}") from None

    def _open(self, url: Url, way: _Way) -> None:
        if way.program and not way.required_name:
            play_if_multiplex(url, self._client, self._sink, way.program)
        note, proxy = self._sink.note, self._client.proxy_for(url)
        shown = functools.partial(redact_like, origin=(self._client.home or url).address)
        note(f"asked for {shown(url.address)}{f' through {proxy.authority}' if proxy else ''}")
        with self._client.get(url, {"icy-metadata": "1"}) as response:
            for each in response.redirects:
                note(f"redirected to {shown(each.address)}")
            start = response.read_start(SNIFF_BYTES, self._client.timeout)
            self._server_name = response.headers.get("icy-name", "")
            if not is_text(start):
                return self._play_stream(response, start, way)
            if root_element(decode_page(start)) == "html":  # However large, it is not a playlist.
                with contextlib.suppress(SourceError):
                    start += response.read_start(MAX_PLAYLIST_BYTES, self._client.timeout)
                refuse_page(start, response.url)
            data = response.read_all(
                "the playlist", MAX_PLAYLIST_BYTES, self._client.timeout, start
            )
        text = decode_page(data)
        if root_element(text) == "mpd":
            return self._play_segments(DashManifest(self._client, response, text), way)
        if not is_markup_playlist(text):
            refuse_page(data, response.url)
        if is_hls(text) and "#EXT-X-STREAM-INF" not in text:
            playlist = HlsPlaylist(self._client, response, text, way.variables)
            return self._play_segments(playlist, way)
        if way.depth == MAX_NESTING:
            raise SourceError(f"playlists are nested more than {MAX_NESTING} deep")
        mirrors = self._mirrors((way.depth, url.address.partition("?")[0]))
        return self._follow_playlist(text, response.url, mirrors, way)

    def _play_stream(self, response: Response, start: bytes, way: _Way) -> None:
        if not is_recording(response):
            self._admit_live("continuous stream", way)
            return self._stream.play_live(response, start)
        self._admit_recording(way.live_only)
        return self._stream.play_recording(response, start)

    def _play_segments(self, publication: Publication, way: _Way) -> None:
        window = publication.window
        if window.has_ended and window.is_whole:
            self._admit_recording(way.live_only)
            return self._follower.play_recording(publication)
        what = f"live {publication.name} with {window.typical_seconds:.2g} s segments"
        self._admit_live(what, way)
        return self._follower.play_live(publication)

    def _admit_live(self, what: str, way: _Way) -> None:
        if way.required_name and not is_same_name(way.required_name, self._server_name):
            raise SourceError(NO_MIRROR)
        self._sink.note(f"found a {what}")
        self._gives_recordings = False

    def _admit_recording(self, live_only: bool) -> None:
        if live_only:
            self._sink.note(PASSED_OVER_ADVERT)
            raise NotLiveError
        self._sink.note(FOUND_RECORDING)
        self._gives_recordings = True

    def _follow_playlist(self, text: str, base: Url | None, mirrors: Mirrors, way: _Way) -> None:
        """Play the first entry that is no advert, or a mirror of it. A file has no `base`."""
        entries, way = self._read_entries(text, base, replace(way, depth=way.depth + 1))
        may_be_adverts = len(entries) > 1 and not is_hls(text)
        entries = mirrors.in_order(entries)
        first, passed_over = None, False
        failures: list[SourceError] = []
        for entry in entries:
            first = first or entry
            entry_way = replace(way, live_only=way.live_only or may_be_adverts)
            if not mirrors.admits(first, entry):
                passed_over = True
                if not (name := mirrors.name_that_admits(first, entry)):
                    continue
                entry_way = replace(entry_way, required_name=name)
            if not self._entries_left:
                break
            auditions = []
            if entry is first and not way.is_audition:
                start = functools.partial(self._audition, base, way)
                auditions = mirrors.audition(first, entries, start)
            received = self._sink.received_bytes
            failure = self._play_entry(entry, base, entry_way)
            size = self._sink.received_bytes - received
            is_advert = may_be_adverts and self._was_an_advert(entry, failure, size, mirrors)
            self._sink.end()
            for audition in auditions:
                audition.cancel()
            if is_advert:
                self._heard_before = self._sink.heard_seconds
                first = None if entry is first else first
            elif (seconds := self._sink.heard_seconds - self._heard_before) > 0:
                mirrors.note_heard(first, entry, entries, self._server_name, seconds)
                raise failure
            if not isinstance(failure, NotLiveError):
                self._sink.note(f"that failed: {failure}")
            failures.append(failure)
        faults = [each for each in failures if not isinstance(each, NotLiveError)]
        if failures and not faults and not way.live_only and not passed_over:
            raise self._play_entry(entries[0], base, way)
        failure = next(iter(faults or failures), SourceError("the playlist leads to no stream"))
        if passed_over and NO_MIRROR not in str(failure):
            failure.args = (f"{failure}; {NO_MIRROR}",)
        raise failure

    def _read_entries(self, text: str, base: Url | None, way: _Way) -> tuple[list[Entry], _Way]:
        if is_hls(text):
            text, variables = fill_variables(text, base, {})
            kind, entries = "HLS master", [Entry(each, group=0) for each in parse_master(text)]
            way = replace(way, variables=variables)
        else:
            text, program = narrow_playlist(text, way.program)
            kind, entries = parse_playlist(text)
            way = replace(way, program=program)
        self._sink.note(f"read a playlist ({kind}) with {len(entries)} to choose from")
        if not entries:
            raise SourceError("the playlist leads to no stream")
        if any(
            entries[0].says_station and kinship(entries[0], e) is Kinship.OTHER for e in entries
        ):
            self._sink.note(LISTS_OTHERS)
        return entries, way

    def _play_entry(self, entry: Entry, base: Url | None, way: _Way) -> SourceError:
        """Returns why it ended."""
        failures = []
        for address in spellings(entry.address, self._encoding):
            self._entries_left = max(self._entries_left - 1, 0)
            received = self._sink.received_bytes
            try:
                self._open(base.follow(address) if base else self._go_home(address), way)
            except SourceError as failure:
                if isinstance(failure, NotLiveError) or self._sink.received_bytes > received:
                    return failure
                failures.append(failure)
        return next(iter(failures), SourceError("the stream has ended"))

    def _audition(self, base: Url | None, way: _Way, entry: Entry) -> Audition:
        home = self._client.home

        def play(sink: Sink) -> None:
            other = WebSource(self._station, sink)
            other._client.home, sink.program = home, self._sink.program
            try:
                other._play_entry(
                    entry,
                    base,
                    _Way(live_only=True, depth=way.depth, is_audition=True, program=way.program),
                )
            finally:
                other._client.hang_up()

        return self._sink.audition(play)

    def _was_an_advert(
        self, entry: Entry, failure: SourceError, size: int, mirrors: Mirrors
    ) -> bool:
        """An advert that is sent without a length looks live until it ends."""
        if isinstance(failure, NotLiveError):
            return mirrors.may_be_advert(entry)
        if not isinstance(failure, HangUpError):
            return False
        if self._sink.discard_burst():
            self._sink.note(PASSED_OVER_ADVERT)
            return mirrors.may_be_advert(entry) or mirrors.ended_as_advert(entry, size)
        self._sink.end()
        is_short = self._sink.heard_seconds - self._heard_before <= LONGEST_CLIP_SECONDS
        return is_short and mirrors.ended_as_advert(entry, size)
