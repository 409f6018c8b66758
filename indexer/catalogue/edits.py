"""Editing what is known about references: their details and their ids, but not their audio.

Every edit is one transaction. It also goes into the journal, from which the log learns of it.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from indexer.catalogue.details import check_details, given_names, with_given
from indexer.catalogue.shelving import move_to_active
from indexer.codes import with_plain_codes
from indexer.index.library import Library
from indexer.index.listing import Listing, id_field, span_name, storing
from indexer.reference import DETAILS, Reference, changed_fields
from indexer.store import keys
from indexer.store.journal_entries import (
    Change,
    DetailsSet,
    ReferenceRenamed,
    append_command,
    listed,
    signature,
)
from ingest.errors import AirtallyError

#: Who signs the names of learned songs in the corrections.
TITLES = "titles"
#: The fields of a reference that do not follow from its audio.
EDITABLE = (*DETAILS, "extra", "given", "has_learned_name", "path", "stamp")


class CatalogueError(AirtallyError):
    """A reference cannot be changed as asked."""


class Editor(Listing):
    def update(self, references: Sequence[Reference]) -> None:
        """Change what is known about references. Fingerprints and past plays stay as they are."""
        wanted = {reference.id: reference for reference in references}

        def write(pipe: Any) -> None:
            changed = [
                replace(old, **{name: getattr(wanted[old.id], name) for name in EDITABLE})
                for old in Listing(pipe).get_many(wanted)
            ]
            pipe.multi()
            queue_details(pipe, changed, [])

        if wanted:
            self.client.transaction(write, keys.VERSION)
            self._activate_misfits([each.id for each in references if not each.fits_library])

    def mend_details(self) -> None:
        """Of what earlier releases stored: codes as typed, and a label as the publisher too.

        Nor did they tell the log where a name came from.
        """

        def write(pipe: Any) -> None:
            changed, corrections = [], list[Change]()
            for old in Listing(pipe).references():
                cells = with_plain_codes({"isrc": old.isrc, "iswc": old.iswc})
                if old.publisher == old.label and "publisher" not in (old.given or ()):
                    cells["publisher"] = ""
                if cells := {name: v for name, v in cells.items() if v != getattr(old, name)}:
                    changed.append(replace(old, **cells))
                    corrections.append(DetailsSet(signature(by="upgrade"), old.id, cells, False))
                elif old.named_by != "file":
                    changed.append(old)
            if changed:
                pipe.multi()
                queue_details(pipe, changed, corrections)

        self.client.transaction(write, keys.VERSION)

    def correct(
        self,
        details: Mapping[str, Mapping[str, Any]],
        *,
        note: str = "",
        earlier_audio: bool = False,
    ) -> None:
        """Give references, by id, details that also reach their past plays.

        Plays of other audio that once had the same id are reached only with `earlier_audio`, or
        if the reference was learned: its earlier audio was less of the same song.
        """

        def write(pipe: Any) -> None:
            changed = [with_given(old, details[old.id]) for old in Listing(pipe).get_many(details)]
            pipe.multi()
            reached = details if earlier_audio else {each.id for each in changed if each.is_learned}
            corrections = [
                DetailsSet(signature(note), name, with_plain_codes(cells), name in reached)
                for name, cells in details.items()
            ]
            queue_details(pipe, changed, corrections)

        for cells in details.values():
            check_details(cells)
        if details:
            self.client.transaction(write, keys.VERSION)
            self._activate_misfits([name for name, cells in details.items() if "kind" in cells])

    def name_from_titles(self, details: Mapping[str, Mapping[str, str]]) -> list[Reference]:
        """Give learned songs, by id, details that reach all their plays, and are nobody's word.

        What a person has given stays, even if they give it meanwhile. Returns those that changed.
        """

        def write(pipe: Any) -> list[Reference]:
            changed, corrections = [], list[Change]()
            for old in Listing(pipe).get_many(details):
                free = (each for each in details[old.id].items() if each[0] not in given_names(old))
                cells: dict[str, Any] = dict(free)
                if old.is_learned and (new := replace(old, **cells)) != old:
                    changed.append(new)
                    corrections.append(DetailsSet(signature(by=TITLES), old.id, cells, True))
            if changed:
                pipe.multi()
                queue_details(pipe, changed, corrections)
            return changed

        if not details:
            return []
        return self.client.transaction(write, keys.VERSION, value_from_callable=True)

    def take_back(self, reference_id: str, details: Mapping[str, str]) -> bool:
        """Clear details that a person gave a learned song, if it still has just these."""

        def write(pipe: Any) -> bool:
            old = Listing(pipe).get(reference_id)
            if not old or not old.is_learned or with_given(old, details) != old:
                return False
            cells: dict[str, Any] = dict.fromkeys(details, "")
            given = tuple(name for name in given_names(old) if name not in details)
            pipe.multi()
            correction = DetailsSet(signature(), old.id, cells, True)
            queue_details(
                pipe, [replace(old, **changed_fields(old.extra, cells), given=given)], [correction]
            )
            return True

        return self.client.transaction(write, keys.VERSION, value_from_callable=True)

    def rename(self, new_ids: Mapping[str, str], *, note: str = "") -> None:
        """Give references, and their past plays, other ids. An old id may be in the log alone."""

        def write(pipe: Any) -> None:
            stored = Listing(pipe).get_many(new_ids)
            taken = {each.id for each in Listing(pipe).get_many(new_ids.values())}
            for old in stored:
                if (new_id := new_ids[old.id]) in taken:
                    raise CatalogueError(
                        f"{old.id!r} cannot become {new_id!r}, which is another reference. "
                        f"To make them one, remove {old.id!r} first: its plays can then be renamed"
                    )
                taken.add(new_id)
            pipe.multi()
            for old in stored:
                pipe.hdel(keys.REFERENCES, id_field(old.id))
                field = id_field(new_ids[old.id])
                if not old.has_audio:
                    pipe.srem(keys.WITHOUT_AUDIO, id_field(old.id))
                    pipe.sadd(keys.WITHOUT_AUDIO, field)
                elif not old.in_library:
                    pipe.hset(keys.TIMELINE, span_name(old.address, old.frames), field)
                elif place := Library(self.client).place(old.address):
                    pipe.hset(keys.PLACES, old.address, place._replace(id=field).to_bytes())
            renamed = [replace(old, id=new_ids[old.id]) for old in stored]
            corrections = [ReferenceRenamed(signature(note), *pair) for pair in new_ids.items()]
            queue_details(pipe, renamed, corrections)

        for old_id, new_id in new_ids.items():
            check_details({"id": new_id})
            if new_id in new_ids:
                raise CatalogueError(
                    f"{old_id!r} cannot become {new_id!r}, which is itself being renamed. "
                    "To swap two ids, give one of them a spare id first"
                )
        if new_ids:
            self.client.transaction(write, keys.VERSION)

    def _activate_misfits(self, ids: Sequence[str]) -> None:
        """A library song may turn out to be an advert."""
        misfits = [each for each in self.get_many(ids) if each.in_library and not each.fits_library]
        move_to_active(self, misfits, for_good=False)


def queue_details(pipe: Any, references: list[Reference], corrections: Sequence[Change]) -> None:
    for reference in references:
        pipe.execute_command(*storing(reference))
    pipe.execute_command(*append_command([*corrections, listed(references)]))
    pipe.incr(keys.VERSION)
