"""The Redis that holds everything: an embedded server in a folder, or one named by a URL."""

from indexer.store.errors import StoreError
from indexer.store.opening import Store, open_store

__all__ = ["Store", "StoreError", "open_store"]
