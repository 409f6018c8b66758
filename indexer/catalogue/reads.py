"""References without audio, such as adverts that a presenter reads aloud, and their phrases."""

from __future__ import annotations

import secrets
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from indexer.catalogue.details import DetailsError, check_details, with_given
from indexer.index.listing import Listing, id_field, storing
from indexer.reference import READ, Reference
from indexer.store import keys
from indexer.store.journal_entries import Change, PhrasesSet, append_command, listed, signature
from indexer.store.versions import FORMAT_KEY, READS_VERSION, at_least, refuse_older_monitors
from ingest.errors import AirtallyError
from ingest.wording import Message, OnCommandLine

MAX_PHRASES, MAX_PHRASE_CHARACTERS = 50, 200


class IdTakenError(AirtallyError):
    """Another reference has this id."""


def tidy_phrases(phrases: Iterable[str]) -> tuple[str, ...]:
    """Each once, with single spaces."""
    found: dict[str, str] = {}
    for phrase in (" ".join(each.split()) for each in phrases):
        if not any(map(str.isalnum, phrase)) or not phrase.isprintable():
            raise DetailsError(f"{phrase!r} cannot be a phrase: give words that are said aloud")
        if len(phrase) > MAX_PHRASE_CHARACTERS:
            raise DetailsError(
                f"a phrase is over {MAX_PHRASE_CHARACTERS} characters: give the few words that "
                "every read has, such as the brand, and not the script"
            )
        found.setdefault(phrase.casefold(), phrase)
    if len(found) > MAX_PHRASES:
        raise DetailsError(f"a reference may have {MAX_PHRASES} phrases at most")
    return tuple(found.values())


def shared_phrases(reference: Reference, others: Iterable[Reference]) -> dict[str, str]:
    """Those of its phrases that another reference has too, each with that one's id."""
    rivals = (each for each in others if each.recording != reference.recording)
    theirs = {phrase.casefold(): each.id for each in rivals for phrase in each.phrases}
    return {own: theirs[own.casefold()] for own in reference.phrases if own.casefold() in theirs}


def draft_reference(name: str, phrases: Iterable[str], details: Mapping[str, str]) -> Reference:
    """It is an advert unless the details say otherwise, so that no chart takes it for a song."""
    check_details({"id": name, **details})
    blank = Reference(id=name, seconds=0.0, kind="advert", phrases=tidy_phrases(phrases))
    return with_given(blank, {field: value for field, value in details.items() if value})


def require_without_audio(client: Any, name: str) -> Reference:
    if (found := Listing(client).get(name)) is None:
        advice = OnCommandLine(": `airtally catalogue list` shows the ids")
        raise DetailsError(Message(f"the catalogue has no id {name!r}", advice))
    if found.has_audio:
        raise DetailsError(f"{name!r} is found by its audio, so it has no phrases")
    return found


def add_without_audio(
    client: Any, name: str, phrases: Iterable[str], details: Mapping[str, str], recording: str = ""
) -> Reference:
    """To add the very same again changes nothing. `recording` is the key that it had before."""
    wanted = draft_reference(name, phrases, details)
    refuse_older_monitors(client, READS_VERSION, "a reference that has no audio")

    def write(pipe: Any) -> Reference:
        if old := Listing(pipe).get(name):
            return _the_same(old, wanted)
        others = Listing(pipe).without_audio()
        is_free = recording.startswith(READ) and all(e.recording != recording for e in others)
        key = recording if is_free else READ + secrets.token_hex(8)
        new = replace(wanted, recording=key, added=time.time(), fingerprinted=_next_time(others))
        version = at_least(pipe, READS_VERSION)
        pipe.multi()
        pipe.set(FORMAT_KEY, version)
        pipe.sadd(keys.WITHOUT_AUDIO, id_field(name))
        _queue(pipe, new, [])
        return new

    return client.transaction(write, keys.VERSION, value_from_callable=True)


def change_phrases(client: Any, name: str, phrases: Iterable[str], note: str = "") -> Reference:
    wanted = tidy_phrases(phrases)

    def write(pipe: Any) -> Reference:
        if (old := require_without_audio(pipe, name)).phrases == wanted:
            return old
        new = replace(old, phrases=wanted)
        if set(wanted) != set(old.phrases):
            new = replace(new, fingerprinted=_next_time(Listing(pipe).without_audio()))
        pipe.multi()
        _queue(pipe, new, [PhrasesSet(signature(note), name, wanted)])
        return new

    return client.transaction(write, keys.VERSION, value_from_callable=True)


def _the_same(old: Reference, wanted: Reference) -> Reference:
    set_by_catalogue = ("recording", "added", "fingerprinted", "given")
    as_stored = replace(wanted, **{name: getattr(old, name) for name in set_by_catalogue})
    if old.has_audio:
        advice = "choose another id, or remove that one first"
        raise IdTakenError(f"{old.id!r} is in the catalogue already, with audio: {advice}")
    if as_stored != old:
        change = OnCommandLine(
            "change it with `airtally catalogue set` or `catalogue phrases`", "edit that one"
        )
        cause = f"{old.id!r} is in the catalogue already, with other details or phrases: "
        raise IdTakenError(Message(cause, change, ", or choose another id"))
    return old


def _next_time(references: Sequence[Reference]) -> float:
    """Air that was searched for later phrases counts as searched for these, whatever clocks say."""
    return max([time.time(), *(each.audio_indexed_at + 0.001 for each in references)])


def _queue(pipe: Any, reference: Reference, corrections: Sequence[Change]) -> None:
    pipe.execute_command(*storing(reference))
    pipe.execute_command(*append_command([*corrections, listed([reference])]))
    pipe.incr(keys.VERSION)
