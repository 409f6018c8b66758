"""The service that sends webhooks. It meets the matcher only in Redis, so it cannot slow it."""

from __future__ import annotations

import asyncio
import logging
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import redis
from prometheus_client.core import CounterMetricFamily
from prometheus_client.registry import Collector
from yarl import URL

from indexer.store import Store, StoreError
from monitor.delivery.webhooks.endpoint import Endpoint, Timing
from monitor.delivery.webhooks.signing import WebhookError, signing_key

log = logging.getLogger(__name__)


class WebhookSender(Collector):
    def __init__(
        self, store: Store, urls: Sequence[str], secret: str, timing: Timing | None = None
    ) -> None:
        self._timing = timing or Timing()
        key = signing_key(secret)
        endpoints = (Endpoint(store.client, url, key, self._timing) for url in _parse(urls))
        self._endpoints = list({endpoint.queue.group: endpoint for endpoint in endpoints}.values())
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="webhooks", daemon=True)

    def start(self) -> None:
        """Every event published after this returns will be sent, now or after a restart."""
        for endpoint in self._endpoints:
            endpoint.queue.create()
            log.info("sending events to %s", endpoint.name)
        self._thread.start()

    def stop(self) -> None:
        """Send what is waiting, for a few seconds at most. The rest waits for the next start."""
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join(self._timing.stop_seconds + 1)

    def collect(self) -> Iterator[CounterMetricFamily]:
        attempts = CounterMetricFamily(
            "airtally_webhook_attempts",
            "Webhook requests made, by endpoint and outcome.",
            labels=["endpoint", "outcome"],
        )
        for endpoint in self._endpoints:
            for outcome, count in endpoint.attempts.items():
                attempts.add_metric([endpoint.queue.group, outcome], count)
        yield attempts

    def _run(self) -> None:
        asyncio.run(self._send_until_stopped())
        for endpoint in self._endpoints:
            # A lease that cannot be returned runs out by itself.
            with suppress(redis.RedisError, StoreError):
                endpoint.queue.lease.give_back()

    async def _send_until_stopped(self) -> None:
        # Each endpoint can wait for Redis and for a slow name server without taking another's turn.
        threads = ThreadPoolExecutor(2 * len(self._endpoints), thread_name_prefix="webhooks")
        asyncio.get_running_loop().set_default_executor(threads)
        stopping = asyncio.Event()
        tasks = [asyncio.create_task(endpoint.run(stopping)) for endpoint in self._endpoints]
        while not self._stopping.is_set():
            await asyncio.sleep(0.1)
        stopping.set()
        await asyncio.wait(tasks, timeout=self._timing.stop_seconds)


def _parse(urls: Sequence[str]) -> Iterator[URL]:
    for position, url in enumerate(urls, 1):
        try:
            yield URL(url)
        except ValueError:
            raise WebhookError(f"webhook {position} is not a valid address") from None
