import csv
import io

import numpy as np
import soxr
from pytest import approx

from monitor.demo.synth import DEFAULT_RATE, music, speech, write_audio


def test_scan_reports_plays_in_file_order_and_names_what_it_could_not_read(airtally, tmp_path):
    songs = [music(seed, 20) for seed in (1, 2)]
    write_audio(tmp_path / "music/a/one.flac", songs[0], tags={"title": "One", "artist": "Band"})
    write_audio(tmp_path / "music/two.flac", songs[1])
    airtally("index", tmp_path / "music")
    show = np.concatenate([speech(1, 4), songs[0][5 * DEFAULT_RATE :], songs[1], speech(2, 30)])
    long = write_audio(tmp_path / "morning.mp3", show)
    short = write_audio(tmp_path / "night.wav", songs[1])
    short.write_bytes(short.read_bytes()[: short.stat().st_size // 2])

    first, second = airtally.rows("scan", long)
    assert first == first | {"station": "morning", "reference": "a/one", "title": "One"}
    assert (first["start"], first["end"]) == (approx(4, abs=0.1), approx(19, abs=0.1))
    assert (first["reference_start"], first["coverage"]) == approx((5, 0.75), abs=0.1)
    assert (second["reference"], second["coverage"]) == ("two", 1)
    assert first["id"] != second["id"]

    result = airtally("scan", long, tmp_path / "absent.mp3", short, "--format", "csv", status=1)
    rows = list(csv.DictReader(io.StringIO(result.stdout)))
    assert [row["station"] for row in rows] == ["morning", "morning", "night"]
    assert "absent.mp3: no such file" in result.stderr
    assert "night.wav: truncated" in result.stderr


def test_scan_says_when_the_catalogue_is_empty(airtally, store, tmp_path):
    result = airtally("scan", write_audio(tmp_path / "show.wav", music(1, 3)), "--format", "jsonl")
    assert result.stdout == ""
    assert "catalogue is empty" in result.stderr


def test_a_gpu_that_would_not_be_used_is_a_usage_error(airtally):
    assert "--confirm salient" in airtally("scan", "a.wav", "--device", "gpu", status=2).stderr


def test_explain_says_which_rule_decided_at_each_place(airtally, tmp_path):
    advert = music(1, 20)
    airtally("index", write_audio(tmp_path / "advert.wav", advert))
    fast = soxr.resample(advert, 1.15, 1)
    parts = advert, speech(1, 10), advert[: 4 * DEFAULT_RATE], speech(2, 10), fast
    show = write_audio(tmp_path / "show.wav", np.concatenate(parts))
    rows = airtally.rows("scan", show, "--explain", "advert")
    assert [(round(row["start"]), row["rule"]) for row in rows] == [
        (0, "logged"),
        (30, "min-play"),
        (44, "warp"),
    ]
    assert "did you mean 'advert'" in airtally("scan", show, "--explain", "advrt", status=1).stderr
