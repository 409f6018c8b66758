"""Adding and removing references. Every change is one transaction, so each is whole or absent.

Each also goes into the journal, from which the log learns the references' details.
"""

from __future__ import annotations

import time
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from indexer.catalogue.details import given_names, with_given, with_learned
from indexer.catalogue.edits import EDITABLE, CatalogueError, Editor, queue_details
from indexer.catalogue.sameness import is_same_audio, shared_audio
from indexer.catalogue.shelving import NewVolume, dropping_words, storing_words
from indexer.index.ledger import read_ledger
from indexer.index.library import Library
from indexer.index.listing import Listing, check_scheme, id_field, parse_spans, storing
from indexer.index.prints import Prints
from indexer.index.volumes import Song
from indexer.index.words import Words, checksum_of
from indexer.reference import LEARNED, Reference, details_of
from indexer.store import keys
from indexer.store.freeing import Command, write_even_if_full
from indexer.store.journal_entries import (
    Change,
    DetailsSet,
    ReferencesRemoved,
    append_command,
    listed,
    signature,
)
from ingest.fingerprints.scheme import STEADY_STEP, seconds_to_frames

#: Free frames between references, so that hits in two of them never share an alignment.
SPACING_FRAMES = 256
LONGEST_SPOT_SECONDS = 130.0
#: This much of a learned song that a person removes is kept, so that it is not learned again.
UNWANTED_GROUPS = seconds_to_frames(20) // STEADY_STEP


def takes_no_audio(reference_id: str) -> str:
    """Its reads would become plays of audio that it no longer has, and their spots be missed."""
    advice = "give the audio another id, or remove that reference first"
    return f"{reference_id!r} is a reference without audio: {advice}"


@dataclass(frozen=True, slots=True)
class Entry:
    reference: Reference
    prints: Prints
    method_data: dict[str, bytes] = field(default_factory=dict)
    #: False if a trial says that it would be missed on air.
    is_findable: bool = True
    is_learned: bool = False
    #: Of a learned song: what the archive had of it besides its words.
    air: bytes = b""

    @property
    def song(self) -> Song:
        """Once it has its address."""
        reference = self.reference
        return Song(reference.address, reference.frames, self.prints.words.to_bytes(), self.air)


