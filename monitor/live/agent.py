"""The Faust agent that takes chunks to the matching thread, from memory or from Kafka."""

from __future__ import annotations

import asyncio
import logging
import time
from collections.abc import Callable
from typing import Any

import faust
from faust.app import BootStrategy
from faust.types import AgentT, ChannelT, Message, StreamT

from ingest.chunks.wire import decode_chunk
from ingest.errors import ChunkError
from ingest.workers.messages import EncodedChunk
from monitor.live.engine import Engine

log = logging.getLogger(__name__)

#: Past this many unmatched chunks the rest are left with the broker.
KAFKA_BACKLOG_CHUNKS = 1000
COMPLAINT_SECONDS = 60.0
#: A chunk dated further ahead would shut out its station's true chunks until that time came.
FUTURE_SECONDS = 3600.0


class _ConsumerOnly(BootStrategy):
    enable_kafka_producer = False
    enable_web = False
    enable_sensors = False


class ChunkApp(faust.App):
    """Faust without what we do not use: tables on disk, a producer, a web server, statistics."""

    BootStrategy = _ConsumerOnly
    logger = logging.getLogger("faust.app")

    def __init__(self, name: str, **settings: Any) -> None:
        super().__init__(name, key_serializer="raw", value_serializer="raw", **settings)

    async def on_first_start(self) -> None:
        """Faust would make a data folder in the working directory here."""


def add_agent(
    app: faust.App,
    channel: ChannelT,
    engine: Engine,
    on_taken: Callable[[Message], None] | None = None,
) -> AgentT:
    """`on_taken` is told of each Kafka message once the engine has it, or it has been refused."""
    complained_at = -COMPLAINT_SECONDS

    def submit(data: bytes, sent: float, partition: int | None) -> None:
        nonlocal complained_at
        engine.metrics.chunks += 1
        try:
            chunk = decode_chunk(data)
            if chunk.air_time > time.time() + FUTURE_SECONDS:
                raise ChunkError(f"a chunk of {chunk.station!r} is dated over an hour ahead")
        except ChunkError as error:
            engine.metrics.reject("malformed")
            if time.monotonic() - complained_at >= COMPLAINT_SECONDS:
                complained_at = time.monotonic()
                log.warning("Skipping malformed chunks: %s", error)
            return
        engine.submit(chunk, sent, partition)

    async def match_chunks(stream: StreamT[Any]) -> None:
        async for event in stream.events():
            message = event.message
            if on_taken is None:  # From memory they come a round at a time.
                for chunk in event.value:
                    submit(chunk.data, time.time(), None)
                continue
            submit(message.value or b"", message.timestamp, message.partition)
            on_taken(message)
            while len(engine.backlog) > KAFKA_BACKLOG_CHUNKS and not app.should_stop:
                await asyncio.sleep(0.02)

    return app.agent(channel, name="match_chunks")(match_chunks)


class MemoryChannel:
    """The agent with no broker. Make it inside the running event loop."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._app = ChunkApp("airtally")
        self._channel = self._app.channel()
        self._agent = add_agent(self._app, self._channel, engine)
        self._sent = 0

    async def start(self) -> None:
        self._app.finalize()
        self._app.flow_control.resume()
        await self._agent.start()

    async def send(self, chunks: list[EncodedChunk]) -> None:
        self._sent += len(chunks)
        await self._channel.send(value=chunks)

    async def stop(self) -> None:
        """Returns when the engine has every chunk that was sent."""
        while self._engine.metrics.chunks < self._sent:
            await asyncio.sleep(0.01)
        await self._agent.stop()
