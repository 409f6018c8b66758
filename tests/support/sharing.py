"""What the workers of one run of the tests share."""

import contextlib
import fcntl
import functools
import hashlib
import os
import pickle
import tempfile
from pathlib import Path

_VARIABLE = "TESTS_SHARED_FOLDER"


@contextlib.contextmanager
def sharing():
    """For the workers that start inside the block."""
    with tempfile.TemporaryDirectory(prefix="airtally-tests-") as folder:
        os.environ[_VARIABLE] = folder
        yield


def shared_folder():
    """None outside the tests, as in a benchmark."""
    return Path(os.environ[_VARIABLE]) if _VARIABLE in os.environ else None


def made_once(function):
    """Keeps each result on disk for all workers. It must depend on the arguments alone."""

    @functools.wraps(function)
    def made(*arguments, **options):
        if not (folder := shared_folder()):
            return function(*arguments, **options)
        call = pickle.dumps((function.__module__, function.__qualname__, arguments, options))
        path = folder / hashlib.sha256(call).hexdigest()
        with path.open("a+b") as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            file.seek(0)
            if not (result := file.read()):
                file.write(result := pickle.dumps(function(*arguments, **options)))
        return pickle.loads(result)

    return made
