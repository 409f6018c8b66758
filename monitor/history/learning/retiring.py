"""How a learned song leaves: for a file, for another learned song, or with its last play."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from indexer.catalogue.changes import Catalogue
from indexer.reference import Reference, details_of
from indexer.store.freeing import write_even_if_full
from monitor.log import Log, catalogued, totals
from monitor.model.spans import total_seconds

if TYPE_CHECKING:
    from monitor.history.repeats.wholes import Whole
    from monitor.history.search.patterns import Pattern

logger = logging.getLogger(__name__)

#: Hash: up to when the files' references have been compared with the learned songs, and the
#: retention cutoff at which songs were last expired.
CHECKED = "airtally:history:learning:checked"
#: A song is another's if that explains this share of it. An album version is more than its edit.
SAME_SHARE = 0.8
#: Nothing shorter explains that much of a song.
SHORTEST_SECONDS = 45.0
#: A song that is newer than this may have yet to get its plays.
SETTLING_SECONDS = 3600.0
#: So much audio is searched for at once, and searched at once.
BATCH_SECONDS = 6 * 3600.0


def tidy_learned(log: Log) -> None:
    """Hand songs over to the files that are new, and expire those that retention has emptied."""
    client: Any = log.store.client
    if not catalogued.count_learned(log)[0]:
        return
    now = time.time()
    compared, expired_at = (float(at or 0) for at in client.hmget(CHECKED, "files", "cutoff"))
    hand_over_listed(log, compared)
    checked = {"files": now}
    if (cutoff := log.retention_cutoff()) > expired_at + SETTLING_SECONDS:
        expire(log, now - SETTLING_SECONDS)
        checked["cutoff"] = cutoff
    write_even_if_full(client, [("HSET", CHECKED, *pair) for pair in checked.items()])


def hand_over_listed(log: Log, since: float) -> None:
    """The log knows which references are new, so that a large library need not be read."""
    if learned := _learned(log):
        catalogue = Catalogue(log.store.client)
        since = max(since, min(each.added for each in learned) - SETTLING_SECONDS)
        new = catalogue.get_many(log.ids_listed_after(math.nextafter(since, 0)))
        hand_over(catalogue, since, [*learned, *(each for each in new if not each.is_learned)])


def hand_over(catalogue: Catalogue, since: float, among: Sequence[Reference] = ()) -> None:
    """Files that were indexed `since` take over the plays of the learned songs that they hold."""
    among = sorted(among, key=lambda each: each.id) or catalogue.references()
    learned, files = [r for r in among if r.is_learned], [r for r in among if not r.is_learned]
    # A file that was there before a song was learned has had its say, in the search of the air.
    since = max(since, min((each.added for each in learned), default=math.inf) - SETTLING_SECONDS)
    new = [f for f in files if f.audio_indexed_at >= since and f.seconds >= SHORTEST_SECONDS]
    heirs = dict(_explained(catalogue, learned, _screened(catalogue, learned, new))) if new else {}
    for song, file in heirs.items():
        logger.info("%r takes over the plays of the learned song %r", file.id, song.id)
    catalogue.withdraw(heirs)


def expire(log: Log, learned_before: float) -> None:
    """Remove the songs that have no play left, unless a person has said anything about them."""
    catalogue = Catalogue(log.store.client)
    learned = _learned(log)
    old = [each for each in learned if not each.given and each.audio_indexed_at < learned_before]
    counts = totals.reference_plays(log, [each.id for each in old])
    catalogue.withdraw({each: None for each in old if not any(counts[each.id])})


def join_learned(log: Log, since: float) -> list[str]:
    """Join each song that is newer than `since` with its like. Returns the heirs' ids."""
    from monitor.history.learning.songs import entry_of_groups, read_groups

    catalogue, heirs, gone = Catalogue(log.store.client), [], set[str]()
    learned = _learned(log)
    new = [each for each in learned if each.audio_indexed_at >= since]
    near = {other for other, _ in _explained(catalogue, learned, new, SAME_SHARE / 4)}
    suspects = sorted(near.union(new) if near else (), key=lambda each: each.id)
    same = _explained(catalogue, suspects, suspects)
    for part, whole in sorted(same, key=lambda pair: -pair[1].seconds):
        if gone & {part.id, whole.id} or _are_told_apart(part, whole):
            continue
        heir, other = sorted((part, whole), key=lambda r: (not r.given, not r.title, r.added, r.id))
        if heir is part and whole.seconds > part.seconds:
            for groups in read_groups(catalogue, [whole]).values():
                catalogue.add([entry_of_groups(catalogue, groups, heir)])
        logger.info("The learned songs %r and %r are one", heir.id, other.id)
        catalogue.withdraw({other: heir})
        gone |= {other.id, part.id}
        heirs.append(heir.id)
    return heirs


