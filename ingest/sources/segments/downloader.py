"""Fetching segments, with their headers and keys, and decrypting them."""

from __future__ import annotations

import base64
import binascii
import re
import time

from cryptography.hazmat.primitives import ciphers, padding

from ingest.sources.errors import SourceError
from ingest.sources.http.access import Url
from ingest.sources.http.client import Client
from ingest.sources.segments.window import Cipher, MediaSegment, Resource
from ingest.sources.sink import Sink

MAX_SEGMENT_BYTES = 16 * 1024 * 1024
KEY_BYTES = 16
_INLINE_KEY = re.compile(r"data:[^,]*;base64,(.*)")


class Downloader:
    def __init__(self, sink: Sink, client: Client) -> None:
        self._sink = sink
        self._client = client
        self._header: tuple[Resource, bytes] | None = None
        self._key: tuple[str, bytes] | None = None

    def forget(self) -> None:
        """A new encoder may give another header or key at the same address."""
        self._header = self._key = None

    def fetch(self, base: Url, segment: MediaSegment) -> tuple[bytes, bytes]:
        """The segment's header, and the segment."""
        if segment.is_gap:
            raise SourceError("the playlist marks its segments as gaps")
        if segment.discontinuity:
            self.forget()
        try:
            return self._fetch(base, segment)
        except SourceError:  # A CDN may list a segment a moment before it has it.
            self._key = None
        while True:
            self._sink.wait(self._sink.settings.first_retry_seconds)
            try:
                return self._fetch(base, segment)
            except SourceError:
                if time.time() >= (segment.due_by or 0):
                    raise

    def _fetch(self, base: Url, segment: MediaSegment) -> tuple[bytes, bytes]:
        if segment.header is None:
            return b"", self._read(base, segment.resource)
        if self._header is None or self._header[0] != segment.header:
            self._header = segment.header, self._read(base, segment.header)
        return self._header[1], self._read(base, segment.resource)

    def _read(self, base: Url, resource: Resource) -> bytes:
        first, end = resource.byte_range or (0, 0)
        headers = {"range": f"bytes={first}-{end - 1}"} if resource.byte_range else {}
        with self._client.get(base.follow(resource.address), headers) as response:
            data = response.read_all("a segment", MAX_SEGMENT_BYTES, 3 * self._client.timeout)
        self._sink.received_bytes += len(data)
        if resource.byte_range:
            # A server may send all of it, or more than was asked for.
            sent = re.match(r"bytes ([0-9]{1,18})-", response.headers.get("content-range", ""))
            sent_from = 0 if response.status != 206 else int(sent[1]) if sent else first
            if sent_from > first:
                raise SourceError(f"{response.url.authority} sent the wrong part of a segment")
            data = data[first - sent_from : end - sent_from]
        return self._decrypt(base, data, resource.cipher) if resource.cipher else data

    def _decrypt(self, base: Url, data: bytes, cipher: Cipher) -> bytes:
        if self._key is None or self._key[0] != cipher.key_address:
            self._key = cipher.key_address, self._read_key(base, cipher.key_address)
        aes = ciphers.algorithms.AES(self._key[1])
        decryptor = ciphers.Cipher(aes, ciphers.modes.CBC(cipher.iv)).decryptor()
        unpadder = padding.PKCS7(8 * KEY_BYTES).unpadder()
        try:
            return (
                unpadder.update(decryptor.update(data) + decryptor.finalize()) + unpadder.finalize()
            )
        except ValueError:
            raise SourceError("a segment cannot be decrypted with its key") from None

    def _read_key(self, base: Url, address: str) -> bytes:
        try:
            if inline := _INLINE_KEY.match(address):
                key = base64.b64decode(inline[1].encode(errors="replace"))
            else:
                with self._client.get(base.follow(address)) as response:
                    key = response.read_all("it", 1024, self._client.timeout)
        except (SourceError, binascii.Error) as error:
            raise SourceError(f"the key cannot be had: {error}") from None
        if len(key) != KEY_BYTES:
            raise SourceError(f"the key has {len(key)} bytes, not {KEY_BYTES}")
        return key
