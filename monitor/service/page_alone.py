"""`serve`: the page and its API, with no listening and no matching. It sends subscriptions."""

from __future__ import annotations

import asyncio
import contextlib

import redis
from prometheus_client import CollectorRegistry

from monitor.delivery.subscriptions.service import SubscriptionService
from monitor.log import Log, LogError
from monitor.service.port import Port, serving
from monitor.service.stopping import Stop

CHECK_SECONDS = 2.0


async def serve(port: Port, play_log: Log, subscriptions: SubscriptionService | None) -> None:
    stop, registry = Stop(), CollectorRegistry()
    problem: str | None = None
    async with contextlib.AsyncExitStack() as stack:
        await stack.enter_async_context(serving(port, registry, lambda: problem, play_log))
        if subscriptions:
            registry.register(subscriptions)
            subscriptions.start()
            stack.callback(subscriptions.stop)
        while await stop.pause(CHECK_SECONDS):
            problem = await asyncio.to_thread(_find_problem, play_log)


def _find_problem(play_log: Log) -> str | None:
    try:
        play_log.check()
    except redis.RedisError:
        return "the store is not answering"
    except LogError as error:
        return str(error)
    return None
