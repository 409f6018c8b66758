"""Salient regions: nearest-frame search over sets of tiles, on the processor or a GPU."""

from indexer.methods.salient.search import SalientRegions

METHOD = SalientRegions
