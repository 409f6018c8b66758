"""How the API and the page word a message that names parameters."""

from __future__ import annotations

from aiohttp import web

from ingest.wording import Given, Message

#: The page sends this header with the value `page`.
FRONT_END = "Airtally-Front-End"


def worded(request: web.Request, text: str) -> str:
    """An error or a note, for whoever sent the request."""
    is_page = request.headers.get(FRONT_END) == "page"
    return Message(text).worded(_by_label if is_page else _as_in_a_query)


def _as_in_a_query(given: Given) -> str:
    return f"{given.name}={given.value}" if given.value else given.name


def _by_label(given: Given) -> str:
    label = given.name.replace("_", " ").capitalize()
    return f"“{label}” as “{given.value}”" if given.value else f"“{label}”"
