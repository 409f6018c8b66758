"""The body and signature of a webhook request, in the Standard Webhooks form."""

from __future__ import annotations

import base64
import hmac
import json
import os

from ingest.errors import AirtallyError

ENCODED_PREFIX = "whsec_"


class WebhookError(AirtallyError):
    """Webhooks cannot be sent as configured."""


def signing_key(secret: str) -> bytes:
    key = os.fsencode(secret)
    if secret.startswith(ENCODED_PREFIX):
        try:
            key = base64.b64decode(secret.removeprefix(ENCODED_PREFIX), validate=True)
        except ValueError:
            raise WebhookError(
                f"the webhook secret starts with {ENCODED_PREFIX}, but base64 does not follow"
            ) from None
    if not key:
        raise WebhookError("the webhook secret is empty")
    return key


def request_body(event_id: str, fields: dict[bytes, bytes]) -> bytes:
    """Raises KeyError or ValueError if the stream entry is not an event."""
    event = {"id": event_id, "type": fields[b"type"].decode(), "data": json.loads(fields[b"data"])}
    return json.dumps(event).encode()


def signed_headers(key: bytes, event_id: str, body: bytes, now: float) -> dict[str, str]:
    # The time is signed too, so that a receiver can refuse a request that is replayed later.
    timestamp = str(int(now))
    digest = hmac.digest(key, f"{event_id}.{timestamp}.".encode() + body, "sha256")
    return {
        "Content-Type": "application/json",
        "Webhook-Id": event_id,
        "Webhook-Timestamp": timestamp,
        "Webhook-Signature": f"v1,{base64.b64encode(digest).decode()}",
    }
