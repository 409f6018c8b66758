"""The real command line, in a process of its own."""

import json
import os
import subprocess
import sys

COMMAND = [sys.executable, "-m", "monitor"]


class Airtally:
    """Runs commands on one store. Whatever `start` left running is ended by `close`."""

    def __init__(self, store):
        self.environment = {k: v for k, v in os.environ.items() if not k.startswith("AIRTALLY_")}
        self.environment["AIRTALLY_STORE"] = str(store)
        self._started = []

    def __call__(self, *arguments, status=0, env=None, timeout=150, **options):
        """Run to the end, and require the exit `status` (None for any) and no traceback."""
        result = subprocess.run(
            [*COMMAND, *map(str, arguments)],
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
