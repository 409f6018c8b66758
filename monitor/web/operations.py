"""A route of the API, declared once: requests are checked by what the description says."""

from __future__ import annotations

import inspect
import json
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from aiohttp import web

from indexer.reference import ANY_OWN_FIELD
from monitor.web.admission import client_in
from monitor.web.parameters import Parameters, is_known
from monitor.web.shapes import Schema
from monitor.web.site import Site

_NAMED_BY_USERS = re.compile(
    r"(/(?:references|stations|schedules|clients|subscriptions)/)\{(\w+)\}(?=$|/trial$|/release$)"
)
_TYPE_NAMES = {
    "string": "text",
    "boolean": "true or false",
    "array": "a list",
    "object": "a JSON object",
    "integer": "a whole number",
    "number": "a number",
}


class ApiRequest(Parameters):
    """A request whose parameters are known ones, and whose JSON body has the declared shape."""

    def __init__(self, request: web.Request, known: Mapping[str, Schema]) -> None:
        super().__init__(request, known)
        self.request = request
        self.path = request.match_info
        self.body: dict[str, Any] = {}


#: Returns a reply or its JSON. One that is not a coroutine runs in a thread.
Answer = Callable[[Site, ApiRequest], Any]


@dataclass(frozen=True, slots=True)
class Operation:
    method: str
    path: str
    name: str
    summary: str
    query: Mapping[str, Schema] = field(default_factory=dict)
    #: For the names in the path that are not just any text.
    in_path: Mapping[str, Schema] = field(default_factory=dict)
    body: Schema | None = None
    #: What the body is, if it is a file.
    upload: str = ""
    reply: Schema | None = None
    #: The types of a reply that is not JSON.
    media: tuple[str, ...] = ()
    status: int = 200
    #: A POST that changes nothing, and so needs no token on this machine.
    read_only: bool = False
    #: With `client` a client may call it too, and `site.log` is then that client's log. A route
    #: that reads must say which, and until it does it refuses clients. A change is the owner's.
    scope: Literal["owner", "client"] | None = None

    def __post_init__(self) -> None:
        if self.scope == "client" and self.changes:
            raise ValueError(f"{self.name} makes a change, which no client may")

    @property
    def changes(self) -> bool:
        return self.method != "GET" and not self.read_only

    def is_at(self, path: str) -> bool:
        return bool(re.fullmatch(re.sub(r"\\\{\w+\\\}", "[^/]+", re.escape(self.path)), path))


class Operations(list[tuple[Operation, Answer]]):
    """Those of one module. Each takes its name and summary from its function."""

    def add(self, method: str, path: str, **declared: Any) -> Callable[[Answer], Answer]:
        def register(answer: Answer) -> Answer:
            named: dict[str, Any] = {
                "name": answer.__name__,
                "summary": inspect.getdoc(answer) or "",
            }
            self.append((Operation(method, path, **named | declared), answer))
            return answer

        return register


def bind(site: Site, operation: Operation, answer: Answer) -> web.RouteDef:
    def encoded(reply: Any) -> web.StreamResponse:
        is_ready = isinstance(reply, web.StreamResponse)
        return reply if is_ready else web.json_response(reply, status=operation.status)

    async def handle(request: web.Request) -> web.StreamResponse:
        client, asked = client_in(request), ApiRequest(request, operation.query)
        own = site.for_client(client) if client else site
        if operation.body is not None:
            asked.body = _checked(await request.read(), operation.body)
        if inspect.iscoroutinefunction(answer):
            return encoded(await answer(own, asked))
        # The event loop also carries the stations' chunks.
        return await site.requests.run(lambda: encoded(answer(own, asked)))

    path = _with_any_name(operation.path)
    if operation.method == "GET":
        return web.get(path, handle, allow_head=not path.endswith((".csv", ".{format}")))
    return web.route(operation.method, path, handle)


def _with_any_name(path: str) -> str:
    """The router's own pattern would refuse names with braces, or slashes that a proxy decoded."""
    return _NAMED_BY_USERS.sub(r"\1{\2:[\\s\\S]+}", path)


def _checked(body: bytes, schema: Schema) -> dict[str, Any]:
    from jsonschema import Draft202012Validator, exceptions  # Slow to import.

    try:
        value = json.loads(body, parse_constant=_refuse_constant)
        json.dumps(value, ensure_ascii=False, allow_nan=False).encode()
    except (ValueError, RecursionError):
        raise web.HTTPBadRequest(text="the body must be JSON, in valid Unicode") from None
    error = exceptions.best_match(Draft202012Validator(schema).iter_errors(value))
    if error is not None:
        raise web.HTTPBadRequest(text=_in_words(error))
    return value


def _refuse_constant(name: str) -> None:
    raise ValueError(name)


def _in_words(error: Any) -> str:
    """The library's own messages quote the value, which may be an address with a password."""
    place, limit = ".".join(map(str, error.absolute_path)) or "the body", error.validator_value
    match error.validator:
        case "required":
            return f"{next(name for name in limit if name not in error.instance)} is missing"
        case "additionalProperties":
            has_own = "patternProperties" in error.schema
            known = [*error.schema["properties"], *[ANY_OWN_FIELD] * has_own]
            unknown = next(name for name in error.instance if not is_known(name, known))
            return f"unknown field {unknown!r}: use {', '.join(known)}"
        case "type":
            kinds = [limit] if isinstance(limit, str) else limit
            return f"{place} must be {' or '.join(_TYPE_NAMES.get(kind, kind) for kind in kinds)}"
        case "enum":
            return f"{place} must be one of {', '.join(map(repr, limit))}"
        case "maxLength":
            return f"{place} is over {limit} characters"
        case "minLength" | "minItems" | "minProperties":
            return f"{place} is empty"
        case "maxItems":
            return f"{place} has over {limit} items"
    return f"{place} is out of range: its {error.validator} is {limit}"