class Catalogue(Editor):
    def add(self, entries: Sequence[Entry], *, to_library: bool = False) -> None:
        """Add references, replacing any with the same id. One call for many is much cheaper.

        One that replaces another goes where that was. `to_library` is for the new ones.
        """
        placed = self._place(list({entry.reference.id: entry for entry in entries}.values()))
        if not placed:
            return
        scheme = placed[0].prints.scheme
        for entry in placed:
            check_scheme(entry.prints.scheme, scheme)
        volume = self._shelve(placed, to_library)

        def write(pipe: Any) -> None:
            Listing(pipe).require_scheme(scheme)
            replaced = Listing(pipe).get_many([entry.reference.id for entry in placed])
            for old in (each for each in replaced if not each.has_audio):
                raise CatalogueError(takes_no_audio(old.id))
            by_id = _still_wanted(placed, {old.id: old for old in replaced})
            replaced = [old for old in replaced if old.id in by_id]
            same_audio = {
                old.id
                for old in replaced
                if not (old.is_learned or by_id[old.id].is_learned)
                and self.has_audio(old, by_id[old.id].prints.words)
            }
            leaving = [old for old in replaced if old.id not in same_audio]
            removal, commands = self._removed(leaving, by_id)
            commands += [*self._removal(replaced), *(volume.listing() if volume else ())]
            pipe.multi()
            for command in commands:
                pipe.execute_command(*command)
            now, earlier = time.time(), {old.id: old for old in replaced}
            added = [
                _queue_entry(pipe, entry, earlier.get(name), name in same_audio, now, volume)
                for name, entry in by_id.items()
            ]
            pipe.execute_command(*append_command([removal, listed(added)]))
            pipe.set(keys.SCHEME, str(scheme))
            pipe.incr(keys.VERSION)

        self.client.transaction(write, keys.VERSION)

    def remove(self, ids: Iterable[str]) -> list[str]:
        """Remove references, and return the ids of those that were there."""
        wanted = dict.fromkeys(ids)
        while True:
            unchanged = (("GET", keys.VERSION), self.client.get(keys.VERSION))
            stored = self.get_many(wanted)
            change, commands = self._removed(stored, wanted)
            commands += [*self._removal(stored), append_command([change]), ("INCR", keys.VERSION)]
            for song in (each for each in stored if each.is_learned):
                if words := self.words(song):
                    excerpt = words.groups[len(words.groups) // 3 :][:UNWANTED_GROUPS].tobytes()
                    commands.append(("HSET", keys.UNWANTED, song.recording, excerpt))
            if not stored or write_even_if_full(self.client, commands, provided=[unchanged]):
                return change.ids

    def forget_unwanted(self) -> None:
        """The learned songs that people have removed may be learned again."""
        self.client.delete(keys.UNWANTED)

    def withdraw(self, heirs: Mapping[Reference, Reference | None]) -> None:
        """Remove learned songs. An heir gets the plays, and the details that a person gave.

        A song that has changed meanwhile, or whose heir has gone, stays.
        """

        def write(pipe: Any) -> None:
            named = (each.id for pair in heirs.items() for each in pair if each)
            now = {each.id: each for each in Listing(pipe).get_many(set(named))}
            leaving = {
                song: heir
                for song, heir in heirs.items()
                if now.get(song.id) == song and (heir is None or heir.id in now)
            }
            twins = {song.id: heir.id for song, heir in leaving.items() if heir}
            corrections = list[Change]()
            for old, name in twins.items():
                told = set(given_names(now[old])).difference(given_names(now[name]))
                if cells := {detail: details_of(now[old])[detail] for detail in sorted(told)}:
                    now[name] = with_given(now[name], cells)
                    note = f"as was given to the learned song {old}"
                    corrections.append(DetailsSet(signature(note), name, cells, False))
                now[name] = with_learned(now[name], now[old])
            if leaving:
                pipe.multi()
                queue_details(pipe, [now[name] for name in sorted({*twins.values()})], corrections)
                for command in self._removal(list(leaving)):
                    pipe.execute_command(*command)
                removed = ReferencesRemoved([song.id for song in leaving], time.time(), twins)
                pipe.execute_command(*append_command([removed]))

        if heirs:
            self.client.transaction(write, keys.VERSION)

    def heir_among(self, recording: str, candidates: Container[str]) -> str | None:
        """The recording that has taken over the plays of one that has left, perhaps by others."""
        passed = set[str]()
        while recording not in passed and (heir := self.client.hget(keys.HEIRS, recording)):
            passed.add(recording)
            if (recording := heir.decode()) in candidates:
                return recording
        return None

    def list_again(self, ids: Sequence[str]) -> None:
        """Tell the log how the catalogue has these ids. An old reference gets its key here."""
        while True:
            unchanged = ("GET", keys.VERSION), self.client.get(keys.VERSION)
            stored, commands = self.get_many(ids), list[Command]()
            for at, old in enumerate(stored):
                if not old.recording:
                    words = self.client.get(keys.words(old.address)) or b"%d" % old.address
                    stored[at] = replace(old, recording=checksum_of(words).hex())
                    commands += [storing(stored[at]), ("INCR", keys.VERSION)]
            gone = sorted(set(ids) - {reference.id for reference in stored})
            commands.append(append_command([ReferencesRemoved(gone, time.time()), listed(stored)]))
            if write_even_if_full(self.client, commands, provided=[unchanged]):
                return

    def stats(self) -> dict[str, Any]:
        postings = read_ledger(self.client).count_postings()
        references = self.references()
        pipe = self.client.pipeline(transaction=False)
        for reference in references:
            if not reference.in_library:
                pipe.strlen(keys.words(reference.address))
                pipe.strlen(keys.postings(reference.address))
            for method in reference.methods:
                pipe.strlen(keys.method_data(method, reference.address))
        further = sorted({method for reference in references for method in reference.methods})
        without_audio = self.client.scard(keys.WITHOUT_AUDIO)
        return {
            "references": len(references) + without_audio,
            "hours": round(sum(reference.seconds for reference in references) / 3600, 4),
            "filters": str(self.scheme()),
            "methods": " ".join(["philips", *further]),
            "postings": postings,
            "bytes": sum(pipe.execute()),
            "in_library": sum(reference.in_library for reference in references),
            "library_bytes": sum(Library(self.client).volumes().values()),
            "without_audio": without_audio,
        }

    def _shelve(self, placed: list[Entry], to_library: bool) -> NewVolume | None:
        """Write those that belong in the library to a volume."""
        was_there = {
            old.id: old.in_library for old in self.get_many(e.reference.id for e in placed)
        }
        songs = [
            entry.song
            for entry in placed
            if entry.reference.fits_library and was_there.get(entry.reference.id, to_library)
        ]
        return NewVolume(Library(self.client), songs) if songs else None

    def has_audio(self, old: Reference, words: Words) -> bool:
        """Its key tells even where its file in the library is lost."""
        is_identical = old.recording == checksum_of(words.to_bytes()).hex()
        return is_identical or is_same_audio(self.words(old), words)

    def _removal(self, references: list[Reference]) -> list[Command]:
        commands = dropping_words(Library(self.client), [e for e in references if e.has_audio])
        for each in references:
            commands += [("SREM", keys.WITHOUT_AUDIO, id_field(each.id))] * (not each.has_audio)
            commands.append(("HDEL", keys.REFERENCES, id_field(each.id)))
            commands += [("DEL", keys.method_data(name, each.address)) for name in each.methods]
        return commands

    def _removed(
        self, leaving: list[Reference], changing: Container[str]
    ) -> tuple[ReferencesRemoved, list[Command]]:
        """A spot's airings were logged under just one of the ids that had its audio."""
        spots = [each for each in leaving if 0 < each.seconds <= LONGEST_SPOT_SECONDS]
        timeline = self.client.hgetall(keys.TIMELINE) if spots else {}
        longest = seconds_to_frames(LONGEST_SPOT_SECONDS)
        ids = (name.decode() for at, name in timeline.items() if parse_spans([at])[0][1] <= longest)
        staying = self.get_many(sorted(name for name in ids if name not in changing))
        twins = dict(pair for pair, same in shared_audio(self, spots, staying).items() if same)
        # A database that loses this change can no longer compare the audio.
        key_of = {each.id: each.recording for each in (*spots, *staying)}
        kept = [("HSET", keys.HEIRS, key_of[old], key_of[new]) for old, new in twins.items()]
        return ReferencesRemoved([each.id for each in leaving], time.time(), twins), [*kept]

    def _place(self, entries: list[Entry]) -> list[Entry]:
        """Give each entry its own stretch of the timeline."""
        total = sum(entry.prints.words.frames + SPACING_FRAMES for entry in entries)
        address = self.client.incrby(keys.TIMELINE_END, total) - total
        placed = []
        for entry in entries:
            reference = replace(
                entry.reference,
                address=address + SPACING_FRAMES,
                frames=entry.prints.words.frames,
                lead_frames=entry.prints.audible.start,
                tail_frames=entry.prints.words.frames - entry.prints.audible.stop,
                seconds=entry.prints.seconds,
                methods=tuple(sorted(entry.method_data)),
            )
            placed.append(replace(entry, reference=reference))
            address = reference.address + reference.frames
        return placed


def _still_wanted(entries: list[Entry], stored: Mapping[str, Reference]) -> dict[str, Entry]:
    """By id. A learned song is remade with its present details, and only if it is still there."""
    wanted = {}
    for entry in entries:
        new, old = entry.reference, stored.get(entry.reference.id)
        if not entry.is_learned or not (old or new.recording):
            wanted[new.id] = entry
        elif old and old.recording == new.recording:
            details = {name: getattr(old, name) for name in EDITABLE}
            wanted[new.id] = replace(entry, reference=replace(new, **details))
    return wanted


def _queue_entry(
    pipe: Any,
    entry: Entry,
    old: Reference | None,
    same_audio: bool,
    now: float,
    volume: NewVolume | None,
) -> Reference:
    song = entry.song
    key = LEARNED * entry.is_learned + checksum_of(song.stored_words).hex()
    in_library = volume is not None and song.address in volume.places
    activated = old.activated or now * old.in_library if old and not in_library else 0.0
    reference = replace(
        entry.reference,
        added=old.added if old else now,
        fingerprinted=old.fingerprinted if old and same_audio else now,
        recording=(old.recording if old and same_audio else "") or key,
        in_library=in_library,
        activated=activated if same_audio or not activated else now,
        stays=bool(old and old.stays),
    )
    if volume and in_library:
        commands = volume.placing(song.address, id_field(reference.id))
    else:
        commands = storing_words(reference, song, entry.prints.postings)
    for command in (storing(reference), *commands):
        pipe.execute_command(*command)
    for method, data in entry.method_data.items():
        pipe.set(keys.method_data(method, reference.address), data)
    return reference
