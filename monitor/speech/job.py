"""Transcribes the air that is pending, and searches transcripts for the phrases that are new.

All that it has done is in the log, so it can be killed anywhere. Work comes in pieces, and a lease
on each station keeps two processes from doing the same one.
"""

from __future__ import annotations

import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from msgspec import structs

from indexer.index.listing import Listing
from indexer.reference import Reference
from indexer.store.lease import Lease
from monitor.history.archive.keeping import find_archive
from monitor.history.jobs import JobProgress, OnProgress
from monitor.log import Log, Transcription, add_finds, add_transcripts, pass_over, transcription
from monitor.model.spans import (
    Span,
    cut_up,
    intersect,
    subtract,
    total_seconds,
    unite,
    without_slivers,
)
from monitor.model.stations import Station, StationKey
from monitor.model.transcripts import Outcome, Transcript
from monitor.reports.proof import audio_at_hand
from monitor.speech.air import StationAir
from monitor.speech.finding import ReadFinder
from monitor.speech.priorities import airings_of_repeats, no_longer_explained, read_booked
from monitor.speech.recogniser import Recogniser
from monitor.speech.transcribing import Talk

#: A piece of work. A kill loses at most one.
PIECE_SECONDS, SEARCH_SECONDS = 300.0, 3600.0
#: Live air waits until its plays are known and it is on disk, and until it fills a passage.
SETTLING_SECONDS, SHORTEST_LIVE_SECONDS = 15.0, 25.0
#: A piece reaches up to this far into the pending air beside it, to end in a pause.
_REACH_SECONDS = 8.0
#: Talk that is nearer than this is decoded in one go.
_NEAR_SECONDS = 30.0
#: A recording may reach a shared disk this late.
_LATE_AUDIO_SECONDS = 600.0
#: How often repeats and rejected plays are looked at, and audio that could not be read is tried.
_REVIEW_SECONDS = 900.0
LEASE, _LEASE_SECONDS = "airtally:speech:lease:", 300.0
_DEALT_WITH: tuple[Outcome, ...] = ("transcribed", "music", "explained", "silent")


class Piece(NamedTuple):
    """They are done in this order: booked windows, then from the latest hour back."""

    is_unbooked: bool
    hours_back: float
    is_search: bool
    span: Span
    seconds: float
    key: StationKey


@dataclass
class Tally:
    """Of one station."""

    transcribed_seconds: float = 0.0
    passed_over_seconds: float = 0.0
    plays: int = 0
    to_review: int = 0


