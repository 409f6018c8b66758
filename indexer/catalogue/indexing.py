"""Bringing the catalogue up to date with a set of files."""

from __future__ import annotations

import contextlib
import logging
import os
import time
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from indexer.catalogue import checks
from indexer.catalogue.changes import Catalogue, Entry, takes_no_audio
from indexer.catalogue.details import given_names, inherit, with_given, with_kind, with_tags
from indexer.catalogue.files import AudioFile, local_path, make_stamp
from indexer.catalogue.naming import Naming, has_gone, name_files, note_rename
from indexer.catalogue.sameness import MOST_SHIFT_FRAMES, is_same_audio
from indexer.catalogue.upkeep import tidy_library
from indexer.codes import faulty_codes
from indexer.index.library import Library
from indexer.index.prints import make_prints
from indexer.methods import extract
from indexer.pool import Pool
from indexer.reference import MIN_REFERENCE_SECONDS, Reference
from ingest.audio.files import read_audio
from ingest.audio.tags import read_tags
from ingest.errors import AirtallyError
from ingest.fingerprints.compiling import compiling_beside
from ingest.fingerprints.scheme import SAMPLE_RATE, Scheme

log = logging.getLogger(__name__)

#: Writing many references at once is much cheaper; a kill loses at most this much work.
BATCH_WAIT_SECONDS = 3.0
BATCH_AUDIO_SECONDS = 2 * 3600.0

#: Given the number of files to read, a context that yields a function to call after each.
Progress = Callable[[int], contextlib.AbstractContextManager[Callable[[], None]]]


@dataclass(frozen=True, slots=True)
class Job:
    file: AudioFile
    id: str
    details: Mapping[str, Any]
    methods: tuple[str, ...]
    #: The ids this file had before the metadata gave it another.
    former_ids: tuple[str, ...]
    #: The reference that this one replaces.
    older: Reference | None

    @property
    def is_new(self) -> bool:
        return self.older is None


@dataclass(slots=True)
class Tally:
    added: list[str] = field(default_factory=list)
    replaced: list[str] = field(default_factory=list)
    #: Same audio, with new details or a new place.
    updated: int = 0
    unchanged: int = 0
    skipped: int = 0
    #: Songs that were there already, and are active for good.
    left_active: int = 0


def index_files(
    catalogue: Catalogue,
    files: Sequence[AudioFile],
    *,
    details: Mapping[AudioFile, Mapping[str, str]],
    methods: Sequence[str],
    scheme: Scheme,
    workers: int | None,
    progress: Progress,
    kind: str | None = None,
    encoding: str | None = None,
    prune: bool = False,
    to_library: bool = False,
) -> Tally:
    """Add what is new and replace what changed. A bad file is logged and skipped.

    `encoding` is the code page of old tags. With it, the tags of unchanged files are read again.
    Only with `prune` does an album whose CUE sheet has gone lose its tracks.
    """
    tally, references = Tally(), catalogue.references()
    divided = {each.path for each in references if each.track}
    if not prune:
        files = _without_undivided_albums(files, divided)
    refresh = partial(_brought_up_to_date, kind=kind, encoding=encoding)
    jobs, unclaimed = _plan(catalogue, references, files, details, methods, refresh, tally)
    if jobs:
        _load_kernels(scheme)
        work = partial(_make_entry, scheme=scheme, encoding=encoding)
        with Pool(work, jobs, workers) as pool, progress(len(jobs)) as advance:
            for batch in _batches(pool, tally, advance):
                settled = [_settle(catalogue, *each, unclaimed, kind) for each in batch]
                _store(catalogue, settled, tally, to_library)
                if to_library:
                    tidy_library(Library(catalogue.client))
    if any(file.number or file.stored_path in divided for file in files):
        _remove_other_divisions(catalogue, files)
    return tally


def gone_from(catalogue: Catalogue, folders: Sequence[Path]) -> list[Reference]:
    """The references whose files were in these folders, and are no longer."""
    roots = [folder.resolve() for folder in folders if folder.is_dir()]
    return [
        each
        for each in catalogue.references()
        if any(map(local_path(each.path).is_relative_to, roots)) and has_gone(each)
    ]


def _without_undivided_albums(files: Sequence[AudioFile], divided: set[str]) -> list[AudioFile]:
    albums = {file for file in files if not file.number and file.stored_path in divided}
    for album in sorted(albums, key=str):
        log.warning("the CUE sheet of %s has gone: its tracks stay, unless you give --prune", album)
    return [file for file in files if file not in albums]


