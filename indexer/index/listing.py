"""Reading the catalogue. Quick to import, unlike the parts that write and search it."""

from __future__ import annotations

import contextlib
import functools
import json
import logging
from collections.abc import Iterable, Iterator, Sequence
from operator import itemgetter
from typing import Any

import msgspec
import numpy as np
from redis import Redis

from indexer.index.library import Library
from indexer.index.volumes import VolumeError
from indexer.index.words import Words, read_groups
from indexer.reference import DETAILS, LIBRARY_FIELDS, Reference
from indexer.store import keys
from indexer.store.freeing import Command
from ingest.errors import SchemeError
from ingest.fingerprints.scheme import DEFAULT_SCHEME, Scheme
from ingest.wording import Message, OnCommandLine

log = logging.getLogger(__name__)

_OPTIONAL = (*DETAILS, *LIBRARY_FIELDS, "path", "track", "part", "stamp")


class Listing:
    def __init__(self, client: Redis) -> None:
        # redis-py types each reply as "this or an awaitable", which no caller here can use.
        self.client: Any = client

    def version(self) -> int:
        """A number that changes whenever the catalogue does."""
        return int(self.client.get(keys.VERSION) or 0)

    def scheme(self) -> Scheme:
        return parse_scheme(self.client.get(keys.SCHEME))

    def require_scheme(self, scheme: Scheme) -> None:
        """Refuse filters other than those the references were indexed with."""
        if self.client.hlen(keys.REFERENCES) > self.client.scard(keys.WITHOUT_AUDIO):
            check_scheme(scheme, self.scheme())

    def references(self) -> list[Reference]:
        """Those that have audio."""
        return [each for each in self.every_reference() if each.has_audio]

    def without_audio(self) -> list[Reference]:
        return self.get_many(sorted(map(bytes.decode, self.client.smembers(keys.WITHOUT_AUDIO))))

    def every_reference(self) -> list[Reference]:
        stored = dict(self.client.hscan_iter(keys.REFERENCES, count=2000))
        return sorted(map(load_reference, stored.values()), key=lambda reference: reference.id)

    def active_references(self) -> Iterator[Reference]:
        """Those whose audio is not in the library, a few at a time. One may come twice."""
        cursor = None
        while cursor != 0:
            cursor, fields = self.client.hscan(keys.TIMELINE, cursor or 0, count=500)
            stored = self.client.hmget(keys.REFERENCES, [*fields.values()]) if fields else []
            yield from map(load_reference, filter(None, stored))

    def get(self, reference_id: str) -> Reference | None:
        return next(iter(self.get_many([reference_id])), None)

    def get_many(self, ids: Iterable[str]) -> list[Reference]:
        """Those of these references that exist."""
        fields = [id_field(reference_id) for reference_id in ids]
        values = self.client.hmget(keys.REFERENCES, fields) if fields else []
        return [load_reference(value) for value in values if value]

    def words(self, reference: Reference) -> Words | None:
        """None if it has been removed, or its file in the library cannot be read."""
        return self.words_and_air([reference])[0][0]

    def words_and_air(self, learned: Sequence[Reference]) -> list[tuple[Words | None, bytes]]:
        """Each one's words, and what else was kept of the air that it was learned from."""
        names = [name(each.address) for each in learned for name in (keys.words, keys.air_words)]
        stored = self.client.mget(names) if names else []
        return [
            (Words.from_bytes(words, each.frames), air or b"")
            if words
            else self._from_library(each)
            for each, words, air in zip(learned, stored[::2], stored[1::2], strict=True)
        ]

    def _from_library(self, reference: Reference) -> tuple[Words | None, bytes]:
        try:
            if song := Library(self.client).song(reference.address):
                return song.words, song.air
        except VolumeError as error:
            _warn_once(str(error))
        # It may have become active in this very moment.
        words, air = self.client.mget(
            keys.words(reference.address), keys.air_words(reference.address)
        )
        return Words.from_bytes(words, reference.frames) if words else None, air or b""

    def unwanted(self) -> list[np.ndarray]:
        """Groups of words from each learned song that a person has removed."""
        return [read_groups(excerpt) for _, excerpt in self.client.hscan_iter(keys.UNWANTED)]

    def method_data(self, method: str, references: Sequence[Reference]) -> list[bytes | None]:
        names = [keys.method_data(method, reference.address) for reference in references]
        return self.client.mget(names) if names else []


@functools.cache
def _warn_once(fault: str) -> None:
    log.warning("%s", fault)


def parse_scheme(stored: bytes | None) -> Scheme:
    return Scheme.parse(stored.decode()) if stored else DEFAULT_SCHEME


def check_scheme(given: Scheme, stored: Scheme) -> None:
    if given != stored:
        cause = f"these fingerprints use the filters {given}, but the catalogue was indexed with"
        advice = OnCommandLine(f": pass --filters {stored}, or index into another store")
        raise SchemeError(Message(f"{cause} {stored}", advice))


def load_reference(stored: bytes | str) -> Reference:
    if isinstance(stored, bytes) and b'"given": ' in stored:
        # Several times quicker, but it takes neither own fields nor half a surrogate pair.
        with contextlib.suppress(msgspec.DecodeError):
            return msgspec.json.decode(stored, type=Reference)
    values = json.loads(stored)
    given = values.get("given")
    values["given"] = None if given is None else tuple(given)
    values["extra"] = tuple(values.get("extra", {}).items())
    values["phrases"] = tuple(values.get("phrases", ()))
    values["part"] = values.get("part") and tuple(values["part"])
    return Reference(**values | {"methods": tuple(values["methods"])})


def storing(reference: Reference) -> Command:
    values = {name: getattr(reference, name) for name in Reference.__dataclass_fields__}
    values["extra"] = dict(reference.extra)
    # A library has very many, so each leaves out what it can.
    for name in (*(_OPTIONAL if reference.in_library else LIBRARY_FIELDS), "extra", "phrases"):
        if not values[name]:
            del values[name]
    return "HSET", keys.REFERENCES, id_field(reference.id), json.dumps(values)


def span_name(address: int, frames: int) -> str:
    return f"{address}+{frames}"


def parse_spans(names: Iterable[bytes]) -> list[tuple[int, int]]:
    numbers = list(map(int, b" ".join(names).replace(b"+", b" ").split()))
    return sorted(zip(numbers[::2], numbers[1::2], strict=True), key=itemgetter(0))


def id_field(reference_id: str) -> bytes:
    # An id may come from a file name that is not UTF-8.
    return reference_id.encode(errors="backslashreplace")
