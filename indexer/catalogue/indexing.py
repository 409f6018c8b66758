"""Bringing the catalogue up to date with a set of files."""

from __future__ import annotations

import contextlib
import logging
import os
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from indexer.catalogue.changes import Catalogue, Entry
from indexer.catalogue.naming import Naming, name_files
from indexer.catalogue.stamps import make_stamp
from indexer.catalogue.walk import AudioFile, local_path
from indexer.index.prints import make_prints
from indexer.methods import extract
from indexer.pool import Pool
from indexer.reference import MIN_REFERENCE_SECONDS, Reference
from ingest.audio.files import read_audio
from ingest.audio.tags import TAG_NAMES, read_tags
from ingest.errors import AirtallyError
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
    is_new: bool


@dataclass(slots=True)
class Tally:
    added: list[str] = field(default_factory=list)
    replaced: list[str] = field(default_factory=list)
    #: Same audio, with new details or a new place.
    updated: int = 0
    unchanged: int = 0
    skipped: int = 0


def index_files(
    catalogue: Catalogue,
    files: Sequence[AudioFile],
    *,
    details: Mapping[AudioFile, Mapping[str, str]],
    methods: Sequence[str],
    scheme: Scheme,
    workers: int | None,
    progress: Progress,
) -> Tally:
    """Add what is new and replace what changed. A bad file is logged and skipped."""
    tally = Tally()
    jobs = _plan(catalogue, files, details, methods, tally)
    if jobs:
        _load_kernels(scheme)
        work = partial(_make_entry, scheme=scheme)
        with Pool(work, jobs, workers) as pool, progress(len(jobs)) as advance:
            for batch in _batches(pool, tally, advance):
                _store(catalogue, batch, tally)
    catalogue.sweep()
    return tally


def _plan(
    catalogue: Catalogue,
    files: Sequence[AudioFile],
    details: Mapping[AudioFile, Mapping[str, str]],
    methods: Sequence[str],
    tally: Tally,
) -> list[Job]:
    """Store the changes that need no decoding, and return the rest as jobs."""
    references = catalogue.references()
    given = {file: cells["id"] for file, cells in details.items() if "id" in cells}
    namings = name_files(files, references, given)
    claimed = {naming.id for naming in namings}
    former: dict[str, list[Reference]] = {}
    for reference in references:
        if reference.id not in claimed:
            former.setdefault(reference.path, []).append(reference)

    jobs, updates, retired = [], [], list[str]()
    for naming in namings:
        cells, stored = details.get(naming.file, {}), naming.stored
        olds = former.get(naming.file.stored_path, []) if naming.file in given else []
        former_ids = tuple(old.id for old in olds)
        wanted = set(methods).union(*(old.methods for old in [*olds, stored] if old))
        if stored and naming.same_stamp and wanted.issubset(stored.methods):
            current = _brought_up_to_date(stored, naming, cells)
            updates += [current] if current != stored else []
            retired += former_ids
            if replace(current, stamp=stored.stamp) == stored:
                tally.unchanged += 1
            else:
                tally.updated += 1
            continue
        if stored and naming.same_stamp:
            # Only a method is being added: what an earlier sheet said still holds.
            cells = {name: getattr(stored, name) for name in TAG_NAMES} | dict(cells)
        is_new = not stored and not olds
        jobs.append(Job(naming.file, naming.id, cells, tuple(sorted(wanted)), former_ids, is_new))
    catalogue.update(updates)
    if retired:
        catalogue.remove(retired)
    return jobs


def _brought_up_to_date(stored: Reference, naming: Naming, cells: Mapping[str, Any]) -> Reference:
    current = replace(stored, **cells)
    path = naming.file.stored_path
    if path != stored.path and os.path.exists(local_path(stored.path)):
        return current  # A copy: the first file is still where it was.
    return replace(current, path=path, stamp=naming.same_stamp or "")


def _load_kernels(scheme: Scheme) -> None:
    """Load the compiled code once, before the workers are forked from this process."""
    noise = np.random.default_rng(0).standard_normal(round(MIN_REFERENCE_SECONDS * SAMPLE_RATE))
    make_prints([noise.astype(np.float32)], scheme)


def _make_entry(job: Job, scheme: Scheme) -> Entry:
    path = job.file.path
    stamp = make_stamp(path)  # First, so that a file still being written is read again later.
    prints = make_prints(read_audio(path), scheme)
    details: dict[str, Any] = read_tags(path) | dict(job.details) | {"id": job.id}
    reference = Reference(seconds=prints.seconds, path=job.file.stored_path, stamp=stamp, **details)
    return Entry(reference, prints, {method: extract(method, path) for method in job.methods})


def _batches(
    pool: Pool[Job, Entry], tally: Tally, advance: Callable[[], None]
) -> Iterator[list[tuple[Job, Entry]]]:
    batch: list[tuple[Job, Entry]] = []
    due = time.monotonic() + BATCH_WAIT_SECONDS
    for job, outcome in pool:
        advance()
        if isinstance(outcome, AirtallyError):
            kept = "" if job.is_new else "; its earlier version stays in the catalogue"
            log.warning("skipped %s: %s%s", job.file.path, outcome, kept)
            tally.skipped += 1
        else:
            batch.append((job, outcome))
        seconds = sum(entry.prints.seconds for _, entry in batch)
        if time.monotonic() >= due or seconds >= BATCH_AUDIO_SECONDS:
            yield batch
            batch, due = [], time.monotonic() + BATCH_WAIT_SECONDS
    yield batch


def _store(catalogue: Catalogue, batch: Sequence[tuple[Job, Entry]], tally: Tally) -> None:
    catalogue.add([entry for _, entry in batch])
    if former_ids := [name for job, _ in batch for name in job.former_ids]:
        catalogue.remove(former_ids)
    for job, _ in batch:
        (tally.added if job.is_new else tally.replaced).append(job.id)
