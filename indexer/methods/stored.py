"""A method's data in the store: its envelope of version, setting and checksum, and finding it."""

from __future__ import annotations

import logging
import struct
import zlib
from collections import Counter
from collections.abc import Sequence

from indexer.index.listing import Listing
from indexer.methods import method_class
from indexer.methods.options import MethodError, Variant
from indexer.reference import Reference
from ingest.wording import Message, OnCommandLine

log = logging.getLogger(__name__)

_ADD_AGAIN = "add the audio again, with that method"

#: References fetched in one request, so that the store is never busy for long.
BATCH_REFERENCES = 32
_HEADER = struct.Struct("<BBI")


def seal(variant: Variant, body: bytes) -> bytes:
    version = method_class(variant.name).version
    return _HEADER.pack(version, variant.value, zlib.crc32(body)) + body


def stored_variant(references: Sequence[Reference], wanted: Variant) -> Variant:
    """The variant to search. A method's plain name also stands for the commonest one stored."""
    counts = Counter(method for reference in references for method in reference.methods)
    chosen = str(wanted)
    if chosen == wanted.name and chosen not in counts:
        others = (method for method, _ in counts.most_common() if method.startswith(f"{chosen}:"))
        chosen = next(others, chosen)
    remedy = OnCommandLine(f"add it with `airtally index PATH --method {chosen}`", _ADD_AGAIN)
    if not counts[chosen]:
        raise MethodError(Message(f"the catalogue has no {chosen} data: ", remedy))
    if lacking := len(references) - counts[chosen]:
        log.warning(
            "%d of %d references have no %s data: %s", lacking, len(references), chosen, remedy
        )
    return Variant.parse(chosen)


def load_recordings(
    catalogue: Listing, variant: Variant, references: Sequence[Reference]
) -> dict[str, bytes]:
    """What the method extracted from each of these references that has its data, by id."""
    recordings = {}
    for first in range(0, len(references), BATCH_REFERENCES):
        batch = references[first : first + BATCH_REFERENCES]
        for reference, data in zip(batch, catalogue.method_data(str(variant), batch), strict=True):
            if data is not None:
                recordings[reference.id] = _unseal(variant, data, reference.id)
    return recordings


def _unseal(variant: Variant, data: bytes, reference_id: str) -> bytes:
    body = data[_HEADER.size :]
    expected = seal(variant, body)
    if data == expected:
        return body
    fault = "is damaged"
    if data and data[0] != expected[0]:
        fault = f"has version {data[0]}, and this release reads version {expected[0]}"
    remedy = OnCommandLine(
        "remove the reference with `airtally catalogue remove`, "
        f"then run `airtally index PATH --method {variant}`",
        _ADD_AGAIN,
    )
    raise MethodError(Message(f"the {variant} data of {reference_id!r} {fault}: ", remedy))
