"""Taking over an index of whole postings. tests/test_stored_formats.py has those of releases."""

import pytest
import redis

from indexer.catalogue.changes import Catalogue
from indexer.index import ledger
from indexer.index.ledger import read_ledger
from indexer.store import StoreError, keys, open_store
from indexer.store.versions import FORMAT_KEY
from tests.support.matching import entry, fill, song


def as_format_2(client):
    """Returns the postings that were there."""
    names = sorted(client.scan_iter("airtally:postings:*"))
    postings = dict(zip(names, client.mget(names), strict=True))
    client.delete(keys.LEDGER, *names)
    client.mset({FORMAT_KEY: 2, "airtally:index:0": bytes(16), "airtally:index:700": bytes(32)})
    return postings


def test_a_migration_that_is_killed_carries_on_and_leaves_no_page(store, monkeypatch):
    fill(store.client, {str(seed): song(seed, 6) for seed in range(5)})
    whole, postings = read_ledger(store.client), as_format_2(store.client)
    monkeypatch.setattr(ledger, "BATCH_REFERENCES", 2)
    write, writes = ledger.write_even_if_full, iter(range(2))
    with monkeypatch.context() as patch:
        patch.setattr(ledger, "write_even_if_full", lambda *a, **k: write(*a, **k) + next(writes))
        with pytest.raises(StopIteration):
            read_ledger(store.client)
    assert 0 < store.client.strlen(keys.LEDGER) < whole.records.nbytes

    assert read_ledger(store.client).records.tobytes() == whole.records.tobytes()
    assert store.client.mget(postings) == list(postings.values())
    assert store.client.keys("airtally:index:*") == [keys.LEDGER.encode()]


def test_changes_before_the_first_search_are_kept(store):
    catalogue = fill(store.client, {"a": song(1, 6), "b": song(2, 6)})
    as_format_2(store.client)
    catalogue.remove(["a"])
    catalogue.add([entry("c", song(3, 6))])
    live = read_ledger(store.client).live()["address"].tolist()
    assert sorted(live) == [reference.address for reference in catalogue.references()]


def test_a_full_redis_is_migrated_and_a_reader_is_told_whom_to_ask(redis_url):
    with open_store(redis_url) as store:
        fill(store.client, {"a": song(1, 6)})
        as_format_2(store.client)
        rights = "on", "nopass", "~*", "+@all", "-@write"
        store.client.execute_command("ACL", "SETUSER", "reader", *rights)
        reader = redis.Redis.from_url(redis_url, username="reader", password="any")
        with pytest.raises(StoreError, match="as a user who may write"):
            read_ledger(reader)
        store.client.config_set("maxmemory", 1)
        postings = Catalogue(store.client).stats()["postings"]
        store.client.config_set("maxmemory", 0)
        assert read_ledger(reader).count_postings() == postings > 100
