import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from redis import Redis

from indexer.catalogue.changes import Catalogue, Entry
from indexer.catalogue.checks import find_duplicates, is_findable
from indexer.catalogue.sameness import differing_spans
from indexer.index import mirror
from indexer.index.prints import make_prints
from indexer.reference import Reference
from indexer.search import searcher as index_module
from indexer.search.clips import identify_frames
from indexer.search.searcher import Index
from indexer.store import keys
from ingest.audio.files import read_audio
from ingest.errors import AudioError, SchemeError
from ingest.fingerprints.philips import fingerprint
from ingest.fingerprints.scheme import Scheme
from tests.support.history import write
from tests.support.matching import cut, entry, fill, noise, replaced, silence, song, talk, tone


@pytest.fixture(params=["embedded", "redis"])
def catalogue(request):
    if request.param == "embedded":
        return Catalogue(request.getfixturevalue("store").client)
    return Catalogue(Redis.from_url(request.getfixturevalue("redis_url")))


def named(index, audio):
    found = identify_frames(index, fingerprint([audio]))
    return found and (found[0], round(found[1], 1))


def test_a_clip_is_found_anywhere_and_unknown_audio_nowhere(catalogue):
    catalogue.add([entry(f"song {seed}", song(seed)) for seed in range(4)])
    index = Index(catalogue)
    for seed, start in enumerate([0, 11.3, 23.7, 37]):
        assert named(index, cut(song(seed), start, start + 3)) == (f"song {seed}", start)
    for audio in (song(9, 5), talk(1, 5), noise(5, 0.1), silence(5), tone(5, 440), silence(0)):
        assert named(index, audio) is None
    assert all(key.startswith(b"airtally:") for key in catalogue.client.scan_iter())


def test_replacing_and_removing_leave_nothing_behind(catalogue):
    catalogue.add([replace(entry("a", song(1)), method_data={"mfcc": b"x"}), entry("b", song(2))])
    index, first = Index(catalogue), catalogue.get("a")
    assert named(index, song(1, 4)) == ("a", 0)
    catalogue.add([entry("a", song(3))])
    index.refresh()
    assert (named(index, song(1, 4)), named(index, song(3, 4))) == (None, ("a", 0))
    assert (catalogue.get("a").added, catalogue.get("a").methods) == (first.added, ())

    both = entry("a", song(3)).prints.postings + entry("b", song(2)).prints.postings
    assert catalogue.stats()["postings"] == int.from_bytes(both).bit_count() > 1400
    catalogue.add([entry("c", song(4))])
    index.refresh()
    assert [named(index, song(seed, 4)) for seed in (2, 3, 4)] == [("b", 0), ("a", 0), ("c", 0)]

    assert catalogue.remove(["c", "missing", "a", "b"]) == ["c", "a", "b"]
    assert not {key.split(b":")[1] for key in catalogue.client.scan_iter()} - {
        b"catalogue",
        b"format",
        b"index",
        b"journal",
    }
    assert catalogue.stats()["bytes"] == 0


def test_metadata_changes_without_touching_fingerprints(store):
    catalogue = fill(store.client, {"a": song(1)})
    index, before = Index(catalogue), catalogue.get("a")
    catalogue.update([Reference(id="a", seconds=0, title="Né"), Reference(id="gone", seconds=0)])
    index.refresh()
    assert catalogue.references() == [replace(before, title="Né")]
    assert index.reference(before.address).title == "Né"


def test_additions_are_found_however_the_tables_are_layered(store, monkeypatch):
    monkeypatch.setattr(mirror, "SMALL_TABLE", 0)
    monkeypatch.setattr(index_module, "CACHED_FRAMES", 1000)  # As in a large catalogue.
    catalogue = fill(store.client, {"0": song(0)})
    index = Index(catalogue)
    for seed in range(1, 8):
        catalogue.add([entry(str(seed), song(seed, 6))])
        index.refresh()
        assert [named(index, song(n, 4)) for n in range(seed + 1)] == [
            (str(n), 0) for n in range(seed + 1)
        ]


def test_the_timeline_goes_on_past_32_bits(store):
    store.client.set(keys.TIMELINE_END, 5 * 2**32 - 1500)
    index = Index(fill(store.client, {"a": song(1)}))
    assert [named(index, cut(song(1), at, at + 4)) for at in (2, 30)] == [("a", 2), ("a", 30)]


