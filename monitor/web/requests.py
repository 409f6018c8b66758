"""A request's parameters, as the query and the body of an HTTP request."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, TypeVar

from aiohttp import web

from monitor.requests.parameters import Parameter, SentFile, parameters_of
from monitor.sheets.pages import MAX_FILE_BYTES
from monitor.web.operations import ApiRequest
from monitor.web.parameters import Parameters
from monitor.web.shapes import Schema, many, text
from monitor.web.site import Site, WorkerPool

_Request = TypeVar("_Request")
_Result = TypeVar("_Result")

_JSON_TYPES = {str: "string", int: "integer", float: "number", bool: "boolean"}
#: A server's own zone means nothing to its callers.
_DEFAULTS = {"timezone": "UTC"}


def body_of(request_type: type) -> Parameter | None:
    """The parameter that may be sent as the body."""
    return next((each for each in parameters_of(request_type) if each.declared.body), None)


def query_of(request_type: type, *, with_body: bool = False) -> dict[str, Schema]:
    """The page builds its forms from these schemas, with the help of their `x-form`."""
    query = {}
    for each in parameters_of(request_type):
        if each.declared.body and with_body:
            hints = _hints(each, "file") | {"help": each.declared.body}
            label = each.declared.label + " from a file" * (str in each.types)
            named = {"title": label, "x-form": hints}
            query["filename"] = text("What messages call the body.") | named
        elif each.types != (SentFile,) and (with_body or not each.declared.needs_file):
            query[each.declared.name] = _schema(each)
    return query


def read_request(
    request_type: type[_Request], asked: Parameters, body: SentFile | None = None
) -> _Request:
    given = {
        each.field: body if body and each.declared.body else _value(each, asked)
        for each in parameters_of(request_type)
    }
    return request_type(**{name: value for name, value in given.items() if value is not None})


async def run_request(
    site: Site,
    request_type: type[_Request],
    asked: ApiRequest,
    work: Callable[[_Request], _Result],
    pool: WorkerPool,
) -> _Result:
    """Does `work` in a thread, while the file that was sent, if any, is on disk."""
    try:
        if asked.request.method in ("GET", "HEAD"):
            return await pool.run(work, read_request(request_type, asked))
        async with site.uploads.receive(asked.request, MAX_FILE_BYTES) as path:
            body = SentFile(path, asked.text("filename") or "the sheet")
            return await pool.run(work, read_request(request_type, asked, body))
    except OSError as error:
        raise web.HTTPInsufficientStorage(text=f"cannot make the report: {error}") from None


def _schema(parameter: Parameter) -> Schema:
    declared, kind = parameter.declared, _JSON_TYPES.get(parameter.types[0], "string")
    schema: Schema = {"type": kind} | ({"enum": list(declared.choices)} if declared.choices else {})
    if kind in ("integer", "number"):
        schema["minimum"] = declared.least
        schema |= {"maximum": declared.most} if math.isfinite(declared.most) else {}
    if parameter.is_many:
        schema = many(schema)
    if parameter.is_required:
        schema["required"] = True
    elif default := _DEFAULTS.get(declared.name, parameter.default):
        schema["default"] = default
    hints = _hints(parameter, declared.control)
    return schema | {"title": declared.label, "description": declared.help, "x-form": hints}


def _hints(parameter: Parameter, control: str) -> Schema:
    declared = parameter.declared
    hints = {"control": control, "main": declared.is_main, "needs_file": declared.needs_file}
    return {name: v for name, v in (hints | {"only_with": declared.only_with}).items() if v}


def _value(parameter: Parameter, asked: Parameters) -> Any:
    """None if it is not given."""
    name = parameter.declared.name
    value = parameter.read(asked.texts(name))
    return _DEFAULTS.get(name) if value is None else value
