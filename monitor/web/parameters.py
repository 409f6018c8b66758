"""A request's query string, checked."""

from __future__ import annotations

from collections.abc import Callable, Collection
from typing import TypeVar

from aiohttp import web

from indexer.reference import ANY_OWN_FIELD, EXTRA

_Cursor = TypeVar("_Cursor")


def is_known(name: str, known: Collection[str]) -> bool:
    return name in known or (name.startswith(EXTRA) and ANY_OWN_FIELD in known)


class Parameters:
    """Refuses names it does not know: a mistyped filter must not quietly return everything."""

    def __init__(self, request: web.Request, known: Collection[str]) -> None:
        self._query = request.query
        for name in self._query:
            if not is_known(name, known):
                advice = f"use {', '.join(sorted(known))}" if known else "this route takes none"
                raise web.HTTPBadRequest(text=f"unknown parameter {name!r}: {advice}")

    def text(self, name: str) -> str:
        return self._query.get(name, "")

    def texts(self, name: str) -> list[str]:
        return [value for value in self._query.getall(name, []) if value]

    def flag(self, name: str) -> bool | None:
        """None if it is not given."""
        if self.text(name) not in ("", "true", "false", "1", "0"):
            raise web.HTTPBadRequest(text=f"{name} must be true or false")
        return self.text(name) in ("true", "1") if self.text(name) else None

    def limit(self, default: int, most: int) -> int:
        try:
            limit = int(self.text("limit") or default)
        except ValueError:
            limit = 0
        if not 1 <= limit <= most:
            raise web.HTTPBadRequest(text=f"limit must be a whole number from 1 to {most}")
        return limit

    def number(self, name: str, most: float) -> float:
        """0 if it is not given."""
        try:
            number = float(self.text(name) or 0)
        except ValueError:
            number = -1.0
        if not 0 <= number <= most:
            raise web.HTTPBadRequest(text=f"{name} must be a number from 0 to {most:g}")
        return number

    def cursor(self, decode: Callable[[str], _Cursor]) -> _Cursor | None:
        try:
            return decode(self.text("cursor")) if self.text("cursor") else None
        except ValueError:
            raise web.HTTPBadRequest(text="cursor must be the 'next' of an earlier reply") from None
