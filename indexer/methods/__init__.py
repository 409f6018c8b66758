"""The further fingerprint methods. Each is imported only when it is asked for."""

from __future__ import annotations

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from indexer.methods.options import Variant

if TYPE_CHECKING:
    from indexer.methods.interface import Method


def method_class(name: str) -> type[Method]:
    return import_module(f"indexer.methods.{name}").METHOD


def extract(method: str, path: str | Path, part: tuple[float, float | None] | None = None) -> bytes:
    """What the store keeps of one recording for `method`, which is any but Philips."""
    from indexer.methods.stored import seal
    from ingest.audio.files import read_audio

    variant = Variant.parse(method)
    chosen = method_class(variant.name)
    blocks = read_audio(Path(path), chosen.sample_rate, part=part)
    return seal(variant, chosen.extract(blocks, variant.value))