def test_writers_at_once_lose_nothing(store):
    catalogue = Catalogue(store.client)
    entries = [entry(f"song {seed % 6}", song(seed % 6, 5)) for seed in range(18)]

    def add(one):
        catalogue.add([one])

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(add, entries))
    index = Index(catalogue)
    assert index.reference_count == len(store.client.keys("airtally:words:*")) == 6
    assert [named(index, song(n, 4)) for n in range(6)] == [(f"song {n}", 0) for n in range(6)]


def test_the_first_reference_fixes_the_filters(store):
    catalogue, scheme = Catalogue(store.client), Scheme("hf1", "ht2")
    catalogue.add([Entry(Reference(id="a", seconds=0), make_prints([song(1, 5)], scheme))])
    assert Index(catalogue).scheme == scheme
    with pytest.raises(SchemeError, match=r"--filters hf1\+ht2"):
        catalogue.add([entry("b", song(2, 5))])
    assert [reference.id for reference in catalogue.references()] == ["a"]


@pytest.mark.parametrize(
    ("audio", "cause"),
    [(song(1, 0.8), "too short.*0.80 s.*1 s"), (silence(9), "silence"), (tone(9, 997), "tone")],
)
def test_an_unusable_reference_is_refused_with_the_reason(audio, cause):
    with pytest.raises(AudioError, match=cause):
        make_prints([audio])


def test_an_endless_reference_is_refused_at_the_limit(monkeypatch):
    monkeypatch.setattr("indexer.index.prints.MAX_REFERENCE_SECONDS", 36)
    with pytest.raises(AudioError, match="too long"):
        make_prints(iter(lambda: [0.1] * 5000, None))


def test_duplicates_are_pointed_out_and_versions_are_not(store):
    references = {
        "original": song(1, 20),
        "copy": np.concatenate([silence(0.506), 0.5 * song(1, 20) + noise(20, 0.001)]),
        "other ending": np.concatenate([song(1, 17), song(2, 3)]),
        "cut": song(1, 12),
        "unrelated": song(3, 20),
    }
    pairs = find_duplicates(fill(store.client, references), references)
    assert pairs == [("original", "copy", [])]


def test_an_edit_is_named_with_its_album_version_whichever_is_new(store):
    album = song(1, 110)
    references = {
        "album": album,
        "edit": np.concatenate([cut(album, 10.005, 45), cut(album, 65.003, 100)]),
        "medley": np.concatenate([cut(album, 20, 55), song(2, 35)]),
    }
    catalogue = fill(store.client, references)
    for new in ("edit", "album"):
        assert [*map(str, find_duplicates(catalogue, [new]))] == [
            "edit: 'edit' is cut from 'album'"
        ]


def test_an_exact_copy_of_a_long_song_is_pointed_out(store):
    references = dict.fromkeys(("one", "copy"), song(1, 110))
    assert find_duplicates(fill(store.client, references), ["copy"]) == [("copy", "one", [])]


def test_adverts_that_differ_in_one_word_are_told_where(store):
    references = {"a": song(1, 20), "b": replaced(song(1, 20), 8, 8.6, song(2))}
    (twins,) = find_duplicates(fill(store.client, references), references)
    where = re.fullmatch(r"versions: 'a' differs from 'b' only at (.*)–(.*) s", str(twins))
    assert list(map(float, where.groups())) == pytest.approx([8, 8.6], abs=0.2)


@pytest.mark.parametrize(("usual_errors", "spans"), [(0, 1), (4, 0)])
def test_a_slight_difference_counts_only_between_files_that_are_otherwise_alike(
    usual_errors, spans
):
    ours = np.random.default_rng(1).integers(1, 2**32, 1000, np.uint32)
    errors = np.full(1000, 2**usual_errors - 1, np.uint32)
    errors[500:550] = 2**12 - 1
    assert len(differing_spans(ours, ours ^ errors, 0)) == spans


def test_time_pips_are_warned_of_and_a_one_second_sting_is_not(tmp_path):
    pips = [part for long in (0.1,) * 5 + (0.5,) for part in (tone(long, 1000), silence(0.9))]
    for name, audio in {"pips": np.concatenate(pips), "sting": song(1, 1)}.items():
        path = write(tmp_path / f"{name}.wav", audio)
        assert is_findable(path, make_prints(read_audio(path))) == (name == "sting")