class Transcriber:
    def __init__(self, log: Log, recordings: Path | None, archive: Path | None = None) -> None:
        self._log, self._recordings, self._archive = log, recordings, archive
        self.tallies = defaultdict[str, Tally](Tally)
        self._finder = ReadFinder()
        self._references: list[Reference] = []
        self._booked = read_booked(log, ())
        #: By station: where its air ends for now, what is wanted even if it sounds like music, and
        #: what was passed over for want of audio that may now be here.
        self._horizons: dict[StationKey, float] = {}
        self._wanted: dict[StationKey, list[Span]] = {}
        self._to_retry = defaultdict[StationKey, list[Span]](list)
        #: By station: words like a phrase, which cannot be listened to again for want of audio.
        self.unverified = defaultdict[StationKey, list[Span]](list)
        self._reviewed_at = -math.inf

    def finish(self, recogniser: Recogniser, on_progress: OnProgress) -> None:
        """Returns once all that has aired by now is done, by this process or by another."""
        until, done, is_left = time.time(), 0.0, True
        while is_left:
            pieces, is_left = self.plan(until), False
            total = done + sum(piece.seconds for piece in pieces)
            for piece in pieces:
                on_progress(JobProgress(done, total))
                is_done = self.do(piece, recogniser)
                done += piece.seconds * is_done
                is_left |= not (is_done and piece.is_search)
            if is_left and done < total - 1:
                time.sleep(1.0)

    def plan(self, now: float) -> list[Piece]:
        """It also passes over the air of which this machine has no audio."""
        log, stations = self._log, self._log.stations()
        references = [each for each in Listing(log.store.client).without_audio() if each.phrases]
        if self._references != references:
            self._references = references
            self.unverified.clear()
        self._booked = read_booked(log, {each.id for each in self._references})
        statuses, states = log.journal.statuses(), transcription(log, list(stations))
        if time.monotonic() >= self._reviewed_at + _REVIEW_SECONDS:
            self._review(stations, states)
        pieces: list[Piece] = []
        for name, station in stations.items():
            horizon = math.inf
            if name in statuses and statuses[name].is_hearing(time.time()):
                horizon = min(now, statuses[name].heard_until) - SETTLING_SECONDS
            self._horizons[station.key] = horizon
            pieces += self._pieces(station, self._readable(station, states[name]), False)
            pieces += self._pieces(station, self._unsearched(station, states[name]), True)
        return sorted(pieces)

    def do(self, piece: Piece, recogniser: Recogniser) -> bool:
        """False if another process is at work on its station."""
        lease = Lease(self._log.store.client, LEASE + piece.key.text, _LEASE_SECONDS)
        if not lease.take():
            return False
        try:
            if station := self._log.station(piece.key):
                archive = find_archive(self._log.store, self._archive)
                air = StationAir(self._log, station, archive, self._recordings)
                recogniser.forget_language()
                new = []
                if not piece.is_search:
                    new = self._transcribe(air, piece.span, recogniser, lease.take)
                self._search(air, piece.span, new, recogniser, lease.take)
        finally:
            lease.give_back()
        return True

    def _review(self, stations: dict[str, Station], states: dict[str, Transcription]) -> None:
        repeats = airings_of_repeats(self._log, self._recordings)
        self.unverified.clear()
        for name, station in stations.items():
            freed = no_longer_explained(self._log, name, states[name].spans("explained"))
            music = intersect(repeats.get(name, []), states[name].spans("music", "pending"))
            pass_over(self._log, station.key, unite([*freed, *music]), None)
            self._wanted[station.key] = repeats.get(name, [])
            # It may have come back, or another machine may have lacked it.
            lost = states[name].spans("no audio")
            self._to_retry[station.key] = intersect(lost, self._at_hand(station, lost))
        states |= transcription(self._log, list(stations))
        self._reviewed_at = time.monotonic()

    def _at_hand(self, station: Station, spans: list[Span]) -> list[Span]:
        if not spans:
            return []
        return audio_at_hand(self._log, station, (spans[0][0], spans[-1][1]), self._recordings)

    def _undone(self, station: Station, state: Transcription) -> list[Span]:
        again = intersect(state.spans("no audio"), self._to_retry[station.key])
        spans = unite([*state.pending, *again])
        return without_slivers(intersect(spans, [(0.0, self._horizons[station.key])]))

    def _readable(self, station: Station, state: Transcription) -> list[Span]:
        undone, horizon = self._undone(station, state), self._horizons[station.key]
        at_hand = self._at_hand(station, undone)
        late = horizon - horizon % _LATE_AUDIO_SECONDS - _LATE_AUDIO_SECONDS
        settled = [(0.0, late if horizon < math.inf else horizon)]
        lost = without_slivers(intersect(subtract(undone, at_hand), settled))
        self._pass_over(station, lost, "no audio")
        readable = without_slivers(intersect(undone, at_hand))
        if readable and readable[-1][0] > horizon - SHORTEST_LIVE_SECONDS:
            readable.pop()
        return readable

    def _pass_over(self, station: Station, spans: list[Span], outcome: Outcome) -> None:
        pass_over(self._log, station.key, spans, outcome)
        if outcome == "no audio":
            self._to_retry[station.key] = subtract(self._to_retry[station.key], spans)
        else:
            self.tallies[station.name].passed_over_seconds += total_seconds(spans)

    def _unsearched(self, station: Station, state: Transcription) -> list[Span]:
        if not self._references:
            return []
        coverage = self._log.coverage([station.name])[station.name]
        lacking = unite(s for each in self._references for s in coverage.unsearched(each.recording))
        lacking = subtract(lacking, self.unverified[station.key])
        return without_slivers(intersect(lacking, state.spans(*_DEALT_WITH)))

    def _pieces(self, station: Station, spans: list[Span], is_search: bool) -> Iterator[Piece]:
        booked = without_slivers(intersect(spans, self._booked.windows.get(station.name, [])))
        for is_unbooked, own in ((False, booked), (True, subtract(spans, booked))):
            for window in cut_up(own, SEARCH_SECONDS if is_search else PIECE_SECONDS):
                span, seconds = (window[0][0], window[-1][1]), total_seconds(window)
                yield Piece(is_unbooked, -(span[0] // 3600), is_search, span, seconds, station.key)

    def _transcribe(
        self, air: StationAir, span: Span, recogniser: Recogniser, keep_lease: Callable[[], bool]
    ) -> list[Span]:
        """Returns the air that has got a transcript."""
        station, horizon = air.station, self._horizons[air.station.key]
        start, end = span[0] - _REACH_SECONDS, min(span[1] + _REACH_SECONDS, horizon)
        state = transcription(self._log, [station.name], start - 2, end + 2)[station.name]
        undone = self._undone(station, state)
        if not without_slivers(intersect(undone, [span])):
            return []
        parts = air.divide(intersect(undone, [(start, end)]), self._wanted.get(station.key, []))
        talk, passages, missing = parts.pop("transcribed"), list[Transcript](), list[Span]()
        for first, last in unite(talk, _NEAR_SECONDS):
            if (audio := air.read((first, last))) is None:
                missing.append((first, last))
                continue
            missing += audio.gaps
            heard = Talk(recogniser, audio.samples, first)
            if first == start:
                first = start = heard.pause_in(start, min(span[0], last))
            if last == end:
                last = end = heard.pause_in(max(end - _REACH_SECONDS, first), end)
            for passage in heard.transcripts(intersect(talk, [(first, last)])):
                passages.append(passage)
                keep_lease()
        if not air.is_as_named():
            return []
        talk = intersect(talk, [(start, end)])
        parts["no audio"], talk = intersect(talk, missing), subtract(talk, missing)
        for outcome, spans in parts.items():
            self._pass_over(station, spans, outcome)
        # A later transcript takes the place of an earlier one, so these fill the wordless rest.
        blank = [Transcript(*each, []) for each in talk]
        own = [
            structs.replace(each, start=first, end=last, model=recogniser.name)
            for each in passages
            for first, last in intersect([each.span], talk)
        ]
        add_transcripts(self._log, station.key, [*blank, *own])
        self.tallies[station.name].transcribed_seconds += total_seconds(talk)
        return talk

    def _search(
        self,
        air: StationAir,
        span: Span,
        new: list[Span],
        recogniser: Recogniser,
        keep_lease: Callable[[], bool],
    ) -> None:
        """`new` may count as searched already, from when it was taken for music."""
        log, name, key = self._log, air.station.name, air.station.key
        wide = span[0] - 2 * PIECE_SECONDS, span[1] + 2 * PIECE_SECONDS
        near = [(span[0] - PIECE_SECONDS, span[1] + _REACH_SECONDS)]
        state, coverage = transcription(log, [name], *wide)[name], log.coverage([name], *wide)[name]
        dealt_with = intersect(state.spans(*_DEALT_WITH), near)
        sought = [
            (each, unite([*new, *intersect(coverage.unsearched(each.recording), dealt_with)]))
            for each in self._references
        ]
        if not any(spans for _, spans in sought):
            return
        coming = unite([*state.pending, (self._horizons[key], math.inf)])
        found = self._finder.find(air, recogniser, sought, coming, self._booked.seconds, keep_lease)
        if air.is_as_named():
            self.unverified[key] = unite([*self.unverified[key], *found.unverified])
            searched = subtract(dealt_with, unite([*found.unfinished, *self.unverified[key]]))
            outcome = add_finds(log, key, found.finds, searched, self._references)
            self.tallies[name].plays += outcome.plays
            self.tallies[name].to_review += outcome.to_review
