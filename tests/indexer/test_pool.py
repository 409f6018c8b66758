import os
import signal
import subprocess
import sys

import psutil
import pytest

from indexer.pool import Pool, WorkerDied
from ingest.errors import AudioError
from tests.support import wait_until


def work(number):
    if number == 2:
        raise AudioError("bad")
    if number == 4:
        os.kill(os.getpid(), signal.SIGKILL)
    return 12 // number, os.getpid()


def test_a_failure_or_a_crash_costs_only_its_own_item():
    with Pool(work, range(1, 7), 2) as pool:
        outcomes = dict(pool)
    assert isinstance(outcomes.pop(2), AudioError)
    assert isinstance(outcomes.pop(4), WorkerDied)
    assert {item: value for item, (value, _) in outcomes.items()} == {1: 12, 3: 4, 5: 2, 6: 2}
    for _, pid in outcomes.values():
        assert pid != os.getpid()
        assert not psutil.pid_exists(pid)


def test_a_bug_is_raised_with_the_workers_traceback():
    with pytest.raises(ZeroDivisionError) as caught, Pool(work, [0]) as pool:
        list(pool)
    assert "12 // number" in caught.value.__notes__[0]


def test_busy_workers_die_with_their_parent():
    script = """
import os, time
from indexer.pool import Pool
with Pool(lambda _: (print(os.getpid(), flush=True), time.sleep(150)), [1]) as pool:
    list(pool)
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as parent:
        worker = psutil.Process(int(parent.stdout.readline()))
        parent.kill()
    wait_until(lambda: not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE)
