"""How a long-running command learns that it should end."""

from __future__ import annotations

import asyncio
import contextlib
import logging
import signal
from collections.abc import Awaitable
from typing import Any

log = logging.getLogger(__name__)

#: How long a command that was told to stop waits for a store or broker that is away.
GRACE_SECONDS = 10.0


class Stop:
    """Set by SIGTERM, Ctrl-C or a closed terminal. Make it inside the running event loop."""

    def __init__(self) -> None:
        self._asked = asyncio.Event()
        self._out_of_patience = asyncio.Event()
        self._loop = asyncio.get_running_loop()
        for number in (signal.SIGTERM, signal.SIGINT):
            self._loop.add_signal_handler(number, self._on_signal)
        if signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:  # As it is under nohup.
            self._loop.add_signal_handler(signal.SIGHUP, self._on_signal)

    @property
    def is_asked(self) -> bool:
        return self._asked.is_set()

    def ask(self) -> None:
        """Safe to call from any thread."""
        with contextlib.suppress(RuntimeError):
            self._loop.call_soon_threadsafe(self._asked.set)

    async def wait(self) -> None:
        await self._asked.wait()

    async def pause(self, seconds: float) -> bool:
        """Wait this long, or until asked to stop. Returns whether to carry on."""
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._asked.wait(), seconds)
        return not self.is_asked

    async def allow(self, work: Awaitable[Any], seconds: float) -> None:
        """Give last work this long, but only a short grace once a stop has been asked for."""

        async def grace() -> None:
            await self._asked.wait()
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._out_of_patience.wait(), GRACE_SECONDS)

        waits = [asyncio.ensure_future(work), asyncio.ensure_future(grace())]
        await asyncio.wait(waits, timeout=seconds, return_when=asyncio.FIRST_COMPLETED)
        for wait in waits:
            wait.cancel()

    def _on_signal(self) -> None:
        if self.is_asked:
            self._out_of_patience.set()
        else:
            log.info("Stopping")
        self._asked.set()
