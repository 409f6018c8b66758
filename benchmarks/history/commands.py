"""The real commands on one store, with what each cost."""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any, NamedTuple

from monitor.sheets.rows import write_rows

START = 1_783_324_800  # 2026-07-06 08:00 UTC


class Outcome(NamedTuple):
    rows: list[dict[str, Any]]
    cpu_seconds: float
    peak_bytes: int


class Commands:
    def __init__(self, store: Path, *, copy_of: Path | None = None, keep: bool = False) -> None:
        self.store = store
        if not keep:
            shutil.rmtree(store, ignore_errors=True)
        if copy_of:
            shutil.copytree(copy_of, store, ignore=shutil.ignore_patterns("*.sock"))

    def __call__(self, *arguments: object) -> Outcome:
        command = [sys.executable, "-m", "monitor", *map(str, arguments), "--store", self.store]
        command += [] if arguments[0] == "index" else ["--format", "jsonl"]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            output = process.stdout.read()
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit(f"airtally {arguments[0]} failed")
        rows = [json.loads(line) for line in output.splitlines()]
        return Outcome(rows, usage.ru_utime + usage.ru_stime, 1024 * usage.ru_maxrss)


def print_table(title: str, rows: list[dict[str, Any]]) -> None:
    print(f"\n{title}")
    shown = [row | ({"f1": f"{row['f1']:.3f}"} if row.get("f1") else {}) for row in rows]
    write_rows(shown, list(rows[0]), "table")
    sys.stdout.flush()
