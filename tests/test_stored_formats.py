"""What each format wrote still opens whole. Never write these files anew: add a migration."""

import base64
import json
import lzma
from pathlib import Path

import pytest

from indexer.index.mirror import Mirror
from monitor.demo.synth import music, write_audio


def load(client, name):
    """Replay a file of Redis commands: a 4 s reference, and a 6 s run in which it aired."""
    for line in (Path(__file__).parent / "support" / name).read_text().splitlines():
        words = json.loads(line)
        client.execute_command(
            *(
                base64.b64decode(word["base64"]) if isinstance(word, dict) else word
                for word in words
            )
        )


def test_a_format_1_store_opens(store, airtally, tmp_path):
    load(store.client, "store-format-1.jsonl")
    clip = write_audio(tmp_path / "clip.wav", music(7, 4))

    (reference,) = airtally.rows("catalogue", "list")
    assert (reference["id"], reference["title"], reference["seconds"]) == ("ident", "Ident", 4)
    (found,) = airtally.rows("scan", clip)
    assert (found["reference"], found["coverage"]) == ("ident", 1)
    assert found["ber"] < 0.01
    for method in ("audioscout", "mfcc"):
        assert airtally.rows("identify", clip, "--method", method)[0]["reference"] == "ident"

    (play,) = airtally.rows("plays")
    assert (play["id"], play["started_at"]) == ("92162147e187817c", "2026-12-20T07:39:49.459Z")
    period = "--from", "2026-12-20T07:39:44Z", "--to", "2026-12-20T07:39:56Z"
    (row,) = airtally.rows("report", "airplay", *period)
    assert (row["plays"], row["monitored_share"]) == (1, pytest.approx(0.5, abs=0.01))

    # A monitor takes up the station's checkpoint.
    airtally("run", f"fm={clip}", "--keep-plays", "36500")
    assert [play["reference"] for play in airtally.rows("plays")] == ["ident", "ident"]


def test_a_table_file_of_format_1_is_laid_out_as_it_was(store, tmp_path, monkeypatch):
    """A release that reads other bytes from it must raise `table_files.VERSION`."""
    load(store.client, "store-format-1.jsonl")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr("indexer.index.mirror.SHARED_TABLE", 1)
    Mirror(store.client).tables()
    (file,) = tmp_path.glob("airtally/index/*.table")
    kept = Path(__file__).parent / "support" / "table-format-1.xz"
    assert file.read_bytes() == lzma.decompress(kept.read_bytes())
