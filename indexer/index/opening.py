"""Reading a store's ledger, which first takes over an index of an older format."""

from __future__ import annotations

from typing import Any

import redis

from indexer.index.format2 import OLD_KEYS, bring_up_to_date
from indexer.index.ledger import Ledger
from indexer.store import keys
from indexer.store.errors import StoreError
from indexer.store.versions import MAY_NOT_WRITE

_WATCHED = keys.LEDGER, keys.TIMELINE, *OLD_KEYS[:2]
#: A Redis that is full refuses MULTI, even to read.
_READ = """
local has_old = redis.call('EXISTS', KEYS[3], KEYS[4])
return {redis.call('GET', KEYS[1]), redis.call('HLEN', KEYS[2]), has_old}
"""


def read_ledger(client: Any) -> Ledger:
    while True:
        data, references, has_old = client.eval(_READ, 4, *_WATCHED)
        ledger = Ledger(data)
        if ledger.is_live.sum() == references and not has_old:
            return ledger
        try:
            bring_up_to_date(client)
        except (*MAY_NOT_WRITE, redis.ResponseError) as error:
            raise StoreError(
                "the store's index must be migrated, which needs a write: run `airtally catalogue "
                f"stats` once as a user who may write to it ({error})"
            ) from error
