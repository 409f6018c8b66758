"""The real command line, in a process of its own."""

import atexit
import functools
import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support import forking

COMMAND = [sys.executable, "-m", "monitor"]


@functools.cache
def forked_command():
    """Starts this process's server of forks, which ends with it."""
    folder = tempfile.mkdtemp(prefix="airtally-forks-")
    atexit.register(shutil.rmtree, folder)
    with socket.create_server(f"{folder}/socket", family=socket.AF_UNIX) as listener:
        forked_command.server = subprocess.Popen(
            [sys.executable, "-m", forking.__name__, "--serve", str(listener.fileno())],
            stdin=subprocess.PIPE,
            pass_fds=[listener.fileno()],
            cwd=Path(__file__).parents[2],
        )
    return [sys.executable, "-I", "-S", forking.__file__, f"{folder}/socket"]


class Airtally:
    """Runs commands on one store. Whatever `start` left running is ended by `close`."""

    def __init__(self, store, *, forks=False):
        """With `forks`, short commands start sooner. One that is given its own `env` never does."""
        self._forks = forks
        self.environment = {k: v for k, v in os.environ.items() if not k.startswith("AIRTALLY_")}
        self.environment["AIRTALLY_STORE"] = str(store)
        self._started = []

    def __call__(self, *arguments, status=0, env=None, timeout=150, **options):
        """Run to the end, and require the exit `status` (None for any) and no traceback."""
        is_forked = self._forks and not env and arguments[0] not in ("run", "match", "ingest")
        result = subprocess.run(
            [*(forked_command() if is_forked else COMMAND), *map(str, arguments)],
            env=self.environment | (env or {}),
            timeout=timeout,
            **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options,
        )
        assert "Traceback" not in str(result.stderr), result.stderr
        assert status is None or result.returncode == status, result.stderr
        return result

    def rows(self, *arguments, **options):
        output = self(*arguments, "--format", "jsonl", **options).stdout
        return [json.loads(line) for line in output.split("\n") if line]

    def start(self, *arguments, env=None, **options):
        """Return a `Popen`; `options` go to it."""
        process = subprocess.Popen(
            [*COMMAND, *map(str, arguments)],
            env=self.environment | (env or {}),
            **{"text": True} | options,
        )
        self._started.append(process)
        return process

    def close(self):
        for process in self._started:
            process.terminate()
        for process in self._started:
            try:
                process.wait(20)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
