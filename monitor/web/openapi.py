"""The API's description, in OpenAPI 3.1."""

from __future__ import annotations

import re
from collections.abc import Iterable
from importlib.metadata import version
from typing import Any

from monitor.web.operations import Operation
from monitor.web.shapes import ERROR, NAMED, Schema, text

_ABOUT = (
    "All that the page does. Reading needs the token or the view token, except from the monitor's "
    "own machine while it has no clients. Every change needs the token. A client's token reaches "
    "the operations whose `x-scope` is `client`, and in them only what is the client's. "
    "An unknown parameter or field is an error."
)
_FAILURES = {
    "400": "The request is mistaken, or cannot be carried out.",
    "401": "The token is missing or wrong.",
    "403": "The caller may not do this.",
    "404": "There is no such thing.",
    "409": "The name is taken.",
    "503": "The store or the log's database is away.",
}
_UPLOAD_FAILURES = {
    "408": "The upload stalled.",
    "413": "The file is too large.",
    "415": "The body is a form, not the file itself.",
    "429": "Too many uploads are under way.",
    "507": "There is no room for the upload.",
}


def describe(operations: Iterable[Operation]) -> dict[str, Any]:
    paths: dict[str, dict[str, Any]] = {}
    for operation in operations:
        paths.setdefault(operation.path, {})[operation.method.lower()] = _operation(operation)
    failures = {
        status: {"description": meaning, "content": _json(ERROR)}
        for status, meaning in (_FAILURES | _UPLOAD_FAILURES).items()
    }
    return {
        "openapi": "3.1.0",
        "info": {"title": "airtally", "version": version("airtally"), "description": _ABOUT},
        # Relative to this document, so that it holds below a proxy's prefix.
        "servers": [{"url": ".."}],
        "paths": paths,
        "components": {
            "schemas": NAMED,
            "responses": failures,
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }


def _operation(operation: Operation) -> dict[str, Any]:
    summary, _, more = operation.summary.partition("\n\n")
    in_path = re.findall(r"\{(\w+)\}", operation.path)
    parameters: list[dict[str, Any]] = [
        {
            "name": name,
            "in": "path",
            "required": True,
            "schema": operation.in_path.get(name, text()),
        }
        for name in in_path
    ]
    parameters += [_parameter(name, schema) for name, schema in operation.query.items()]

    content = _json(operation.reply) if operation.reply else {}
    content |= {media: {} for media in operation.media}
    responses: dict[str, Any] = {str(operation.status): {"description": "OK", "content": content}}
    failures = [*_FAILURES, *(_UPLOAD_FAILURES if operation.upload else ())]
    responses |= {
        status: {"$ref": f"#/components/responses/{status}"}
        for status in failures
        if status != "409" or operation.method not in ("GET", "DELETE")
    }
    if "audio/*" in operation.media:
        responses["206"] = {"description": "The range that was asked for.", "content": content}
        responses["416"] = {"description": "The range lies beyond the audio."}

    scope = "owner" if operation.changes else operation.scope
    described = {
        "operationId": operation.name,
        "summary": summary,
        **({"description": more} if more else {}),
        "security": [{"token": []}] if operation.changes else [{"token": []}, {}],
        **({"x-scope": scope} if scope else {}),
        "parameters": parameters,
        "responses": responses,
    }
    if operation.body:
        described["requestBody"] = {"required": True, "content": _json(operation.body)}
    elif operation.upload:
        file: dict[str, Any] = {"application/octet-stream": {}}
        about = f"{operation.upload} Send the file itself, not a form."
        described["requestBody"] = {"required": True, "description": about, "content": file}
    return described


def _parameter(name: str, schema: Schema) -> dict[str, Any]:
    schema = dict(schema)
    lifted: Schema = {key: schema.pop(key) for key in ("description", "required") if key in schema}
    return {"name": name, "in": "query", **lifted, "schema": schema}


def _json(schema: Schema) -> dict[str, Any]:
    return {"application/json": {"schema": schema}}
