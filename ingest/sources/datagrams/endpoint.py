"""Where datagrams are listened for, as VLC and FFmpeg write it."""

from __future__ import annotations

import contextlib
import ipaddress
import re
from dataclasses import dataclass
from urllib.parse import parse_qsl

from ingest.sources.errors import SourceError

Address = ipaddress.IPv4Address | ipaddress.IPv6Address

_URL = re.compile(
    r"(?i)(?:udp|rtp)://(?:(?P<sender>[^@/?]*)@)?(?P<host>\[[^\]]*\]|[^:/?]*)"
    r":(?P<port>[0-9]{1,5})/?(?:\?(?P<query>.*))?"
)
#: These tune FFmpeg's own socket. An address that is copied from its command line keeps working.
_IGNORED = ("buffer_size", "fifo_size", "overrun_nonfatal", "pkt_size", "reuse", "timeout", "ttl")


@dataclass(frozen=True, slots=True)
class Endpoint:
    #: A multicast group, or an address of this machine.
    host: Address
    port: int
    #: The only one whose datagrams are taken.
    sender: Address | None = None
    #: Where to join a group: the interface's IPv4 address, or its name.
    interface: str = ""

    def __str__(self) -> str:
        return (
            f"[{self.host}]:{self.port}" if self.host.version == 6 else f"{self.host}:{self.port}"
        )


def parse_address(text: str) -> Address:
    with contextlib.suppress(ValueError):
        return ipaddress.ip_address(
            "127.0.0.1" if text.lower() == "localhost" else text.strip("[]")
        )
    raise SourceError(f"expected an IP address, such as 239.1.1.1, not {text[:40]!r}")


def make_endpoint(host: str, port: int, sender: str = "", interface: str = "") -> Endpoint:
    if not 0 < port < 1 << 16:
        raise SourceError(f"the port must be from 1 to 65535, not {port}")
    endpoint = Endpoint(
        parse_address(host), port, parse_address(sender) if sender else None, interface
    )
    if endpoint.sender and endpoint.sender.version != endpoint.host.version:
        raise SourceError("the sender and the address must both be IPv4, or both IPv6")
    return endpoint


def parse_endpoint(url: str, interface: str = "") -> Endpoint:
    if not (match := _URL.fullmatch(url)) or ":" in (match["sender"] or "").partition("[")[0]:
        raise SourceError(
            "expected an address and a port to listen on, such as udp://239.1.1.1:5004"
        )
    options = dict(parse_qsl(match["query"] or ""))
    sender = match["sender"] or options.get("sources", "")
    if unknown := options.keys() - {"localaddr", "sources", *_IGNORED}:
        raise SourceError(f"unknown option {min(unknown)[:40]!r}: expected localaddr or sources")
    interface = interface or options.get("localaddr", "")
    return make_endpoint(match["host"] or "0.0.0.0", int(match["port"]), sender, interface)
