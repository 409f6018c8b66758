"""The little that the spots report reads of the catalogue.

`indexer.catalogue` loads Numba, which takes longer than the rest of a day's report.
"""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from indexer import keys
from indexer.reference import Reference

if TYPE_CHECKING:
    import redis

# `indexer.prints.Words` stores one steady word, then four quick words, for every four frames.
_GROUP_FRAMES = 4


def read_ids(client: redis.Redis) -> list[str]:
    ids: Any = client.hkeys(keys.REFERENCES)
    return [reference_id.decode() for reference_id in ids]


def read_references(client: redis.Redis, ids: Iterable[str]) -> dict[str, Reference]:
    """Those of the ids that are in the catalogue."""
    fields = [reference_id.encode(errors="backslashreplace") for reference_id in ids]
    stored: Any = client.hmget(keys.REFERENCES, fields) if fields else []
    references = (Reference(**json.loads(text)) for text in stored if text)
    return {reference.id: reference for reference in references}


def read_quick_words(client: redis.Redis, references: Sequence[Reference]) -> dict[str, np.ndarray]:
    """By id, the quick word of each frame: 0 where a frame has no fingerprint."""
    stored: Any = client.mget([keys.words(reference.address) for reference in references])
    words = {}
    for reference, data in zip(references, stored, strict=True):
        if data is not None:
            shape = (reference.frames // _GROUP_FRAMES, 1 + _GROUP_FRAMES)
            words[reference.id] = np.ndarray(shape, "<u4", data)[:, 1:].reshape(-1)
    return words
