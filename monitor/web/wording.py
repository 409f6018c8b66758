"""How the API and the page word a message that names parameters."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

from aiohttp import web

from ingest.errors import AirtallyError
from ingest.wording import Given, Message
from monitor.requests.parameters import by_label
from monitor.sheets.questions import questions_in

#: The page sends this header with the value `page`.
FRONT_END = "Airtally-Front-End"


def worded(request: web.Request, text: str) -> str:
    """An error or a note, for whoever sent the request."""
    is_page = request.headers.get(FRONT_END) == "page"
    return Message(text).worded(by_label if is_page else _as_in_a_query)


def error_reply(request: web.Request, error: AirtallyError) -> dict[str, Any]:
    named = [asdict(part) for part in error.message.parts if isinstance(part, Given)]
    more = {"parameters": named, "questions": questions_of([error.message])}
    return {"error": worded(request, error.message)} | {k: v for k, v in more.items() if v}


def questions_of(messages: Iterable[str]) -> list[dict[str, Any]]:
    return [asdict(question) for question in questions_in(messages)]


def _as_in_a_query(given: Given) -> str:
    return f"{given.name}={given.value}" if given.value else given.name
