"""All that we need of Faust's and aiokafka's private parts. No other file touches them.

pyproject.toml holds both to one minor version, and test_kafka_internals.py fails when these change.
"""

from __future__ import annotations

import asyncio
import contextlib
import functools
from collections.abc import Coroutine
from typing import Any

import aiokafka.client
from aiokafka import AIOKafkaProducer
from aiokafka.consumer.group_coordinator import GroupCoordinator
from aiokafka.errors import KafkaError
from aiokafka.protocol.group import HeartbeatRequest
from aiokafka.protocol.metadata import MetadataRequest

CLOSE_SECONDS = 1.0


def forbid_automatic_topics() -> None:
    """By asking after a deleted topic, a client would have the broker make it with its defaults."""
    asking_only = functools.partial(MetadataRequest, allow_auto_topic_creation=False)
    aiokafka.client.MetadataRequest = asking_only


async def abandon(producer: AIOKafkaProducer) -> None:
    """End a producer now. Its `stop` waits for every answer, however long the broker is silent."""
    producer._closed = True
    sender = producer._sender.sender_task
    if sender is not None:
        sender.cancel()
    # A cancelled sender still waits for its requests. Closing their connections fails them.
    with contextlib.suppress(KafkaError, OSError, TimeoutError):
        await asyncio.wait_for(producer.client.close(), CLOSE_SECONDS)
    if sender is not None:
        sender.cancel()
        await asyncio.gather(sender, return_exceptions=True)


class InnerConsumer:
    """The aiokafka consumer that a Faust app runs in a thread of its own.

    Through Faust's own methods, any failure of a request would end the app.
    """

    def __init__(self, app: Any) -> None:
        self._app = app

    async def ask(self, method: str, *arguments: Any, seconds: float) -> Any:
        return await self._in_its_thread(getattr(self._consumer, method)(*arguments), seconds)

    def set_fetch_wait(self, seconds: float) -> None:
        """Faust fixes it at 1.5 s. Every other request to that broker waits behind a fetch."""
        self._consumer._fetcher._fetch_max_wait_ms = round(seconds * 1000)

    async def is_at_rest(self, seconds: float) -> bool:
        """Ask the broker: the client itself hears of a rebalance up to a heartbeat late."""
        group = self._group
        if group is not None and not self._app.rebalancing:
            with contextlib.suppress(KafkaError, OSError, TimeoutError):
                request = HeartbeatRequest(group.group_id, group.generation, group.member_id)
                reply = await self._in_its_thread(group._send_req(request), seconds)
                return not reply.error_code
        return False

    def leave_in_silence(self) -> None:
        """Without a generation it sends no word when it stops, and the broker times it out."""
        if (group := self._group) is not None:
            group.generation = -1

    @property
    def _consumer(self) -> Any:
        return self._app.consumer._thread._consumer

    @property
    def _group(self) -> GroupCoordinator | None:
        group = self._consumer and self._consumer._coordinator
        return group if isinstance(group, GroupCoordinator) else None

    async def _in_its_thread(self, call: Coroutine[Any, Any, Any], seconds: float) -> Any:
        answer = asyncio.run_coroutine_threadsafe(call, self._app.consumer._thread.thread_loop)
        return await asyncio.wait_for(asyncio.wrap_future(answer), seconds)
