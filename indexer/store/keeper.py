"""The process that runs a folder's server for as long as any command uses the folder.

Every user holds a shared lock on `users.lock`, which the kernel drops however the user dies. So
the keeper's exclusive lock is granted exactly when the last user has gone.

It runs as a script in the store's folder and imports only the standard library, to start quickly.
"""

from __future__ import annotations

import contextlib
import ctypes
import fcntl
import os
import signal
import socket
import subprocess
import sys
import threading

USERS_LOCK = "users.lock"
#: Held by the keeper and its server together, so two servers never write the same files.
SERVER_LOCK = "server.lock"
DATA_FOLDER = "appendonlydir"
SOCKET = "valkey.sock"

_SYNC_SECONDS = 1.0
_STOP_SECONDS = 30.0
_PR_SET_PDEATHSIG = 1


def die_with_parent(signal_number: int = signal.SIGTERM) -> None:
    """Have Linux send this process a signal when its parent ends."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal_number)


def _sync_data() -> None:
    # The server's own `appendfsync everysec` holds back writes it has acknowledged while a sync
    # runs, and `always` exits on a full disk. Syncing from here has neither fault.
    with contextlib.suppress(OSError):
        for name in os.listdir(DATA_FOLDER):
            if name.endswith(".incr.aof"):
                with open(os.path.join(DATA_FOLDER, name), "rb") as file:
                    os.fsync(file.fileno())
                    if sys.platform == "darwin":  # There that only reaches the drive's cache.
                        fcntl.fcntl(file, fcntl.F_FULLFSYNC)


def _stop(server: subprocess.Popen[bytes]) -> None:
    # It would notice the signal only at its next round, up to a tenth of a second later.
    with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(1)
        connection.connect(SOCKET)
        connection.sendall(b"SHUTDOWN\r\n")
    server.terminate()
    try:
        server.wait(_STOP_SECONDS)
    except subprocess.TimeoutExpired:
        server.kill()  # Whatever it acknowledged is already in its log.
        server.wait()


def keep(server_lock: int, command: list[str]) -> int:
    """Run `command`, again if it is killed, until nobody uses the folder. Return an exit status."""
    unused = threading.Event()
    users = os.open(USERS_LOCK, os.O_RDWR)

    def wait_until_unused() -> None:
        fcntl.flock(users, fcntl.LOCK_EX)
        unused.set()

    def start() -> subprocess.Popen[bytes]:
        # Python's ignored SIGXFSZ is kept: a file size limit is then a write error, not a crash.
        return subprocess.Popen(
            command, pass_fds=[server_lock], preexec_fn=die_with_parent, restore_signals=False
        )

    server = start()
    threading.Thread(target=wait_until_unused, daemon=True).start()
    while not unused.wait(_SYNC_SECONDS):
        status = server.poll()
        if status is None:
            _sync_data()
        elif status > 0:
            return status  # It gave up by itself, and would again.
        else:
            server = start()
    _stop(server)
    return 0


if __name__ == "__main__":
    os.umask(0o077)
    sys.exit(keep(int(sys.argv[1]), sys.argv[2:]))
