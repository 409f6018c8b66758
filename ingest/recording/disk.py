"""All disk work of a process's recorders, on threads that no listener ever waits for."""

from __future__ import annotations

import errno
import logging
import os
import shutil
import threading
import time
import weakref
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from ingest.errors import AirtallyError
from ingest.recording.folder import RecordingSettings
from ingest.recording.pruning import Pruner

log = logging.getLogger(__name__)

#: Half a minute of 100 stations at 128 kb/s.
MAX_WAITING_BYTES = 48_000_000
PRUNE_EVERY_SECONDS = 30.0
COMPLAIN_EVERY_SECONDS = 300.0


@dataclass(slots=True)
class SegmentFile:
    path: Path
    created: bool = False
    #: Some bytes were lost. Nothing more is added: later audio would sit at the wrong time.
    broken: bool = False


class DiskWriter:
    def __init__(self, settings: RecordingSettings) -> None:
        self._settings = settings
        # Python waits for an executor's queue at exit, so the last seconds are not lost.
        self._executor = ThreadPoolExecutor(1, thread_name_prefix="recording")
        self._lock = threading.Lock()
        self._waiting_bytes = 0
        self._unpruned_bytes = 0
        self._complained_at: float | None = None
        self._prune_now = threading.Event()
        threading.Thread(
            target=_keep_pruning,
            args=(settings, self._prune_now, weakref.ref(self)),
            name="pruning",
            daemon=True,
        ).start()
        weakref.finalize(self, self._prune_now.set)

    def append(self, file: SegmentFile, data: bytes) -> None:
        with self._lock:
            has_room = self._waiting_bytes + len(data) <= MAX_WAITING_BYTES
            if has_room:
                self._waiting_bytes += len(data)
        if has_room:
            self._executor.submit(self._write, file, data)
        else:
            file.broken = True
            self._complain("the disk is too slow")

    @property
    def is_failing(self) -> bool:
        return self._complained_at is not None

    def wait(self) -> None:
        """Return when all that was appended so far is with the operating system."""
        self._executor.submit(lambda: None).result()

    def _write(self, file: SegmentFile, data: bytes) -> None:
        try:
            if not file.broken:
                self._append_to(file, data)
        except OSError as error:
            file.broken = True
            # A segment that is still growing may be pruned from under us, which is no fault.
            if not (file.created and error.errno == errno.ENOENT):
                self._complain(error.strerror or str(error))
        finally:
            with self._lock:
                self._waiting_bytes -= len(data)

    def _append_to(self, file: SegmentFile, data: bytes) -> None:
        if not file.created:
            file.path.parent.mkdir(parents=True, exist_ok=True)
        if shutil.disk_usage(file.path.parent).free < self._settings.reserve_bytes + len(data):
            reserve = self._settings.reserve_bytes / 1e6
            raise OSError(errno.ENOSPC, f"the disk has less than {reserve:,.0f} MB free")
        # Opened for each write, so that a thousand stations do not hold a thousand descriptors.
        with open(file.path, "r+b" if file.created else "xb") as output:
            output.seek(0, os.SEEK_END)
            output.write(data)
        if not file.created and self._complained_at is not None:
            self._complained_at = None
            log.info("recording into %s again", self._settings.folder)
        file.created = True
        self._unpruned_bytes += len(data)
        if self._unpruned_bytes >= self._settings.segment_bytes:
            self._unpruned_bytes = 0
            self._prune_now.set()

    def _complain(self, cause: str) -> None:
        now = time.monotonic()
        if self._complained_at is None or now - self._complained_at > COMPLAIN_EVERY_SECONDS:
            self._complained_at = now
            log.error("not recording into %s: %s; monitoring goes on", self._settings.folder, cause)


_writers: weakref.WeakValueDictionary[RecordingSettings, DiskWriter] = weakref.WeakValueDictionary()
_writers_lock = threading.Lock()


def shared_writer(settings: RecordingSettings) -> DiskWriter:
    """This process's writer for a folder. Its threads end when the last recorder lets go of it."""
    with _writers_lock:
        writer = _writers.get(settings)
        if writer is None:
            writer = _writers[settings] = DiskWriter(settings)
        return writer


def _keep_pruning(
    settings: RecordingSettings, wake: threading.Event, writer: weakref.ref[DiskWriter]
) -> None:
    pruner = Pruner(settings)
    while writer() is not None:
        try:
            pruner.prune(time.time())
        except (OSError, AirtallyError) as error:
            log.error("cannot delete old recordings: %s", error)
        wake.wait(min(PRUNE_EVERY_SECONDS, settings.segment_seconds))
        wake.clear()
