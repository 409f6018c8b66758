"""Transcribing while a monitor runs, in a child process of low priority."""

from __future__ import annotations

import logging
import os
import threading
import time
from pathlib import Path
from typing import Any, NamedTuple

import redis

from ingest.errors import AirtallyError
from monitor.history.background import Child, report_pending, serve_as_child, store_location
from monitor.log import Log, LogError, open_log
from monitor.speech.settings import SpeechError, SpeechSettings

log = logging.getLogger("monitor.speech.background")

#: A plan is followed this long, and then made again, so that a booked window need not wait.
PLAN_SECONDS, IDLE_SECONDS = 60.0, 5.0
#: After the child has died, and after its model could not be had.
RESTART_SECONDS, MODEL_RETRY_SECONDS = 60.0, 900.0
#: Below back-fill and learning, which the log needs sooner.
_FURTHER_NICENESS = 5


class SpeechPlan(NamedTuple):
    settings: SpeechSettings
    recordings: Path | None


class _Orders(NamedTuple):
    store: str
    log_url: str | None
    settings: list[Any]
    recordings: str | None


class TranscriberService:
    """A monitor's thread, which keeps one child at work."""

    def __init__(self, play_log: Log, plan: SpeechPlan) -> None:
        recordings = os.fspath(plan.recordings) if plan.recordings else None
        self._orders = _Orders(store_location(play_log), play_log.url, [*plan.settings], recordings)
        self._log, self._plan = play_log, plan
        self._child: Child | None = None
        self._leaving = threading.Event()
        self._thread = threading.Thread(target=self._run, name="transcribe", daemon=True)

    @property
    def pending_seconds(self) -> float:
        return self._child.pending_seconds if self._child else 0.0

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._leaving.set()
        self._thread.join()
        if self._child:
            self._child.stop()

    def finish(self) -> None:
        """For a monitor that has stopped because its sources have ended."""
        from monitor.speech.job import Transcriber
        from monitor.speech.recogniser import Recogniser

        try:
            recogniser = Recogniser(self._plan.settings)
        except SpeechError as error:
            if not (self._child and self._child.last_message.endswith(str(error))):
                log.warning("Nothing is transcribed: %s", error)
            return
        log.info("Transcribing what is left")
        Transcriber(self._log, self._plan.recordings).finish(recogniser, lambda progress: None)

    def _run(self) -> None:
        while True:
            try:
                if not (self._child and self._child.is_running):
                    self._child = Child("transcribe", __name__, self._orders)
            except OSError as error:
                log.warning("Cannot start a process for `transcribe`: %s", error.strerror)
            if self._leaving.wait(RESTART_SECONDS):
                return


def _work(orders: _Orders) -> None:
    from monitor.speech.job import Transcriber
    from monitor.speech.recogniser import Recogniser

    os.nice(_FURTHER_NICENESS)
    settings, recogniser = SpeechSettings(*orders.settings), None
    failure, retry_at = "", 0.0
    with open_log(orders.store, orders.log_url) as play_log:
        transcriber = Transcriber(play_log, Path(orders.recordings) if orders.recordings else None)
        while True:
            began, has_worked = time.monotonic(), False
            try:
                pieces = transcriber.plan(time.time())
                report_pending(pending := sum(piece.seconds for piece in pieces))
                planned_at = time.monotonic()
                if recogniser is None and planned_at >= retry_at:
                    retry_at = planned_at + MODEL_RETRY_SECONDS
                    recogniser = Recogniser(settings)
                    log.info("Transcribing with %s", settings.model)
                for piece in pieces:
                    if recogniser is None or time.monotonic() > planned_at + PLAN_SECONDS:
                        break
                    if transcriber.do(piece, recogniser):
                        has_worked |= not piece.is_search
                        report_pending(pending := max(pending - piece.seconds, 0.0))
                for station, tally in transcriber.tallies.items():
                    if tally.plays or tally.to_review:
                        log.info(
                            "Reads on %s: %d logged, %d to review",
                            station,
                            tally.plays,
                            tally.to_review,
                        )
                transcriber.tallies.clear()
                failure = "" if recogniser else failure
            except (redis.RedisError, LogError):
                pass  # The engine and the log's keeper report a store or a database that is away.
            except (AirtallyError, OSError) as error:
                if failure != (failure := str(error)):
                    log.warning("Nothing is transcribed, and monitoring goes on: %s", error)
                if isinstance(error, SpeechError):
                    logging.getLogger("monitor.speech.models").setLevel(logging.WARNING)
            if not has_worked:
                # With many stations, looking for work must not become the work.
                time.sleep(min(max(IDLE_SECONDS, 5 * (time.monotonic() - began)), PLAN_SECONDS / 2))


if __name__ == "__main__":
    serve_as_child(lambda orders: _work(_Orders(*orders)))
