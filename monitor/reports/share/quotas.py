"""The least share that some values must have, such as 35 % for local music."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from ingest.errors import AirtallyError
from ingest.wording import Given, Message
from monitor.model.filters import Filter

_QUOTA = re.compile(r"(.*\S)\s*=\s*(\d{1,3}(?:[.,]\d+)?|\.\d+)\s*(%?)\s*", re.S)


class Quota(NamedTuple):
    #: What its row is called.
    value: str
    counted: Filter
    least: float


def read_quotas(field: str, texts: Sequence[str]) -> list[Quota]:
    quotas: list[Quota] = []
    for text in texts:
        found = _QUOTA.fullmatch(text)
        number = float(found[2].replace(",", ".")) if found else -1.0
        least = number / 100 if found and (found[3] or number > 1) else number
        values = tuple(filter(None, map(str.strip, found[1].split(";")))) if found else ()
        if not (values and 0 <= least <= 1):
            cause = f" cannot be {text!r}: write a value and its least share, such as CA=35%"
            raise AirtallyError(Message(Given("quota"), cause))
        counted = Filter(field, values)
        if any(counted.keys & each.counted.keys for each in quotas):
            raise AirtallyError(Message(Given("quota"), f" {text!r} names a value a second time"))
        quotas.append(Quota("; ".join(values), counted, round(least, 8)))
    return quotas
