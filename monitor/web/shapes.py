"""JSON Schemas, written briefly, and those that several routes share."""

from __future__ import annotations

from typing import Any

import msgspec

from indexer.reference import ANY_OWN_FIELD, DETAILS, KINDS
from monitor.model.plays import PUBLIC_FIELDS, Play

Schema = dict[str, Any]

#: The schemas that have a name in the description.
NAMED: dict[str, Schema] = {}


def _typed(kind: str, description: str, more: Schema) -> Schema:
    return {"type": kind, **({"description": description} if description else {}), **more}


def text(description: str = "", **more: Any) -> Schema:
    return _typed("string", description, more)


def number(description: str = "", **more: Any) -> Schema:
    return _typed("number", description, more)


def whole(description: str = "", **more: Any) -> Schema:
    return _typed("integer", description, more)


def flag(description: str = "") -> Schema:
    return _typed("boolean", description, {})


def one_of(*values: str, description: str = "") -> Schema:
    return text(description, enum=list(values))


def many(item: Schema, description: str = "", **more: Any) -> Schema:
    return _typed("array", description, {"items": item, **more})


def table(value: Schema, description: str = "") -> Schema:
    return _typed("object", description, {"additionalProperties": value})


def or_null(schema: Schema) -> Schema:
    return {"anyOf": [schema, {"type": "null"}]}


def record(optional: dict[str, Schema] | None = None, /, **always: Schema) -> Schema:
    """An object in a reply. Later releases may add to it."""
    return _object(always | (optional or {})) | {
        "required": [name for name in always if name != ANY_OWN_FIELD]
    }


def form(*required: str, **fields: Schema) -> Schema:
    """An object in a request, where an unknown field is a mistake."""
    closed = {"required": list(required), "additionalProperties": False}
    return _object(fields) | closed


def _object(fields: dict[str, Schema]) -> Schema:
    named = {name: schema for name, schema in fields.items() if name != ANY_OWN_FIELD}
    own = {"patternProperties": {r"^extra\.": fields[ANY_OWN_FIELD]}} if named != fields else {}
    return {"type": "object", "properties": named, **own}


def named(name: str, schema: Schema) -> Schema:
    NAMED[name] = schema
    return {"$ref": f"#/components/schemas/{name}"}


def paging(default: int, most: int) -> dict[str, Schema]:
    return {
        "limit": whole(minimum=1, maximum=most, default=default),
        "cursor": text("The `next` of the reply before."),
    }


TIME = number("Unix time.")
SHARE = number(minimum=0, maximum=1)
SPAN = many(number(), "A start and an end.", minItems=2, maxItems=2)
NEXT = or_null(text("Send it as `cursor`, with the same filters, for the following page."))
NOTE = text("Why, for the record.", maxLength=1000)
KIND = one_of("", *KINDS, description="Empty until someone says.")
DETAIL_FIELDS = {name: KIND if name == "kind" else text() for name in DETAILS}
DETAIL_FIELDS[ANY_OWN_FIELD] = text("A field of your own, such as `extra.genre`.")
_FILE = record(id=text(), **DETAIL_FIELDS, seconds=number())
_CLASH = record(
    existing=_FILE,
    uploaded=_FILE,
    free_id=or_null(text("The id that `beside` would give. Null if the two are the same audio.")),
)
_NAMED_PARAMETERS = many(record(name=text(), value=text()), "Those that the error names.")
QUESTION = named(
    "Question",
    record(
        id=text("The same each time that the sheet is read."),
        text=text(),
        choices=many(
            record(label=text(), parameter=text(), value=text()), "What to send for each."
        ),
        several=flag("Whether any number of the choices may be taken."),
        example=text(
            "If there is one, any such answer may be sent as `parameter`, after `prefix`."
        ),
        parameter=text(),
        prefix=text(),
        cause=text("Why it is asked, where the question does not show that."),
        assumed=text("What holds without an answer. Empty if the sheet is refused until then."),
    ),
)
_ASKED = many(QUESTION, "What a sheet leaves open. Send it again with the answers.")
ERROR = named(
    "Error",
    record(
        {"parameters": _NAMED_PARAMETERS, "clash": _CLASH, "questions": _ASKED},
        error=text("The cause, in words."),
    ),
)

ZONE = {"timezone": text("The zone of the dates given, such as Europe/Berlin.", default="UTC")}
STATIONS = {"station": many(text(), "Only these stations.")}

_OF_A_PLAY = {each.name: msgspec.json.schema(each.type) for each in msgspec.structs.fields(Play)}
PLAY = named(
    "Play",
    record(
        {
            "impressions": or_null(
                whole("Its station's audience as it began. In the plays' routes.")
            )
        },
        **{name: _OF_A_PLAY[name] for name in PUBLIC_FIELDS},
        started_at=text(format="date-time"),
        ended_at=text(format="date-time"),
    ),
)
