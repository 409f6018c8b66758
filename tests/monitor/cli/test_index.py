import os
import pty
import signal
import subprocess

import pytest

from indexer.catalogue.changes import Catalogue
from monitor.demo.synth import music, write_audio
from tests.support import wait_until
from tests.support.command import Fork


def test_index_list_stats_and_remove(airtally, store, tmp_path):
    library = tmp_path / "music"
    tags = {"title": "Jóga", "artist": "Björk", "album": "H", "publisher": "OLI", "TSRC": "GB123"}
    write_audio(library / "a/01.mp3", music(1, 8), tags=tags)
    write_audio(library / "b/01.MP3", music(2, 8))
    write_audio(library / "again.flac", music(2, 8))
    write_audio(library / "blip.wav", music(3, 0.5))
    os.truncate(write_audio(library / "cut.wav", music(4, 8)), 200_000)
    (library / "empty.mp3").touch()
    (library / "page.ogg").write_text("<html>" * 99)
    (library / "cover.jpg").touch()

    result = airtally("index", library, tmp_path / "missing.mp3", status=1)
    assert result.stdout == ""
    for line in [
        "blip.wav: too short",
        "cut.wav: truncated",
        "empty.mp3: the file is empty",
        "page.ogg: not audio",
        "missing.mp3: no such file",
        "passed over as not audio: cover.jpg",
        "duplicate: 'again' is the same audio as 'b/01'",
        "3 added, 0 replaced, 0 updated, 0 unchanged, 5 skipped",
    ]:
        assert line in result.stderr
    rows = airtally.rows("catalogue", "list")
    assert [row["id"] for row in rows] == ["a/01", "again", "b/01"]
    assert list(rows[0].values())[1:8] == ["Jóga", "Björk", "H", "OLI", "GB123", 8, ["philips"]]

    assert "'nope'" in airtally("catalogue", "remove", "again", "nope", status=1).stderr
    assert airtally.rows("catalogue", "stats")[0]["references"] == 2


def test_metadata_methods_and_filters(airtally, store, tmp_path):
    song = write_audio(tmp_path / "a.wav", music(1, 5))
    (sheet := tmp_path / "m.csv").write_bytes("file;id;title\r\na.wav;S1;Кино".encode("cp1251"))
    options = ["--metadata", sheet, "--method", "mfcc", "--filters", "hf1+ht1"]
    airtally("index", song, *options, "--encoding", "cp1251")
    catalogue = Catalogue(store.client)
    (reference,) = catalogue.references()
    assert (reference.id, reference.title, reference.methods) == ("S1", "Кино", ("mfcc",))
    assert str(catalogue.scheme()) == "hf1+ht1"
    assert "hf1+ht1" in airtally("index", song, "--filters", "hf3+ht3", status=1).stderr
    assert "magic" in airtally("index", song, "--method", "magic", status=2).stderr


def test_the_locale_changes_nothing(airtally, tmp_path):
    song = write_audio(tmp_path / "music/Björk/Jóga.wav", music(1, 3))
    (sheet := tmp_path / "m.csv").write_text("file,title\nmusic/Björk/Jóga.wav,Jóga")
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    airtally("index", tmp_path / "music", "--metadata", sheet, env=ascii_only)
    (row,) = airtally.rows("catalogue", "list", env=ascii_only)
    assert (row["id"], row["title"], row["path"]) == ("Björk/Jóga", "Jóga", str(song))


def test_a_folder_without_audio_is_an_error(airtally, tmp_path):
    assert "no audio files" in airtally("index", tmp_path, status=1).stderr


def test_a_terminal_gets_a_progress_bar(airtally, tmp_path):
    song = write_audio(tmp_path / "a.wav", music(1, 3))
    screen, terminal = pty.openpty()
    airtally("index", song, stderr=terminal, env={"TERM": "xterm"})
    shown = b""
    while b"1 added" not in shown:
        shown += os.read(screen, 4096)
    assert b"1/1" in shown
    os.close(screen)
    os.close(terminal)


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_stopped_halfway_and_run_again(airtally, store, tmp_path, stop):
    library = tmp_path / "music"
    for number in range(12):
        write_audio(library / f"{number}.wav", music(number, 3, 8000), 8000)
    # Store each file as it comes, and stall before the sixth, so that the stop falls mid-run.
    script = """
import signal, time
signal.signal(signal.SIGINT, signal.default_int_handler)  # A shell's background job ignores it.
from indexer.catalogue import indexing
from monitor.cli.main import main
make = indexing._make_entry
indexing.BATCH_WAIT_SECONDS = 0
indexing._make_entry = lambda job, **how: time.sleep(150) if job.id == "3" else make(job, **how)
main()
"""
    catalogue = Catalogue(store.client)
    command = ["-c", script, "index", library, "--jobs", "1"]
    with Fork(command, env=airtally.environment, stderr=subprocess.PIPE) as process:
        wait_until(lambda: len(catalogue.references()) == 5, 150)
        process.send_signal(stop)
        assert [line for line in process.stderr if not line.endswith(b" of 12 files\n")] == []
    assert process.returncode == {signal.SIGKILL: -9, signal.SIGINT: 130}[stop]

    assert "7 added, 0 replaced, 0 updated, 5 unchanged" in airtally("index", library).stderr
    airtally("index", library, "--store", tmp_path / "at-once")
    assert airtally.rows("catalogue", "stats", "--store", tmp_path / "at-once") == [
        catalogue.stats()
    ]
