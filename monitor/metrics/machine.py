"""Metrics of the installation: its version, and the room on the disks that it fills."""

from __future__ import annotations

import contextlib
import shutil
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector


class MachineMetrics(Collector):
    def __init__(self, **folders: Path | None) -> None:
        #: By what they hold: `store`, `recordings` or `archive`.
        self.folders = folders
        self._version = version("airtally")

    def collect(self) -> Iterator[Metric]:
        build = GaugeMetricFamily("airtally_build_info", "1, with the version.", labels=["version"])
        build.add_metric([self._version], 1)
        free, size = (
            GaugeMetricFamily(f"airtally_disk_{name}_bytes", meaning, labels=["holds"])
            for name, meaning in (("free", "Free space on a disk."), ("size", "A disk's size."))
        )
        for holds, folder in self.folders.items():
            if folder is not None:
                with contextlib.suppress(OSError):  # Whoever writes there says so.
                    usage = shutil.disk_usage(folder)
                    free.add_metric([holds], usage.free)
                    size.add_metric([holds], usage.total)
        yield from (build, free, size)
