"""Redis failures, put in terms of what the user can do about them."""

from __future__ import annotations

import redis
from redis.sentinel import MasterNotFoundError

from ingest.errors import AirtallyError
from ingest.wording import Message, OnCommandLine


class StoreError(AirtallyError):
    """The store cannot be opened, reached or written."""


class NoStoreError(StoreError):
    """There is no store in that place, and none was to be made."""


class Demoted(redis.ConnectionError):
    """The server is a replica, perhaps since a failover. The connection has been closed."""


def explain(error: redis.RedisError, address: str) -> StoreError:
    reason = str(error)
    if isinstance(error, redis.AuthenticationError):
        return StoreError(
            f"the store at {address} refused the user name or password: "
            "give them as redis://USER:PASSWORD@HOST"
        )
    if isinstance(error, Demoted):
        return StoreError(f"the store at {address} is a read-only replica: name its master")
    if isinstance(error, MasterNotFoundError):
        # Its own text quotes each connection's settings, passwords among them.
        return StoreError(
            f"no sentinel of {address} named a master: check their addresses, the master's name, "
            "and ?sentinel_password= if they need one"
        )
    if "MISCONF" in reason:
        cause = reason.partition("AOF file: ")[2] or reason
        return StoreError(
            f"the store at {address} cannot write to its disk ({cause}). "
            "Free some space there and try again; what was saved before is intact"
        )
    if isinstance(error, redis.OutOfMemoryError):
        cause = f"the store at {address} is out of memory: raise its maxmemory, or free some"
        how = OnCommandLine(" with `airtally catalogue remove` or a lower --keep-events")
        return StoreError(Message(cause, how))
    if "CERTIFICATE_VERIFY_FAILED" in reason:
        return StoreError(
            f"the TLS certificate of the store at {address} is not trusted ({reason}). "
            "For a private authority, add ?ssl_ca_certs=FILE to the URL"
        )
    if isinstance(error, redis.ConnectionError | redis.TimeoutError):
        return StoreError(f"cannot reach the store at {address}: {reason}")
    return StoreError(f"the store at {address} answered: {reason}")
