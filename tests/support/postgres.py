"""The system's own PostgreSQL on loopback."""

import contextlib
import itertools
import os
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import psycopg

from tests.support.waiting import free_port, wait_until

PASSWORD = "hush-hush"


def _program(name):
    """Debian keeps them outside the PATH."""
    return shutil.which(name) or max(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"))


def _answers(url):
    try:
        psycopg.connect(url, connect_timeout=5).close()
    except psycopg.OperationalError:
        return False
    return True


class PostgresServer:
    """Keeps its port and its data across `kill` and `start`."""

    def __init__(self, *settings):
        self.port = free_port()
        self.folder = Path(tempfile.mkdtemp(prefix="airtally-postgres-"))
        self.process = None
        self._settings = settings or ("fsync=off",)
        self._numbers = itertools.count()
        # It refuses to run as root.
        self._user = {"user": "postgres", "group": "postgres"} if os.geteuid() == 0 else {}
        (self.folder / "password").write_text(PASSWORD)
        if self._user:
            shutil.chown(self.folder, "postgres")
        options = ["-U", "radio", "--pwfile=password", "-A", "scram-sha-256", "-E", "UTF8"]
        subprocess.run(
            [_program("initdb"), "-D", "data", "--no-sync", "--locale=C", *options],
            cwd=self.folder,
            check=True,
            stdout=subprocess.DEVNULL,
            **self._user,
        )

    def url(self, database="postgres"):
        return f"postgresql://radio:{PASSWORD}@127.0.0.1:{self.port}/{database}"

    def new_database(self, template=None):
        name = f"log{next(self._numbers)}"
        like = f" TEMPLATE {template.rpartition('/')[2]}" if template else ""
        with psycopg.connect(self.url(), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}{like}")
        return self.url(name)

    @contextlib.contextmanager
    def behind_pgbouncer(self, url):
        """Yields that URL with the port of a PgBouncer in transaction mode."""
        port = free_port()
        (self.folder / "users").write_text(f'"radio" "{PASSWORD}"\n')
        (self.folder / "pgbouncer.ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={self.port}\n[pgbouncer]\n"
            f"listen_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
            "auth_type = scram-sha-256\nauth_file = users\npool_mode = transaction\n"
        )
        command = [shutil.which("pgbouncer") or "/usr/sbin/pgbouncer", "-q", "pgbouncer.ini"]
        pooled = url.replace(f":{self.port}/", f":{port}/")
        with subprocess.Popen(command, cwd=self.folder, **self._user) as process:
            try:
                wait_until(lambda: _answers(pooled), what="PgBouncer", interval=0.1)
                yield pooled
            finally:
                process.kill()

    def start(self):
        wait_until(self._is_up, what="PostgreSQL", interval=0.1)
        return self

    def _is_up(self):
        # After a kill it refuses to start until its old children have noticed.
        if self.process is None or self.process.poll() is not None:
            settings = ["listen_addresses=127.0.0.1", "unix_socket_directories=", *self._settings]
            options = [part for setting in settings for part in ("-c", setting)]
            self.process = subprocess.Popen(
                [_program("postgres"), "-D", "data", "-p", str(self.port), *options],
                cwd=self.folder,
                stderr=subprocess.DEVNULL,
                **self._user,
            )
        return _answers(self.url())

    def kill(self):
        """End the server and its children at once, with nothing saved, as a crash does."""
        self.process.send_signal(signal.SIGQUIT)
        self.process.wait()

    __enter__ = start

    def __exit__(self, *_):
        self.kill()
        shutil.rmtree(self.folder)
