import contextlib
import os
import shutil

import pytest

from indexer.catalogue.changes import Catalogue
from indexer.catalogue.files import find_audio
from indexer.catalogue.indexing import index_files
from ingest.fingerprints.scheme import DEFAULT_SCHEME
from monitor.demo.synth import music, write_audio


class Library:
    """Each piece is as many seconds long as its seed, which tells them apart in the catalogue."""

    def __init__(self, folder, catalogue):
        self.folder, self.catalogue = folder, catalogue

    def write(self, name, seed, **options):
        return write_audio(self.folder / name, music(seed, seed, 8000), 8000, **options)

    def index(self, *names, details=None, methods=()):
        files = find_audio([self.folder / name for name in names]).files
        return index_files(
            self.catalogue,
            files,
            details={file: details[file.name] for file in files if file.name in (details or {})},
            methods=methods,
            scheme=DEFAULT_SCHEME,
            workers=2,
            progress=lambda _: contextlib.nullcontext(lambda: None),
        )

    def contents(self):
        return {each.id: round(each.seconds) for each in self.catalogue.references()}


@pytest.fixture
def library(tmp_path, store):
    return Library(tmp_path, Catalogue(store.client))


def test_unchanged_files_are_skipped_and_changed_ones_replaced(library):
    for name in ("same", "touched", "changed"):
        library.write(f"m/{name}.wav", 3)
    library.index("m")
    version = library.catalogue.version()
    assert library.index("m").unchanged == 3
    assert library.catalogue.version() == version

    os.utime(library.folder / "m/touched.wav", (1, 1))
    library.write("m/changed.wav", 4)
    tally = library.index("m")
    assert (tally.added, tally.replaced, tally.unchanged) == ([], ["changed"], 2)
    assert library.contents() == {"same": 3, "touched": 3, "changed": 4}


def test_a_change_that_keeps_size_and_date_is_seen(library):
    before = (path := library.write("a.wav", 3)).stat()
    library.index("a.wav")
    write_audio(path, music(9, 3, 8000), 8000)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert library.index("a.wav").replaced == ["a"]


def test_a_file_that_went_bad_keeps_its_reference(library, caplog):
    path = library.write("a.wav", 3)
    library.index("a.wav")
    path.write_bytes(b"")
    assert library.index("a.wav").skipped == 1
    assert library.contents() == {"a": 3}
    assert "earlier version stays" in caplog.text


@pytest.mark.parametrize(
    "runs", [[["a", "b"]], [["a"], ["b"]], [["a/01.wav", "b/01.wav"]], [["a/01.wav"], ["b/01.wav"]]]
)
def test_two_albums_never_replace_each_other(library, caplog, runs):
    library.write("a/01.wav", 3)
    library.write("b/01.wav", 4)
    for names in runs:
        library.index(*names)
    assert "b/01.wav is indexed as 'b/01'" in caplog.text
    assert library.index("b", "a").unchanged == 2
    assert library.contents() == {"01": 3, "b/01": 4}


def test_two_formats_of_one_name_stay_two(library):
    library.write("m/song.flac", 3)
    library.write("m/song.wav", 4)
    library.index("m")
    assert library.contents() == {"song": 3, "song.wav": 4}


def test_an_album_on_an_unplugged_disk_is_not_replaced(library):
    library.write("a/01.wav", 3)
    library.index("a")
    shutil.rmtree(library.folder / "a")
    library.write("b/01.wav", 4)
    library.index("b")
    assert library.contents() == {"01": 3, "b/01": 4}


def test_a_moved_library_is_followed_and_its_changes_replace(library, caplog):
    for name, seed in [("kept.wav", 3), ("kept.flac", 4), ("edited.wav", 5), ("x/coded.wav", 6)]:
        library.write(f"old/{name}", seed)
    library.index("old")
    (library.folder / "old").rename(library.folder / "new")
    library.write("new/edited.wav", 7)
    (library.folder / "new/x/coded.wav").unlink()
    library.write("new/x/coded.flac", 8)
    tally = library.index("new")
    assert (tally.added, tally.updated) == ([], 2)
    assert library.contents() == {"kept": 4, "kept.wav": 3, "edited": 7, "x/coded": 8}
    assert all("/new/" in each.path for each in library.catalogue.references())
    assert "new/edited.wav replaces" in caplog.text