def _remove_other_divisions(catalogue: Catalogue, files: Sequence[AudioFile]) -> None:
    """A file that was one reference is now several tracks, or the other way round."""
    wanted, references = {(f.stored_path, f.number) for f in files}, catalogue.references()
    indexed = {each.path for each in references if (each.path, each.track) in wanted}
    if old := [r.id for r in references if r.path in indexed and (r.path, r.track) not in wanted]:
        catalogue.remove(old)
        log.warning("removed %s: a CUE sheet has come, gone or changed", ", ".join(map(repr, old)))


def _warn_of_codes(references: Iterable[Reference]) -> None:
    for reference in references:
        for _, fault in faulty_codes({"isrc": reference.isrc, "iswc": reference.iswc}):
            log.warning("%s: %s", reference.id, fault)


def _tags_of(file: AudioFile, encoding: str | None) -> dict[str, str]:
    tags, from_sheet = (
        read_tags(file.path, encoding),
        dict(file.track.details if file.track else ()),
    )
    if not file.number:
        return tags | {name: value for name, value in from_sheet.items() if not tags[name]}
    # The file's own title and codes are the album's, or its first track's.
    of_album = {"album": tags["album"] or tags["title"], "title": "", "isrc": "", "iswc": ""}
    return tags | of_album | from_sheet


def _plan(
    catalogue: Catalogue,
    references: Sequence[Reference],
    files: Sequence[AudioFile],
    details: Mapping[AudioFile, Mapping[str, str]],
    methods: Sequence[str],
    refresh: Callable[[Reference, Naming, Mapping[str, str]], Reference],
    tally: Tally,
) -> tuple[list[Job], list[Reference]]:
    """Store the changes that need no decoding, and return the rest as jobs.

    Also returns the references that none of these files has claimed, shortest first.
    """
    given = {file: cells["id"] for file, cells in details.items() if "id" in cells}
    namings = name_files(files, references, given)
    claimed = {naming.id for naming in namings}
    former: dict[tuple[str, int], list[Reference]] = {}
    for reference in references:
        if reference.id not in claimed:
            former.setdefault((reference.path, reference.track), []).append(reference)

    library = Library(catalogue.client)
    lost = {at for at, _ in library.places_in(volumes)} if (volumes := library.lost()) else set()
    jobs, updates, retired = [], [], list[str]()
    without_audio = {each.id for each in catalogue.without_audio()}
    for naming in namings:
        if naming.id in without_audio:
            log.warning("skipped %s: %s", naming.file, takes_no_audio(naming.id))
            tally.skipped += 1
            continue
        cells, stored = details.get(naming.file, {}), naming.stored
        olds = (
            former.get((naming.file.stored_path, naming.file.number), [])
            if naming.file in given
            else []
        )
        former_ids = tuple(old.id for old in olds)
        if stored and stored.fits_library and not (stored.in_library or stored.activated):
            tally.left_active += 1
        wanted = set(methods).union(*(old.methods for old in [*olds, stored] if old))
        is_whole = stored and wanted.issubset(stored.methods) and stored.address not in lost
        if stored and naming.same_stamp and is_whole:
            current = refresh(stored, naming, cells)
            updates += [current] if current != stored else []
            retired += former_ids
            if replace(current, stamp=stored.stamp, given=stored.given) == stored:
                tally.unchanged += 1
            else:
                tally.updated += 1
            continue
        older = stored or next(iter(olds), None)
        jobs.append(Job(naming.file, naming.id, cells, tuple(sorted(wanted)), former_ids, older))
    catalogue.update(updates)
    _warn_of_codes(updates)
    if retired:
        catalogue.remove(retired)
    own = {file.stored_path for file in files}
    unclaimed = [each for (path, _), olds in former.items() if path not in own for each in olds]
    return jobs, sorted(unclaimed, key=lambda reference: reference.frames)


def _brought_up_to_date(
    stored: Reference,
    naming: Naming,
    cells: Mapping[str, str],
    *,
    kind: str | None,
    encoding: str | None,
) -> Reference:
    current = stored
    if stored.given is None:
        current = with_tags(current, read_tags(naming.file.path))
    if encoding or naming.file.track:
        current = with_tags(current, _tags_of(naming.file, encoding))
    current = with_given(with_kind(current, kind), cells)
    path = naming.file.stored_path
    if path != stored.path and os.path.exists(local_path(stored.path)):
        return current  # A copy: the first file is still where it was.
    return replace(current, path=path, stamp=naming.same_stamp or "")


