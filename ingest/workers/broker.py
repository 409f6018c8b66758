"""Where the Kafka brokers are, how to sign in, and the topic that carries chunks."""

from __future__ import annotations

import re
import ssl
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import parse_qsl, unquote, urlsplit

from ingest.errors import AirtallyError

DEFAULT_TOPIC = "airtally-chunks"
DEFAULT_PARTITIONS = 12
DEFAULT_PORT = 9092
MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")
TLS_KEYS = ("ca", "cert", "key")

_SERVER = re.compile(r"(?P<host>[\w.-]+|\[[0-9A-Fa-f:.]+\])(?::(?P<port>\d{1,5}))?", re.ASCII)


class BrokerError(AirtallyError):
    """The broker's address is wrong, or the broker will not have us."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Broker:
    servers: tuple[str, ...]
    tls: ssl.SSLContext | None = None
    username: str = ""
    password: str = field(default="", repr=False)
    mechanism: str = "PLAIN"

    def __str__(self) -> str:
        return f"{'kafkas' if self.tls else 'kafka'}://{','.join(self.servers)}"

    @classmethod
    def parse(cls, url: str) -> Broker:
        """Read ``kafka[s]://[user:password@]host[:port][,host[:port]...][?settings]``.

        No message quotes the URL: in a mistyped one, any part may be the password.
        """
        scheme, _, rest = url.partition("://")
        if scheme not in ("kafka", "kafkas"):
            raise BrokerError("expected kafka://HOST:PORT, or kafkas://HOST:PORT for TLS")
        authority, _, query = rest.partition("?")
        credentials, _, servers = authority.rstrip("/").rpartition("@")
        username, _, password = (unquote(part) for part in credentials.partition(":"))
        settings = dict(parse_qsl(urlsplit(f"?{query}").query, keep_blank_values=True))
        addresses = tuple(_parse_server(server) for server in servers.split(","))

        if settings.keys() - {"mechanism", *TLS_KEYS}:
            raise BrokerError("the settings after ? can be mechanism, ca, cert and key")
        if scheme == "kafka" and settings.keys() & set(TLS_KEYS):
            raise BrokerError("ca, cert and key need TLS: write kafkas://")
        if (credentials or "mechanism" in settings) and not (username and password):
            raise BrokerError("signing in needs both a user and a password: user:password@HOST")
        mechanism = settings.get("mechanism", "plain").upper()
        if mechanism not in MECHANISMS:
            raise BrokerError(f"mechanism must be one of {', '.join(MECHANISMS).lower()}")
        return cls(
            servers=addresses,
            tls=_tls_context(settings) if scheme == "kafkas" else None,
            username=username,
            password=password,
            mechanism=mechanism,
        )

    def client_settings(self) -> dict[str, Any]:
        """Keyword arguments for any aiokafka client."""
        transport = "SSL" if self.tls else "PLAINTEXT"
        settings = {
            "bootstrap_servers": list(self.servers),
            "client_id": "airtally",
            "security_protocol": transport,
            "ssl_context": self.tls,
        }
        if not self.username:
            return settings
        return settings | {
            "security_protocol": f"SASL_{transport}",
            "sasl_mechanism": self.mechanism,
            "sasl_plain_username": self.username,
            "sasl_plain_password": self.password,
        }


@dataclass(frozen=True, slots=True)
class Topic:
    broker: Broker
    name: str = DEFAULT_TOPIC
    #: These two count only if the topic has to be created.
    partitions: int = DEFAULT_PARTITIONS
    replicas: int | None = None


def _parse_server(text: str) -> str:
    match = _SERVER.fullmatch(text)
    if not match or not 0 < int(match["port"] or DEFAULT_PORT) < 65536:
        raise BrokerError("expected HOST:PORT after kafka://, or several with commas between")
    return f"{match['host']}:{match['port'] or DEFAULT_PORT}"


def _tls_context(settings: dict[str, str]) -> ssl.SSLContext:
    if "key" in settings and "cert" not in settings:
        raise BrokerError("key needs cert beside it")
    reading = "ca"
    try:
        context = ssl.create_default_context(cafile=settings.get("ca"))
        if "cert" in settings:
            reading = "cert"
            context.load_cert_chain(settings["cert"], settings.get("key"))
    except (OSError, ValueError) as error:
        raise BrokerError(f"cannot use {reading}={settings.get(reading)}: {error}") from None
    return context