def is_in_a_song(log: Log, whole: Whole) -> bool:
    """Whether a learned song holds this repeat, so that the two would be joined."""
    from monitor.history.learning.comparing import Comparer
    from monitor.history.learning.songs import read_groups
    from monitor.history.repeats.locating import Audio

    catalogue, comparer = Catalogue(log.store.client), Comparer([Audio(whole.groups).pattern])
    return any(
        total_seconds(spans) >= SAME_SHARE * whole.seconds
        for songs in filter(
            None, (read_groups(catalogue, each) for each in _batches(_learned(log)))
        )
        for _, _, spans in comparer.explained(list(songs.values()))
    )


def _are_told_apart(one: Reference, other: Reference) -> bool:
    both = set(one.given or ()).intersection(other.given or ())
    first, second = details_of(one), details_of(other)
    return any(first[name].casefold() != second[name].casefold() for name in both)


def _learned(log: Log) -> list[Reference]:
    listed = Catalogue(log.store.client).get_many(catalogued.search_references(log, learned=True))
    return [each for each in listed if each.is_learned]


def _screened(
    catalogue: Catalogue, songs: Sequence[Reference], files: list[Reference]
) -> list[Reference]:
    """Of very many files in the library, only those that have hits in these songs."""
    from monitor.history.backfill.screen import FEW_SONGS, Screen
    from monitor.history.learning.songs import read_groups
    from monitor.history.repeats.takes import TAKE_WARP

    if len(resting := [each for each in files if each.in_library]) <= FEW_SONGS:
        return files
    screen, kept = Screen(catalogue, resting, TAKE_WARP, for_log=False), set[Reference]()
    for some in _batches(songs):
        kept.update(*map(screen.suspects, read_groups(catalogue, some).values()))
    return [each for each in files if not each.in_library or each in kept]


def _explained(
    catalogue: Catalogue,
    songs: Sequence[Reference],
    others: Sequence[Reference],
    share: float = SAME_SHARE,
) -> list[tuple[Reference, Reference]]:
    """Each song with each of the others that explains this share of it. The best come last."""
    # Compiled code takes a second to load, and most calls have nothing to compare.
    from monitor.history.backfill.seeker import Patterns
    from monitor.history.learning.comparing import Comparer
    from monitor.history.learning.songs import read_groups

    found, patterns = [], Patterns(catalogue)
    for batch in _batches(others):
        stored: dict[Reference, Pattern] = {r: p for r in batch if (p := patterns.stored(r))}
        sought, comparer = list(stored), Comparer(list(stored.values()))
        for some in filter(None, (read_groups(catalogue, each) for each in _batches(songs))):
            searched = list(some)
            for number, at, spans in comparer.explained(list(some.values())):
                song, other, seconds = searched[at], sought[number], total_seconds(spans)
                if song.id != other.id and seconds >= share * song.audible_seconds:
                    # Of two files that both hold it, the shorter is the version that aired.
                    found.append((round(seconds / 5), -other.seconds, song, other))
    return [(song, other) for *_, song, other in sorted(found, key=lambda each: each[:2])]


def _batches(references: Sequence[Reference]) -> Iterator[list[Reference]]:
    batch, seconds = list[Reference](), 0.0
    for reference in references:
        batch.append(reference)
        if (seconds := seconds + reference.seconds) >= BATCH_SECONDS:
            yield batch
            batch, seconds = [], 0.0
    yield from [batch] if batch else []