def test_a_copy_of_a_library_adds_nothing(library):
    library.write("m/a.wav", 3)
    library.index("m")
    shutil.copytree(library.folder / "m", library.folder / "copy")
    assert library.index("copy").unchanged == 1
    assert library.contents() == {"a": 3}


def test_details_override_tags_without_decoding_again_and_then_stay(library):
    library.write("a.flac", 3, tags={"title": "Tag", "artist": "Band"})
    library.index("a.flac")
    assert library.index("a.flac", details={"a.flac": {"title": "Sheet"}}).updated == 1
    library.index("a.flac")
    library.index("a.flac", methods=["mfcc"])
    (reference,) = library.catalogue.references()
    assert (reference.title, reference.artist, reference.methods) == ("Sheet", "Band", ("mfcc",))


def test_a_changed_file_keeps_its_methods(library):
    library.write("a.wav", 3)
    library.index("a.wav", methods=["mfcc"])
    library.write("a.wav", 4)
    library.index("a.wav")
    assert library.catalogue.get("a").methods == ("mfcc",)


def test_given_ids_rename_swap_and_last(library):
    library.write("m/a.wav", 3)
    library.write("m/b.wav", 4)
    library.index("m")
    library.index("m", details={"a.wav": {"id": "b"}, "b.wav": {"id": "a"}})
    assert library.contents() == {"b": 3, "a": 4}
    library.index("m", details={"a.wav": {"id": "S1"}})
    assert library.index("m").unchanged == 2
    assert library.contents() == {"S1": 3, "a": 4}


def test_a_name_that_is_not_utf8(library):
    library.write("m/a.wav", 3).rename(library.folder / os.fsdecode(b"m/caf\xe9.wav"))
    library.index("m")
    assert library.index("m").unchanged == 1
    assert library.contents() == {"caf\\xe9": 3}


def test_a_pipe_among_the_files_does_not_stall_the_run(library, caplog):
    os.mkfifo(library.folder / "pipe.mp3")
    assert library.index("pipe.mp3").skipped == 1
    assert "not a regular file" in caplog.text


def details_of(library):
    return [(each.id, each.title, each.artist) for each in library.catalogue.references()]


def test_what_a_user_gave_survives_new_tags_and_the_rest_follows_them(library):
    library.write("m/a.flac", 3, tags={"title": "Tagged", "artist": "Bnad"})
    library.index("m", details={"a.flac": {"title": "Given"}})
    library.write("m/a.flac", 3, tags={"title": "Tagged anew", "artist": "Band"})
    library.index("m")
    assert details_of(library) == [("a", "Given", "Band")]


@pytest.mark.parametrize("tags", [{}, {"artist": "Band"}])
def test_a_renamed_file_stays_one_reference_even_if_it_was_tagged_too(library, tags):
    old = library.write("m/track01.flac", 3)
    library.index("m")
    library.catalogue.correct({"track01": {"title": "Given"}}, note="")
    old.rename(new := old.with_name("song.flac"))
    if tags:
        library.write("m/song.flac", 3, tags=tags)
    library.index("m")
    assert details_of(library) == [("track01", "Given", tags.get("artist", ""))]
    assert library.catalogue.get("track01").path == str(new)


def test_another_piece_of_the_same_length_does_not_pass_for_a_renamed_file(library):
    library.write("m/a.wav", 3)
    library.index("m")
    (library.folder / "m/a.wav").unlink()
    write_audio(library.folder / "m/b.wav", music(9, 3, 8000), 8000)
    library.index("m")
    assert library.contents() == {"a": 3, "b": 3}
