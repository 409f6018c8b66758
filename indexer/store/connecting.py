"""From a store's URL to a client that follows the server when it fails over."""

from __future__ import annotations

from typing import Any, NamedTuple
from urllib.parse import parse_qsl, quote, unquote, urlencode, urlsplit

import redis
from redis.backoff import NoBackoff
from redis.connection import parse_url
from redis.retry import Retry
from redis.sentinel import Sentinel

from indexer.store.errors import Demoted, StoreError

SENTINEL = "+sentinel"
URL_SCHEMES = ("redis", "rediss", "unix", f"redis{SENTINEL}", f"rediss{SENTINEL}")
SENTINEL_PORT = 26379
#: Defaults, in seconds. They travel in the URL, so that child processes have them too.
TIMEOUTS = {"socket_connect_timeout": "5", "socket_timeout": "20"}
_SENTINEL_SECONDS = 2.0

# A mistyped URL is never echoed: any part of it may be the password.
_UNREADABLE = (
    "the store's URL cannot be read: write it as redis://USER:PASSWORD@HOST:PORT/DB or "
    "redis+sentinel://USER:PASSWORD@HOST:PORT,HOST:PORT/NAME/DB, percent-encoding the password"
)


class StoreUrl(NamedTuple):
    #: Holds no secret.
    address: str
    #: A plain URL with time-outs. Behind Sentinel, its host stands for the master of the day.
    url: str
    sentinels: tuple[tuple[str, int], ...] = ()
    #: The name that the sentinels know the master by, and their own user and password.
    service: str = ""
    sentinel_login: tuple[str | None, str | None] = (None, None)


def read_url(location: str) -> StoreUrl:
    try:
        return _read_url(location)
    except ValueError:
        raise StoreError(_UNREADABLE) from None


def _read_url(location: str) -> StoreUrl:
    scheme, _, rest = location.partition("://")
    scheme = scheme.lower()
    if scheme not in URL_SCHEMES:
        raise StoreError(
            "a store is a folder, or a redis://, rediss:// or unix:// URL, or redis+sentinel://"
        )
    # urlsplit cannot read a list of IPv6 hosts.
    end = min((rest.index(mark) for mark in "/?#" if mark in rest), default=len(rest))
    login, at, hosts = rest[:end].rpartition("@")
    parts = urlsplit(f"//host{rest[end:]}")
    options, path = dict(parse_qsl(parts.query)), parts.path
    address = f"{scheme}://{hosts}{path}"
    if "db" in options:
        address += "?" + urlencode({"db": options["db"]})

    found = StoreUrl(address, "")
    if scheme.endswith(SENTINEL):
        service, _, database = path.strip("/").partition("/")
        if not service:
            raise ValueError
        sentinels = tuple(_host_and_port(host) for host in hosts.split(","))
        secrets = options.pop("sentinel_username", None), options.pop("sentinel_password", None)
        found = StoreUrl(address, "", sentinels, unquote(service), secrets)
        scheme, hosts, path = scheme.removesuffix(SENTINEL), "master", f"/{database}"
    if scheme != "unix":
        _host_and_port(hosts)
        stray = "@" in parts.query and not at and "password" not in options
        if not (path.strip("/") or "0").isdecimal() or parts.fragment or stray:
            raise ValueError
    url = f"{scheme}://{login}{at}{hosts}{path}?{urlencode(TIMEOUTS | options)}"
    return found._replace(url=url)


def _host_and_port(text: str) -> tuple[str, int]:
    parts = urlsplit(f"//{text}")
    if not parts.hostname:
        raise ValueError
    return parts.hostname, parts.port or SENTINEL_PORT


def connect(url: str) -> redis.Redis:
    # A command whose reply was lost may have run, so only its caller can decide to repeat it.
    return redis.Redis.from_url(url, retry=Retry(NoBackoff(), 0))


def connect_to_master(found: StoreUrl) -> redis.Redis:
    client = _ask_sentinels(found) if found.sentinels else connect(found.url)
    pool = client.connection_pool

    class Following(pool.connection_class):  # type: ignore[name-defined]
        """A demoted server keeps its connections open. New ones find its successor."""

        def read_response(self, *arguments: Any, **options: Any) -> Any:
            try:
                return super().read_response(*arguments, **options)
            except redis.ReadOnlyError as error:
                self.disconnect()
                pool.disconnect(inuse_connections=False)
                raise Demoted(str(error)) from None

    pool.connection_class = Following
    return client


def url_of_master(client: redis.Redis, found: StoreUrl) -> str:
    """A URL that `redis.Redis.from_url` takes, for a short-lived child process."""
    if not found.sentinels:
        return found.url
    pool: Any = client.connection_pool
    host, port = pool.get_master_address()
    parts = urlsplit(found.url)
    host = f"[{host}]" if ":" in host else quote(host)
    return parts._replace(netloc=f"{parts.netloc.removesuffix('master')}{host}:{port}").geturl()


def _ask_sentinels(found: StoreUrl) -> redis.Redis:
    options: dict[str, Any] = dict(parse_url(found.url)) | {"retry": Retry(NoBackoff(), 0)}
    del options["host"]
    if options.pop("connection_class", None):
        options["ssl"] = True
    for_sentinels = {name: value for name, value in options.items() if name.startswith("ssl")} | {
        "username": found.sentinel_login[0],
        "password": found.sentinel_login[1],
        "socket_timeout": _SENTINEL_SECONDS,
        "socket_connect_timeout": _SENTINEL_SECONDS,
        "retry": options["retry"],
    }
    sentinels = Sentinel(list(found.sentinels), sentinel_kwargs=for_sentinels)
    return sentinels.master_for(found.service, **options)
