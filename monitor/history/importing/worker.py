"""One worker's turn: neighbouring files through the matcher, as if they were heard live."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from indexer.search.searcher import Index
from ingest.chunks.chunk import Chunk
from ingest.chunks.chunker import Chunker
from monitor.history.archive.blocks import pack_block
from monitor.history.importing.plan import LoggerFile
from monitor.history.importing.splicing import ROUNDING_SECONDS, DatedAudio, FileRead, Splicer
from monitor.history.scanning import Scanner
from monitor.log import NEW_SECONDS
from monitor.matching.matcher import Matcher
from monitor.matching.settings import MatchSettings
from monitor.model.events import PLAY_ENDED, PlayEvent
from monitor.model.plays import Play
from monitor.model.spans import Span, intersect, subtract, unite

#: Air this long before and after the wanted time is matched too, to see crossing plays whole.
LEAD_IN_SECONDS, LEAD_OUT_SECONDS = 120.0, 20.0
#: A turn answers for this much of the next one, whose fingerprints need a moment to settle.
HANDOVER_SECONDS = 2.0


@dataclass(frozen=True, slots=True, eq=False)
class Turn:
    station: str
    own: list[LoggerFile]
    #: The neighbours, of which as little is read as will do.
    before: list[LoggerFile]
    after: list[LoggerFile]
    #: Air time that need not be heard again.
    done: list[Span]


@dataclass(slots=True)
class ImportResult:
    files: list[FileRead] = field(default_factory=list)
    #: The air time that it answers for, which may reach into the next turn's files.
    spans: list[Span] = field(default_factory=list)
    #: Including those in time that was already heard.
    plays: list[Play] = field(default_factory=list)
    #: Of each chunk: the archive's block, and its start, end and level.
    blocks: bytearray = field(default_factory=bytearray)
    levels: list[tuple[float, float, float]] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class ImportWorker:
    """Worker processes can be handed one."""

    scanner: Scanner

    def __call__(self, turn: Turn) -> ImportResult:
        return _Hearing(turn, self.scanner.index, self.scanner.settings).run()


class _Hearing:
    def __init__(self, turn: Turn, index: Index, settings: MatchSettings) -> None:
        self._turn, self._result = turn, ImportResult()
        self._matcher = Matcher(turn.station, index, settings)
        self._chunker = Chunker(turn.station, index.scheme)
        self._wanted = subtract([(turn.own[0].start, math.inf)], turn.done)
        self._fed_to = -math.inf

    def run(self) -> ImportResult:
        turn, result, splicer = self._turn, self._result, Splicer()
        reads = [FileRead(file) for file in (*turn.before, *turn.own, *turn.after)]
        own_end = len(turn.before) + len(turn.own)
        for read in reads[:own_end]:
            for audio in splicer.blocks(read):
                self._take(audio)
        end = splicer.reached + HANDOVER_SECONDS
        self._wanted = intersect(self._wanted, [(-math.inf, end)])
        for read in reads[own_end:]:
            if not all(map(self._take, splicer.blocks(read))):
                break
        self._feed(self._chunker.flush())
        self._note(self._matcher.finish())

        end = max([end, *(play.end for play in result.plays if play.start < end)])
        ended = (play for play in result.plays if play.end <= end + NEW_SECONDS)
        result.plays = sorted(ended, key=lambda play: play.start)
        result.files = reads[len(turn.before) : own_end]
        damaged = unite(span for read in reads for span in read.damaged)
        spans = intersect(unite(result.spans, ROUNDING_SECONDS), [(turn.own[0].start, end)])
        result.spans = subtract(spans, damaged)
        return result

    def _take(self, audio: DatedAudio) -> bool:
        """Match the audio, unless it is too far from the wanted time to matter."""
        near = [(audio.air_time - LEAD_OUT_SECONDS, audio.end + LEAD_IN_SECONDS)]
        if not intersect(near, self._wanted) and not self._is_in_wanted_play():
            return False
        if not audio.follows or audio.air_time - self._fed_to > ROUNDING_SECONDS:
            self._feed(self._chunker.flush())
        self._feed(self._chunker.push(audio.samples, audio.air_time))
        self._result.spans.append((audio.air_time, audio.end))
        self._fed_to = audio.end
        return True

    def _is_in_wanted_play(self) -> bool:
        return any(intersect([(p.start, p.end)], self._wanted) for p in self._matcher.playing())

    def _feed(self, chunks: list[Chunk]) -> None:
        for chunk in chunks:
            self._note(self._matcher.feed(chunk))
            self._result.blocks += pack_block(chunk)
            self._result.levels.append((chunk.air_time, chunk.end_time, chunk.level_db))

    def _note(self, events: list[PlayEvent]) -> None:
        self._result.plays += [event.play for event in events if event.type == PLAY_ENDED]
