"""Deliver events to one endpoint, in order, for as long as it takes."""

from __future__ import annotations

import asyncio
import logging
import random
import time
from collections import Counter
from dataclasses import dataclass

import aiohttp
import redis
from yarl import URL

from indexer.store import StoreError
from monitor.delivery.webhooks.queue import EventQueue, QueuedEvent, group_name
from monitor.delivery.webhooks.signing import request_body, signed_headers

log = logging.getLogger(__name__)

#: Answers that may be about this one event. Any other failure is the whole endpoint's.
REFUSALS = frozenset({400, 409, 413, 422, 500})
REFUSALS_BEFORE_GOING_ON = 5


@dataclass(frozen=True, slots=True)
class Timing:
    request_seconds: float = 10.0
    first_retry_seconds: float = 1.0
    longest_retry_seconds: float = 300.0
    #: How long another process waits for one that was killed. Longer than a request.
    lease_seconds: float = 15.0
    #: How long a stop waits for the last events to go out.
    stop_seconds: float = 3.0


@dataclass(frozen=True, slots=True)
class _Failure:
    cause: str
    refused: bool = False
    retry_after: float = 0.0


class Endpoint:
    def __init__(self, client: redis.Redis, url: URL, key: bytes, timing: Timing) -> None:
        self.queue = EventQueue(client, group_name(url), timing.lease_seconds)
        #: Path and query are left out: many services put the secret there.
        self.name = f"{self.queue.group} ({url.origin()})"
        self.attempts = Counter(delivered=0, failed=0)
        self._url = url
        self._key = key
        self._timing = timing
        #: Events up to here were delivered, or refused and left for the next round.
        self._position = "0"
        self._round_started = time.monotonic()
        self._refusals: Counter[str] = Counter()
        self._retry_seconds = 0.0
        self._retry_at = 0.0
        self._store_away = False

    async def run(self, stopping: asyncio.Event) -> None:
        """Return once `stopping` is set and nothing more can be sent at once."""
        async with aiohttp.ClientSession(
            timeout=aiohttp.ClientTimeout(total=self._timing.request_seconds),
            headers={"User-Agent": "airtally"},
            cookie_jar=aiohttp.DummyCookieJar(),
        ) as session:
            while True:
                last_chance = stopping.is_set()
                if not await self._step_or_wait_for_store(session) and last_chance:
                    return

    async def _step_or_wait_for_store(self, session: aiohttp.ClientSession) -> bool:
        try:
            sent = await self._step(session)
        except (redis.RedisError, StoreError) as error:
            if not self._store_away:
                log.warning("%s is waiting for the store: %s", self.name, error)
            self._store_away = True
            await self._recreate_if_lost(error)
            await self._rest()
            return False
        self._store_away = False
        return sent

    async def _recreate_if_lost(self, error: Exception) -> None:
        """A Redis without persistence comes back empty, so all that it then holds is new."""
        if "NOGROUP" in str(error):
            try:
                await asyncio.to_thread(self.queue.create, from_start=True)
            except redis.RedisError:
                return
            self._position = "0"

    async def _step(self, session: aiohttp.ClientSession) -> bool:
        """Deal with one event. False if there was none, or it has to wait."""
        if not await asyncio.to_thread(self.queue.lease.take):
            self._position = "0"
            await self._rest()
            return False
        if time.monotonic() < self._retry_at:
            await self._rest(self._retry_at - time.monotonic())
            return False
        entry = await asyncio.to_thread(self.queue.next_after, self._position)
        if entry is None:
            self._begin_round_if_due()
            return False
        if failure := await self._deliver(session, entry):
            self._back_off(entry, failure)
            return False
        await asyncio.to_thread(self.queue.acknowledge, entry.id)
        self._position = entry.id
        self._refusals.pop(entry.id, None)
        return True

    def _begin_round_if_due(self) -> None:
        if time.monotonic() - self._round_started >= self._timing.longest_retry_seconds:
            self._position, self._round_started = "0", time.monotonic()

    async def _deliver(self, session: aiohttp.ClientSession, entry: QueuedEvent) -> _Failure | None:
        try:
            body = request_body(entry.id, entry.fields)
        except (KeyError, ValueError):
            cause = "it is not an event" if entry.fields else "it expired before it could be sent"
            log.error("%s will not get %s: %s", self.name, entry.id, cause)
            return None
        failure = await self._post(session, entry.id, body)
        self.attempts["failed" if failure else "delivered"] += 1
        if not failure and self._retry_seconds:
            log.info("%s is taking events again", self.name)
            self._retry_seconds = 0.0
        return failure

    async def _post(
        self, session: aiohttp.ClientSession, event_id: str, body: bytes
    ) -> _Failure | None:
        headers = signed_headers(self._key, event_id, body, time.time())
        try:
            async with session.post(
                self._url, data=body, headers=headers, allow_redirects=False
            ) as response:
                if 200 <= response.status < 300:
                    return None
                wait = response.headers.get("Retry-After", "")
                return _Failure(
                    f"HTTP {response.status}",
                    refused=response.status in REFUSALS,
                    retry_after=float(wait) if wait.isdecimal() else 0.0,
                )
        except TimeoutError:
            return _Failure(f"no answer in {self._timing.request_seconds:g} s")
        except aiohttp.ClientConnectorError as error:
            return _Failure(str(error))
        except (aiohttp.ClientError, OSError, ValueError) as error:
            # The text of these can hold the whole URL.
            return _Failure(type(error).__name__)

    def _back_off(self, entry: QueuedEvent, failure: _Failure) -> None:
        if failure.refused:
            self._refusals[entry.id] += 1
        if failure.refused and self._refusals[entry.id] >= REFUSALS_BEFORE_GOING_ON:
            # It stays unacknowledged, so each later round offers it once more.
            self._position = entry.id
            log.warning("%s refuses event %s (%s); going on", self.name, entry.id, failure.cause)
            return
        longest = self._timing.longest_retry_seconds
        self._retry_seconds = min(
            longest, 2 * self._retry_seconds or self._timing.first_retry_seconds
        )
        wait = max(self._retry_seconds * random.uniform(0.75, 1), min(longest, failure.retry_after))
        self._retry_at = time.monotonic() + wait
        log.warning("%s failed: %s; trying again in %.0f s", self.name, failure.cause, wait)

    async def _rest(self, at_most: float = 1.0) -> None:
        await asyncio.sleep(min(at_most, self._timing.lease_seconds / 15))
