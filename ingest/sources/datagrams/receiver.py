"""Receiving one sender's datagrams, unicast or multicast."""

from __future__ import annotations

import contextlib
import errno
import ipaddress
import socket
import struct
import sys
import time
from collections.abc import Callable, Generator
from typing import TypeVar

from ingest.sources.datagrams.endpoint import Endpoint
from ingest.sources.errors import SourceError
from ingest.sources.sharing import BATCH_SECONDS, MAX_BATCH_BYTES, Connection

#: Linux gives no more than net.core.rmem_max.
BUFFER_BYTES = 8 * 1024 * 1024
#: Two senders are never mixed: another is heard only when the first has been silent this long.
CHANGE_OF_SENDER_SECONDS = 2.0
_DATAGRAM_BYTES = 65536
#: What the system keeps beside each datagram counts against the buffer too.
_OVERHEAD_BYTES = 1024
_SHORTEST_NAP_SECONDS, _LONGEST_NAP_SECONDS = 0.005, 0.25
#: Linux's numbers, which Python 3.11 does not name.
_JOIN_SOURCE_GROUP, _ADD_SOURCE_MEMBERSHIP, _MULTICAST_ALL = 46, 39, 49

Parsed = TypeVar("Parsed")


def receive(
    endpoint: Endpoint,
    parse: Callable[[bytes], Parsed | None],
    wanted: str,
    connection: Connection,
    patience: float,
) -> Generator[tuple[list[Parsed], float], None, None]:
    """Yield what `parse` makes of the datagrams, in batches, each with when its last came.

    `wanted` says what `parse` takes.
    """
    with _listen(endpoint) as receiver:
        connection.hops.append(f"listened on {endpoint}")
        room = receiver.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF)
        only = endpoint.sender and str(endpoint.sender)
        batch: list[Parsed] = []
        sender, nap, batch_bytes, has_others = None, _SHORTEST_NAP_SECONDS, 0, False
        heard_at = yielded_at = time.monotonic()
        while True:
            now, used = time.monotonic(), 0
            with contextlib.suppress(BlockingIOError):
                while used < MAX_BATCH_BYTES:
                    data, origin = receiver.recvfrom(_DATAGRAM_BYTES)
                    used += len(data) + _OVERHEAD_BYTES
                    is_taken = origin == sender or (
                        (sender is None or now - heard_at >= CHANGE_OF_SENDER_SECONDS)
                        and only in (None, origin[0])
                    )
                    if is_taken and (parsed := parse(data)) is not None:
                        batch.append(parsed)
                        sender, heard_at, has_others = origin, now, False
                    else:
                        has_others |= is_taken
            batch_bytes += used
            is_due = now - yielded_at >= BATCH_SECONDS
            if batch and (is_due or batch_bytes >= MAX_BATCH_BYTES):
                yield batch, time.time() - (now - heard_at)
                batch, batch_bytes, yielded_at = [], 0, now
            if now - heard_at > patience:
                what = f"what arrives at {endpoint} is not {wanted}"
                raise SourceError(
                    what if has_others else f"nothing arrived at {endpoint} for {patience:g} s"
                )
            # Waking for each datagram would cost more than the decoding, but none may overflow.
            if used > room / 4:
                nap = max(nap / 2, _SHORTEST_NAP_SECONDS)
            elif not used:
                nap = min(nap, _LONGEST_NAP_SECONDS / 2) if sender else 4 * _SHORTEST_NAP_SECONDS
            elif used < room / 10:
                nap = min(nap * 2, _LONGEST_NAP_SECONDS)
            connection.wait(0 if used >= MAX_BATCH_BYTES else nap)


@contextlib.contextmanager
def _listen(endpoint: Endpoint) -> Generator[socket.socket, None, None]:
    family = socket.AF_INET6 if endpoint.host.version == 6 else socket.AF_INET
    with socket.socket(family, socket.SOCK_DGRAM) as receiver:
        with contextlib.suppress(OSError):
            receiver.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, BUFFER_BYTES)
        receiver.setblocking(False)
        try:
            if endpoint.host.is_multicast:
                _join(receiver, endpoint)
            else:  # The port is not shared: two listeners would each get only some datagrams.
                receiver.bind((str(endpoint.host), endpoint.port))
        except OSError as error:
            why = (error.strerror or str(error)).lower()
            if error.errno == errno.EADDRNOTAVAIL and not endpoint.host.is_multicast:
                why = "that is no address of this machine. Give the one that the stream is sent to"
            raise SourceError(f"cannot listen on {endpoint}: {why}") from None
        yield receiver


def _join(receiver: socket.socket, endpoint: Endpoint) -> None:
    """Bound to the group, it gets nothing of other groups that use the same port."""
    group, local, index = endpoint.host, bytes(4), 0
    try:
        local = ipaddress.IPv4Address(endpoint.interface or "0.0.0.0").packed
    except ValueError:
        index = socket.if_nametoindex(endpoint.interface)
    receiver.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    if group.version == 6:
        receiver.bind((str(group), endpoint.port, 0, index))
        request = group.packed + struct.pack("@I", index)
        receiver.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, request)
        return
    receiver.bind((str(group), endpoint.port))
    option, request = socket.IP_ADD_MEMBERSHIP, group.packed + local
    if sys.platform == "linux":
        # Otherwise it also gets the group from interfaces on which other programs joined it.
        receiver.setsockopt(socket.IPPROTO_IP, _MULTICAST_ALL, 0)
        if endpoint.sender and index:
            addresses = (
                struct.pack("@H2x4s120x", socket.AF_INET, each.packed)
                for each in (group, endpoint.sender)
            )
            option, request = _JOIN_SOURCE_GROUP, struct.pack("@I0P", index) + b"".join(addresses)
        elif endpoint.sender:
            option, request = _ADD_SOURCE_MEMBERSHIP, request + endpoint.sender.packed
        else:
            request += struct.pack("@i", index)
    receiver.setsockopt(socket.IPPROTO_IP, option, request)
