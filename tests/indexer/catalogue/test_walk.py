import unicodedata

from indexer.catalogue.files import find_audio
from monitor.demo.synth import music, write_audio


def touch(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()


def ids(*paths):
    return [file.plain_id for file in find_audio(paths).files]


def test_an_id_is_the_path_below_the_folder_or_the_stem(tmp_path):
    decomposed = unicodedata.normalize("NFD", "Björk/Vol. 2.FLAC")
    touch(tmp_path, "a/01.mp3", decomposed, ".38 Special/...Baby.mp3")
    assert ids(tmp_path) == [".38 Special/...Baby", "Björk/Vol. 2", "a/01"]
    assert ids(tmp_path / "a/01.mp3", tmp_path / "a/../a") == ["01"]


def test_audio_is_found_under_any_name_and_the_rest_passed_over(tmp_path):
    touch(tmp_path, "cover.jpg", "song.asd", "._song.mp3", "__MACOSX/song.mp3")
    write_audio(tmp_path / "a.flac", music(1, 1)).rename(tmp_path / "Mr. Blue Sky")
    found = find_audio([tmp_path])
    assert [file.plain_id for file in found.files] == ["Mr. Blue Sky"]
    assert [path.name for path in found.passed_over] == ["cover.jpg", "song.asd"]


def test_links_are_followed_once(tmp_path):
    touch(tmp_path, "music/z/1.mp3", "elsewhere/2.mp3")
    for name, target in [("loop", "music"), ("alias", "music/z"), ("more", "elsewhere")]:
        (tmp_path / "music" / name).symlink_to(tmp_path / target)
    assert ids(tmp_path / "music") == ["z/1", "more/2"]
