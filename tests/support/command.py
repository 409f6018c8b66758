"""The real command line, in a process of its own."""

import contextlib
import json
import os
import socket
import subprocess
import sys
from pathlib import Path

from tests.support import forking
from tests.support.sharing import shared_folder


@contextlib.contextmanager
def serving_forks():
    with socket.create_server(f"{shared_folder()}/forks", family=socket.AF_UNIX) as listener:
        server = subprocess.Popen(
            [sys.executable, "-m", forking.__name__, "--serve", str(listener.fileno())],
            stdin=subprocess.PIPE,
            pass_fds=[listener.fileno()],
            cwd=Path(__file__).parents[2],
        )
    with server:
        yield


class Fork(subprocess.Popen):
    """Python with these arguments, started sooner. Signals go to the fork, but `pid` is not its."""

    def __init__(self, arguments, **options):
        ours, theirs = os.pipe()
        stand_in = [sys.executable, "-I", "-S", forking.__file__, f"{shared_folder()}/forks"]
        with open(ours) as pipe:
            with open(theirs, "w"):
                super().__init__([*stand_in, str(theirs), *arguments], pass_fds=[theirs], **options)
            self._fork = int(pipe.read())

    def send_signal(self, number):
        if self.poll() is None:
            with contextlib.suppress(ProcessLookupError):
                os.kill(self._fork, number)


class Airtally:
    """Runs commands on one store. Whatever `start` left running is ended by `close`."""

    def __init__(self, store, *, forks=False):
        """With `forks`, commands start sooner, unless they are `cold` or have their own `env`."""
        self._forks = forks
        self.environment = {k: v for k, v in os.environ.items() if not k.startswith("AIRTALLY_")}
        self.environment["AIRTALLY_STORE"] = str(store)
        self._started = []

    def __call__(self, *arguments, status=0, timeout=150, input=None, **options):
        """Run to the end, and require the exit `status` (None for any) and no traceback."""
        pipes = ["stdout", "stderr", *["stdin"] * (input is not None)]
        with self._open(*arguments, **dict.fromkeys(pipes, subprocess.PIPE) | options) as process:
            try:
                output = process.communicate(input, timeout)
            finally:
                process.kill()
        result = subprocess.CompletedProcess(arguments, process.returncode, *output)
        assert "Traceback" not in str(result.stderr), result.stderr
        assert status is None or result.returncode == status, result.stderr
        return result

    def rows(self, *arguments, **options):
        output = self(*arguments, "--format", "jsonl", **options).stdout
        return [json.loads(line) for line in output.split("\n") if line]

    def start(self, *arguments, **options):
        """Return a `Popen`; `options` go to it."""
        self._started.append(self._open(*arguments, **options))
        return self._started[-1]

    def _open(self, *arguments, cold=False, env=None, **options):
        words = ["-m", "monitor", *map(str, arguments)]
        options = {"text": True, "env": self.environment | (env or {})} | options
        if self._forks and not (cold or env):
            return Fork(words, **options)
        return subprocess.Popen([sys.executable, *words], **options)

    def close(self):
        for process in self._started:
            process.terminate()
        for process in self._started:
            try:
                process.wait(20)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
