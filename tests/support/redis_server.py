"""The system's own redis-server on loopback, to stand for one that a user runs."""

import subprocess

import redis

from tests.support.waiting import free_port, port_is_open, wait_until


class RedisServer:
    """Keeps its port and its data across `stop` and `start`."""

    def __init__(self, folder, *arguments, port=None, tls=False):
        folder.mkdir(parents=True, exist_ok=True)
        self.port = port or free_port()
        self.url = f"{'rediss' if tls else 'redis'}://127.0.0.1:{self.port}/0"
        ports = ["--port", 0, "--tls-port", self.port] if tls else ["--port", self.port]
        settings = ["--bind", "127.0.0.1", "--dir", folder, "--save", "", "--appendonly", "yes"]
        self._command = ["redis-server", *map(str, [*ports, *settings, *arguments])]
        self.process = None

    @classmethod
    def sentinel(cls, folder, master, down_after_ms=500):
        """One that knows `master` as "radio", and replaces it within a second or two."""
        server = cls(folder)
        settings = [
            f"monitor radio 127.0.0.1 {master.port} 1",
            f"down-after-milliseconds radio {down_after_ms}",
        ]
        lines = ["bind 127.0.0.1", f"port {server.port}", *(f"sentinel {x}" for x in settings)]
        lines.append("sentinel failover-timeout radio 2000")
        (folder / "sentinel.conf").write_text("\n".join(lines))
        server._command = ["redis-sentinel", str(folder / "sentinel.conf")]
        return server

    def start(self):
        self.process = subprocess.Popen(self._command, stdout=subprocess.DEVNULL)
        wait_until(lambda: port_is_open(self.port), what="redis-server", interval=0.01)
        wait_until(self._has_loaded, what="redis-server to load its data", interval=0.01)
        return self

    def _has_loaded(self):
        try:
            with redis.Redis.from_url(self.url) as client:
                return client.ping()
        except redis.RedisError as error:  # It may well want a password or a certificate.
            return not isinstance(error, redis.BusyLoadingError)

    def stop(self):
        self.process.terminate()
        try:
            self.process.wait(10)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()

    __enter__ = start

    def __exit__(self, *_):
        self.stop()