def _load_kernels(scheme: Scheme) -> None:
    """Load the compiled code once, before the workers are forked from this process."""
    noise = np.random.default_rng(0).standard_normal(round(MIN_REFERENCE_SECONDS * SAMPLE_RATE))
    with compiling_beside("indexer.search.kernels"):
        make_prints([noise.astype(np.float32)], scheme)


def _make_entry(job: Job, scheme: Scheme, encoding: str | None) -> Entry:
    path, part = job.file.path, job.file.part
    stamp = make_stamp(path)  # First, so that a file still being written is read again later.
    prints = make_prints(read_audio(path, part=part), scheme)
    bare = Reference(id=job.id, seconds=prints.seconds, path=job.file.stored_path, stamp=stamp)
    reference = with_tags(
        replace(bare, track=job.file.number, part=part), _tags_of(job.file, encoding)
    )
    method_data = {method: extract(method, path, part) for method in job.methods}
    return Entry(reference, prints, method_data, checks.is_findable(path, prints, part))


def _batches(
    pool: Pool[Job, Entry], tally: Tally, advance: Callable[[], None]
) -> Iterator[list[tuple[Job, Entry]]]:
    batch: list[tuple[Job, Entry]] = []
    due = time.monotonic() + BATCH_WAIT_SECONDS
    for job, outcome in pool:
        advance()
        if isinstance(outcome, AirtallyError):
            kept = "" if job.is_new else "; its earlier version stays in the catalogue"
            log.warning("skipped %s: %s%s", job.file, outcome, kept)
            tally.skipped += 1
        else:
            batch.append((job, outcome))
            if not outcome.is_findable:
                log.warning("%s %s", job.file, checks.UNFINDABLE_WARNING)
        seconds = sum(entry.prints.seconds for _, entry in batch)
        if time.monotonic() >= due or seconds >= BATCH_AUDIO_SECONDS:
            yield batch
            batch, due = [], time.monotonic() + BATCH_WAIT_SECONDS
    yield batch


def _settle(
    catalogue: Catalogue, job: Job, entry: Entry, unclaimed: list[Reference], kind: str | None
) -> tuple[Job, Entry]:
    """Now that its audio is known, give an entry what a user said of it, now or before."""
    reference, words = entry.reference, entry.prints.words
    if job.is_new and "id" not in job.details and (moved := _moved(catalogue, entry, unclaimed)):
        note_rename(job.file, moved)
        job, reference = replace(job, id=moved.id, older=moved), replace(reference, id=moved.id)
        more = {
            name: extract(name, job.file.path, job.file.part)
            for name in moved.methods
            if name not in job.methods
        }
        entry = replace(entry, method_data=entry.method_data | more)
    if job.older:
        same_audio = catalogue.has_audio(job.older, words)
        reference = inherit(reference, job.older, same_audio=same_audio)
        lost = set(job.older.given or ()) - {*given_names(reference), *job.details}
        if lost:
            log.warning(
                "%r has other audio now, so it no longer has the %s that you gave it",
                *(job.id, ", ".join(name for name in given_names(job.older) if name in lost)),
            )
    return job, replace(entry, reference=with_given(with_kind(reference, kind), job.details))


def _moved(catalogue: Catalogue, entry: Entry, unclaimed: list[Reference]) -> Reference | None:
    """The reference whose file was both renamed and re-tagged to become this one."""
    words, reach = entry.prints.words, 2 * MOST_SHIFT_FRAMES
    first, last = (
        bisect_left(unclaimed, frames, key=lambda reference: reference.frames)
        for frames in (words.frames - reach, words.frames + reach + 1)
    )
    for at in range(first, last):
        if has_gone(unclaimed[at]) and is_same_audio(catalogue.words(unclaimed[at]), words):
            return unclaimed.pop(at)
    return None


def _store(
    catalogue: Catalogue, batch: Sequence[tuple[Job, Entry]], tally: Tally, to_library: bool
) -> None:
    catalogue.add([entry for _, entry in batch], to_library=to_library)
    _warn_of_codes(entry.reference for _, entry in batch)
    if former_ids := [name for job, _ in batch for name in job.former_ids]:
        catalogue.remove(former_ids)
    for job, _ in batch:
        (tally.added if job.is_new else tally.replaced).append(job.id)
