"""Taking over a store of an earlier format, and telling the log of a catalogue that it has lost.

Each step is one entry of the journal, and may be done twice. So this can be killed anywhere, and
every copy of the log comes to the same rows.
"""

from __future__ import annotations

import contextlib
import time
from typing import Any

import redis
from sqlalchemy import select

from indexer.store.freeing import write_even_if_full
from indexer.store.journal_entries import Change, ReferencesRemoved, append_command
from indexer.store.versions import MAY_NOT_WRITE
from monitor.log import format1, identity
from monitor.log.coverage import SearchRecord
from monitor.log.documents import discarding, keeping, read_documents
from monitor.log.journal import changes, keys
from monitor.log.journal.following import Follower
from monitor.log.sql.lookups import batches
from monitor.log.sql.schema import former_ids, listings, references
from monitor.log.streams import Stream

#: Raised whenever `mend_details` has more to do.
MENDING = 2


class _StreamByName(Stream):
    KIND = "stream"


def upgrade(follower: Follower) -> None:
    client: Any = follower.store.client
    pipeline = client.pipeline(transaction=False).hexists(keys.LOCATION, "listed")
    pipeline.exists(format1.PLAYS).hget(keys.LOCATION, "mended")
    is_listed, has_old_plays, mended = pipeline.execute()
    if has_old_plays or not is_listed:
        _take_over(follower)
    if int(mended or 0) < MENDING:
        from indexer.catalogue.changes import Catalogue  # It takes a while to load.

        # It can wait for someone who may write, and for room.
        with contextlib.suppress(*MAY_NOT_WRITE, redis.ResponseError):
            Catalogue(client).mend_details()
            client.hset(keys.LOCATION, "mended", MENDING)
        follower.catch_up()


def _take_over(follower: Follower) -> None:
    client: Any = follower.store.client
    follower.journal.append(changes.NamesRecorded(), even_if_full=True)
    _list_catalogue(follower)
    for _ in format1.migrate(client):
        follower.catch_up()
    if cutoff := client.zscore(keys.OLD_CUTOFF, "plays"):
        follower.journal.append(changes.Expired(cutoff), even_if_full=True)
    # Only while no other process has finished, after which these may have changed again.
    not_done = [(("HEXISTS", keys.LOCATION, "listed"), 0)]
    commands = [append_command([change]) for change in _documents_by_key(follower)]
    write_even_if_full(client, [*commands, ("HSET", keys.LOCATION, "listed", 1)], provided=not_done)
    follower.catch_up()


def _list_catalogue(follower: Follower) -> None:
    from indexer.catalogue.changes import Catalogue  # It takes a while to load.

    catalogue, own = Catalogue(follower.store.client), references.c
    is_open = listings.c.store == follower.location.store_id, listings.c.until.is_(None)
    is_ours = own.recording.in_(select(listings.c.recording).where(*is_open))
    with follower.reading() as connection:
        logged = connection.execute(select(own.id, own.recording).where(is_ours, ~own.removed))
        stored = {(each.id, each.recording) for each in catalogue.every_reference()}
        differing = (known := set(map(tuple, logged))) ^ stored
        gone = connection.scalars(select(own.id).where(own.removed, own.recording == ""))
        # A key does not tell whether the log has the present phrases.
        reads = (each.id for each in catalogue.without_audio())
        ids = sorted({name for name, _ in differing}.union(gone, reads))
    present = {key for _, key in stored}
    staying = {key: name for name, key in sorted(known) if key in present}
    left = [(name, key) for name, key in sorted(known) if key and key not in present]
    heirs = {name: catalogue.heir_among(key, staying) for name, key in left}
    # A heir that is new to the log has been searched for nowhere, and back-fill finds its plays.
    if twins := {name: staying[key] for name, key in heirs.items() if key}:
        follower.journal.append(ReferencesRemoved([], time.time(), twins), even_if_full=True)
    for some in batches(ids, 1000):
        catalogue.list_again(some)
        follower.catch_up()


def _documents_by_key(follower: Follower) -> list[Change]:
    """Addresses hung on a station's name, and searches for one reference on its id."""
    with follower.reading() as connection:
        stations, changed = identity.read_stations(connection), list[Change]()
        for name, old in read_documents(connection, _StreamByName).items():
            if name in stations:
                stream = Stream(old.source, old.encoding, old.paused)
                changed.append(keeping(stations[name].key.text, stream))
            changed.append(discarding(_StreamByName, name))
        # A search under an id that has changed hands may have been for other audio.
        never_given_up = references.c.id.not_in(select(former_ids.c.id))
        listed = select(references.c.id, listings.c.since, listings.c.recording).join(
            listings, listings.c.recording == references.c.recording
        )
        records = read_documents(connection, SearchRecord)
        has_single = any(record.single for record in records.values())
        rows = connection.execute(listed.where(never_given_up)).all() if has_single else []
        recordings = {(name, since): recording for name, since, recording in rows}
    for key, record in records.items():
        single = {recordings.get((n, own[0]), n): own for n, own in record.single.items()}
        if single != record.single:
            record.single = single
            changed.append(keeping(key, record))
    return changed
