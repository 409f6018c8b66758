"""Clients: people who may read their own part of the log, and the tokens that let them in."""

from __future__ import annotations

import hashlib
import secrets
import time
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from msgspec import structs

from indexer.reference import own_field
from monitor.log.documents import Document, discarding, keeping
from monitor.log.errors import ClientError, ClientExistsError, NoClientError
from monitor.log.journal.changes import DocumentKept
from monitor.model.filters import fold
from monitor.model.stations import Station, StationKey
from monitor.sheets.rows import some_of

if TYPE_CHECKING:
    from monitor.log.access import Log

#: So that a server knows a client's token for one even when its client is gone.
TOKEN_PREFIX = "airtally-client-"
MAX_NAME_CHARACTERS = 200


class Client(Document):
    """It is kept under its name. A reference is its own if any one of its names fits."""

    KIND, VERSION = "client", 2

    name: str
    labels: tuple[str, ...] = ()
    artists: tuple[str, ...] = ()
    advertisers: tuple[str, ...] = ()
    #: Empty for all. They are keys, so a later station of the same name is not among them.
    stations: tuple[StationKey, ...] = ()
    #: Whether its ranks and shares are of the whole market, and not only of its own references.
    sees_market: bool = False
    token_hash: str = ""
    #: Unix time. It tells the client from an earlier one of the same name.
    added_at: float = 0.0
    #: The owner's own fields that it may see, each as `extra.NAME`. Version 1 has none.
    fields: tuple[str, ...] = ()

    @property
    def has_only_adverts(self) -> bool:
        return bool(self.advertisers) and not (self.labels or self.artists)

    @property
    def names(self) -> dict[str, tuple[str, ...]]:
        """By the field of a reference that they are held against."""
        return {"label": self.labels, "artist": self.artists, "advertiser": self.advertisers}

    def station_names(self, known: Mapping[str, Station]) -> list[str]:
        """What those that it was limited to are called now. Forgotten ones are left out."""
        keys = set(self.stations)
        return [name for name, each in known.items() if any(h.key in keys for h in each.names)]


def hash_token(token: str | bytes) -> str:
    """A token is 256 random bits, so a quick hash with no salt is enough."""
    return hashlib.sha256(token.encode() if isinstance(token, str) else token).hexdigest()


def read_clients(log: Log) -> dict[str, Client]:
    """By name, in order."""
    return log.documents(Client)


def find_client(log: Log, name: str) -> Client:
    """Whatever its case, in which no two clients' names differ."""
    if client := log.document(Client, _typed(name)):
        return client
    known = read_clients(log)
    for client in known.values():
        if client.name.casefold() == _typed(name).casefold():
            return client
    raise NoClientError(f"there is no client {name!r}: the log has {some_of(known) or 'none'}")


def add_client(
    log: Log,
    name: str,
    *,
    labels: Sequence[str] = (),
    artists: Sequence[str] = (),
    advertisers: Sequence[str] = (),
    stations: Sequence[str] = (),
    fields: Sequence[str] = (),
    sees_market: bool = False,
) -> tuple[Client, str]:
    """Returns it with its token, which is not kept."""
    name = _typed(name)
    if not name or not name.isprintable() or name in (".", ".."):
        raise ClientError(f"{name!r} cannot name a client: use printable text")
    if len(name) > MAX_NAME_CHARACTERS:
        raise ClientError(f"a client's name may have {MAX_NAME_CHARACTERS} characters at most")
    for other in read_clients(log):
        if other.casefold() == name.casefold():
            raise ClientExistsError(f"there is a client called {other!r} already")
    client = Client(name, sees_market=sees_market, added_at=round(time.time(), 3))
    client = _scoped(log, client, labels, artists, advertisers, stations, fields)
    return _with_new_token(log, client)


def change_client(
    log: Log,
    name: str,
    *,
    labels: Sequence[str] | None = None,
    artists: Sequence[str] | None = None,
    advertisers: Sequence[str] | None = None,
    stations: Sequence[str] | None = None,
    fields: Sequence[str] | None = None,
    sees_market: bool | None = None,
) -> Client:
    """None leaves a setting as it is. The token stays."""
    client = _scoped(log, find_client(log, name), labels, artists, advertisers, stations, fields)
    if sees_market is not None:
        client = structs.replace(client, sees_market=sees_market)
    return _keep(log, client)


def replace_token(log: Log, name: str) -> tuple[Client, str]:
    return _with_new_token(log, find_client(log, name))


def remove_client(log: Log, name: str) -> None:
    _write(log, discarding(Client, find_client(log, name).name))


def _scoped(
    log: Log,
    client: Client,
    labels: Sequence[str] | None,
    artists: Sequence[str] | None,
    advertisers: Sequence[str] | None,
    stations: Sequence[str] | None,
    fields: Sequence[str] | None,
) -> Client:
    from monitor.log.stations import require_stations  # It imports the log, which imports this.

    for field, given in ("label", labels), ("artist", artists), ("advertiser", advertisers):
        if given is not None:
            client = structs.replace(client, **{f"{field}s": _names(field, given)})
    if stations is not None:
        known = log.stations()
        chosen = require_stations(log, [_as_known(n, known) for n in stations]) if stations else []
        client = structs.replace(client, stations=tuple(known[each].key for each in chosen))
    if fields is not None:
        if unfit := [each for each in fields if not own_field(each)]:
            raise ClientError(f"{unfit[0]!r} cannot name a field: write one such as extra.genre")
        client = structs.replace(client, fields=tuple(dict.fromkeys(map(own_field, fields))))
    return client


def _as_known(station: str, known: Iterable[str]) -> str:
    """Whatever its case and accents, if only one station can be meant."""
    alike = [name for name in known if fold(name) == fold(_typed(station))]
    return alike[0] if len(alike) == 1 else _typed(station)


def _names(field: str, given: Iterable[str]) -> tuple[str, ...]:
    names = tuple(dict.fromkeys(map(_typed, given)))
    if "" in names:
        raise ClientError(f"a client's {field} cannot be empty: it would fit all that have none")
    return names


def _typed(text: str) -> str:
    return unicodedata.normalize("NFC", text.strip())


def _with_new_token(log: Log, client: Client) -> tuple[Client, str]:
    token = TOKEN_PREFIX + secrets.token_urlsafe(32)
    return _keep(log, structs.replace(client, token_hash=hash_token(token))), token


def _keep(log: Log, client: Client) -> Client:
    _write(log, keeping(client.name, client))
    return client


def _write(log: Log, change: DocumentKept) -> None:
    """Neither a full Redis nor an older copy of the database may keep a withdrawn token alive."""
    log.journal.append(change, even_if_full=True, lasting=True)
    log.check()
