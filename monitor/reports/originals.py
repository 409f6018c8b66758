"""A reference's own audio, to hear beside an airing.

The catalogue holds fingerprints only. The audio is in the file that was indexed or, for an upload
or an adopted repeat, in a copy in the store's folder that is named for its recording.
"""

from __future__ import annotations

import contextlib
import logging
import os
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from indexer.catalogue.changes import Catalogue
from indexer.catalogue.files import local_path, renewed_stamp
from indexer.catalogue.sameness import MOST_SHIFT_FRAMES, differing_spans
from indexer.index.listing import Listing
from indexer.reference import Reference
from indexer.store import Store
from ingest.disks import whole_file
from ingest.errors import AirtallyError, AudioError
from ingest.fingerprints.scheme import seconds_to_frames
from monitor.history.clipping import airings_as_plays
from monitor.log import Log, catalogued, folder_of
from monitor.model.plays import Play
from monitor.reports.proof import NoProofError, find_air

logger = logging.getLogger(__name__)

FOLDER_IN_STORE = "originals"
#: The copies take at most this, and leave at least this much of the disk to the log.
BUDGET_BYTES, RESERVE_BYTES = 2_000_000_000, 1_000_000_000
#: A recording and the archive date the same air this far apart at most.
_CLOCK_SLACK_FRAMES = seconds_to_frames(1.0)
_AIRINGS_TRIED = 12


def original_of(log: Log, play: Play) -> Path:
    """A client hears it only while the reference is its own."""
    if not log.client:
        return find_original(log.store, play)
    listed = catalogued.read_references(log, [play.reference]).get(play.reference)
    with contextlib.suppress(NoProofError):
        if listed and not listed.removed:
            return find_original(log.unscoped().store, play)
    raise NoProofError("its audio is not at hand")


def find_original(store: Store, play: Play) -> Path:
    """The file that has the audio which this play is credited to."""
    listing = Listing(store.client)
    if (reference := listing.get(play.reference)) is None:
        raise NoProofError("it is no longer in the catalogue")
    if play.is_read:
        raise NoProofError("it is read aloud, and has no audio of its own")
    if play.recording and play.recording != reference.recording:
        raise NoProofError("the catalogue has had other audio under its id since this play")
    if reference.part:
        raise NoProofError(f"it is track {reference.track} of a file that holds a whole album")
    path = local_path(reference.path)
    is_there = bool(reference.path) and os.path.isfile(path)
    if is_there and renewed_stamp(path, reference.stamp):
        return path
    if (copy := _copy_of(store, reference)) and os.path.isfile(copy):
        return copy
    # New tags change a file's bytes, and not its audio.
    if is_there and _sounds_like(listing, reference, path, MOST_SHIFT_FRAMES):
        return path
    if is_there:
        cause = "its file has changed since it was added"
    elif reference.path:
        cause = "its file is no longer where it was added from, or is on another machine"
    else:
        cause = "only its fingerprint is kept"
    remedy = ". Drop the same audio on the Catalogue to hear it here" if copy else ""
    raise NoProofError(cause + remedy)


def keep_original(store: Store, reference_id: str, path: Path) -> None:
    """Keep a copy of a file that has this reference's audio, if there is room."""
    reference = Listing(store.client).get(reference_id)
    if not (copy := reference and _copy_of(store, reference)):
        return
    try:
        copy.parent.mkdir(exist_ok=True)
        if shutil.disk_usage(copy.parent).free - path.stat().st_size < RESERVE_BYTES:
            return
        with path.open("rb") as source, whole_file(copy) as file:
            shutil.copyfileobj(source, file)
        # The largest go first, since it is adverts that get compared word by word.
        total = 0
        for size, each in sorted((each.stat().st_size, each) for each in _copies(store)):
            if (total := total + size) > BUDGET_BYTES:
                each.unlink(missing_ok=True)
    except (OSError, AirtallyError) as error:
        logger.warning("no copy of %r is kept to listen to: %s", reference_id, error)


def remove_references(store: Store, ids: Iterable[str]) -> list[str]:
    """With the copies of their audio. Returns the ids of those that were there."""
    removed = Catalogue(store.client).remove(ids)
    drop_unused_originals(store)
    return removed


def drop_unused_originals(store: Store) -> None:
    if copies := _copies(store):
        used = {reference.recording for reference in Listing(store.client).references()}
        for copy in copies:
            if copy.name not in used:
                with contextlib.suppress(OSError):
                    copy.unlink()


@contextlib.contextmanager
def keeping_an_airing(
    log: Log, repeat_id: str, reference_id: str, recordings: Path | None = None
) -> Iterator[None]:
    """Around the adoption of a repeat, which has no file and loses its id by it."""
    from ingest.recording.clip import clip_formats, write_clip  # It loads FFmpeg.

    airings = airings_as_plays(log, repeat_id)
    yield
    listing = Listing(log.store.client)
    if (reference := listing.get(reference_id)) is None:
        return
    # It was made of one of them, which lasts as long.
    airings.sort(key=lambda airing: round(abs(airing.seconds - reference.seconds), 1))
    for airing in airings[:_AIRINGS_TRIED]:
        with contextlib.suppress(OSError, AirtallyError), TemporaryDirectory() as folder:
            excerpt = find_air(log, airing.station, airing.span, recordings, 2).excerpt
            with (path := Path(folder, "airing")).open("w+b") as file:
                write_clip(excerpt, clip_formats(excerpt)[0], file)
            # The airing that was recorded may be another version than the one that was adopted.
            if _sounds_like(listing, reference, path, _CLOCK_SLACK_FRAMES):
                return keep_original(log.store, reference_id, path)


def _copy_of(store: Store, reference: Reference) -> Path | None:
    folder = folder_of(store)
    is_a_name = reference.recording.isalnum()
    return folder / FOLDER_IN_STORE / reference.recording if folder and is_a_name else None


def _copies(store: Store) -> list[Path]:
    folder = folder_of(store)
    return [*(folder / FOLDER_IN_STORE).glob("[!.]*")] if folder else []


def _sounds_like(listing: Listing, reference: Reference, path: Path, slack_frames: int) -> bool:
    from indexer.index.prints import make_prints
    from ingest.audio.files import read_audio

    try:
        heard = make_prints(read_audio(path), listing.scheme()).words
    except AudioError:
        return False
    known = listing.words(reference)
    return known is not None and not differing_spans(known.quick, heard.quick, 0, slack_frames)
