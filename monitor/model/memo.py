"""Results that are costly to work out, kept for as long as what they follow from is the same."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

_Result = TypeVar("_Result")


class Memo:
    """Nobody has to tell it of a change, so it cannot go stale. Threads may share it."""

    def __init__(self) -> None:
        self._kept: dict[Hashable, tuple[tuple[Any, ...], Any]] = {}

    def call(self, key: Hashable, work: Callable[..., _Result], *arguments: Any) -> _Result:
        """`work(*arguments)`, or its last result for `key` if the arguments were equal then.

        `work` must read nothing else that can change, and nobody may change its result.
        """
        kept = self._kept.get((work.__qualname__, key))
        if kept is None or kept[0] != arguments:
            kept = self._kept[work.__qualname__, key] = arguments, work(*arguments)
        return kept[1]
