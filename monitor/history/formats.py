"""The version of the documents that this package keeps with the log."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ingest.errors import AirtallyError

DOCUMENT_VERSION = 1


def versioned(**fields: Any) -> dict[str, Any]:
    return {"version": DOCUMENT_VERSION, **fields}


def require_version(document: Mapping[str, Any], what: str) -> None:
    if document["version"] != DOCUMENT_VERSION:
        raise AirtallyError(
            f"the log's record of {what} is of format {document['version']}, and this release "
            f"reads format {DOCUMENT_VERSION}: upgrade airtally"
        )
