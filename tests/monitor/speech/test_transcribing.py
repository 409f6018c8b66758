"""A real model on real speech, from an imported file or a live station to the log."""

import subprocess
import time
from datetime import UTC, datetime

import numpy as np
import pytest
import soundfile
import soxr

from indexer.store.lease import Lease
from ingest.fingerprints.scheme import SAMPLE_RATE
from monitor.log import (
    add_reference,
    correct,
    pass_over,
    read_words,
    rename_station,
    set_phrases,
    station_key,
    transcription,
)
from monitor.model.plays import PlayQuery
from monitor.model.transcripts import spoken_text
from monitor.speech.job import LEASE, Transcriber
from monitor.speech.recogniser import RATE
from tests.support.history import T0, aired_thrice, logged, rounded, take_in, unsearched
from tests.support.live import Service
from tests.support.matching import song
from tests.support.reads import awaiting
from tests.support.speech import say
from tests.support.waiting import wait_until

NEWS = "We saw a silver birch down by the river this morning. Golden Gate Motors has closed."
SPONSORED = "This hour is sponsored by Silver Birch Travel."
READ = (
    "Let me tell you about Silver Birch Travel. They are open seven days a week. "
    "Search for Silver Birch Travel today."
)


def write(path, *parts):
    soundfile.write(path, np.concatenate(parts), RATE)
    return path


def music(seconds):
    return soxr.resample(song(1, seconds), SAMPLE_RATE, RATE)


def transcribe(log, recogniser):
    transcriber = Transcriber(log, None)
    transcriber.finish(recogniser, lambda progress: None)
    return transcriber


def spans(log, *states, station="fm"):
    return rounded(transcription(log, [station])[station].spans(*states))


@pytest.mark.long
def test_reads_are_found_now_and_in_the_past(log, airtally, model, recogniser, speak, tmp_path):
    before = np.concatenate([music(20) / 50, speak(NEWS)])
    path = write(tmp_path / "talk.flac", before, speak(READ), music(20))
    take_in(log, {path: 0})
    birch = add_reference(log, "birch", ["Silver Birch Travel"])
    assert unsearched(log, birch)

    (row,) = airtally.rows("transcribe", "--speech-model", model)
    assert (row["station"], row["plays"], row["to_review"]) == ("fm", 1, 0)
    (play,) = log.find(PlayQuery())
    start = T0 + len(before) / RATE
    assert play.span == pytest.approx((start, start + len(speak(READ)) / RATE), abs=1.5)
    assert (play.origin, "seven days" in play.words.replace("7", "seven")) == ("speech", True)
    assert unsearched(log, birch) == spans(log, "pending") == []
    words = read_words(log, "fm", 0, time.time())
    assert words[0].start > T0 + 19
    assert words[-1].end < play.end + 1

    # New phrases are sought in the words that are there, and checked on the audio.
    rename_station(log, "fm", "am")
    add_reference(log, "motors", ["Goldengait Motors"])
    add_reference(log, "never", ["Silver Birch Dentists"])
    set_phrases(log, "birch", ["Silver Birch Travel", "open seven days a week"])
    assert transcribe(log, recogniser).tallies["am"].transcribed_seconds == 0
    assert [each.reference for each in log.find(PlayQuery())] == ["birch"]
    assert [each.reference for each in awaiting(log)] == ["motors"]
    assert Transcriber(log, None).plan(time.time()) == []


def test_audio_that_is_gone_is_named_and_read_once_it_is_back(
    log, airtally, model, recogniser, speak, tmp_path
):
    path = write(tmp_path / "talk.flac", speak(READ))
    take_in(log, {path: 0})
    birch = add_reference(log, "birch", ["Silver Birch Travel"])
    moved = path.rename(tmp_path / "moved.flac")
    assert "talk.flac', which is not here" in airtally("transcribe", "--speech-model", model).stderr
    assert spans(log, "no audio") == unsearched(log, birch) != []
    assert Transcriber(log, None).plan(time.time()) == []

    moved.rename(path)
    transcribe(log, recogniser)
    assert [name for name, _, _ in logged(log)] == ["birch"]


def test_a_phrase_that_could_not_be_checked_on_the_audio_is_sought_again(
    log, recogniser, speak, tmp_path
):
    take_in(log, {(path := write(tmp_path / "talk.flac", speak(READ))): 0})
    transcribe(log, recogniser)
    moved = path.rename(tmp_path / "moved.flac")
    birch = add_reference(log, "birch", ["Sylver Birch Travel"])
    transcriber = transcribe(log, recogniser)
    assert rounded(transcriber.unverified[station_key(log, "fm")]) == unsearched(log, birch) != []
    assert (logged(log), len(awaiting(log)), transcriber.plan(time.time())) == ([], 1, [])

    moved.rename(path)
    transcribe(log, recogniser)
    assert (len(logged(log)), awaiting(log), unsearched(log, birch)) == (1, [], [])


def test_a_recorded_advert_is_no_read_until_its_play_is_rejected(
    log, airtally, recogniser, speak, tmp_path
):
    path = write(tmp_path / "spot.flac", speak(READ))
    airtally("index", path, "--kind", "advert")
    take_in(log, {path: 0})
    add_reference(log, "birch", ["Silver Birch Travel"])
    transcribe(log, recogniser)
    (play,) = log.find(PlayQuery())
    assert (play.reference, read_words(log, "fm", 0, time.time())) == ("spot", [])

    correct(log, play.id, rejected=True)
    transcribe(log, recogniser)
    assert "Silver" in spoken_text(read_words(log, "fm", 0, time.time()))


def test_one_airing_of_a_repeat_is_transcribed_though_it_was_taken_for_music(
    log, recogniser, speak, tmp_path
):
    aired_thrice(log, tmp_path, soxr.resample(speak(NEWS), RATE, SAMPLE_RATE))
    pass_over(log, station_key(log, "fm"), log.heard("fm"), "music")
    transcribe(log, recogniser)
    assert spoken_text(read_words(log, "fm", 0, time.time())).count("Golden Gate") == 1


def test_booked_windows_come_first_and_a_station_has_one_transcriber(
    log, airtally, recogniser, tmp_path
):
    files = {write(tmp_path / f"{n}.flac", music(5 + n)): 3600 * n for n in range(3)}
    take_in(log, files)
    add_reference(log, "birch", ["Silver Birch Travel"])
    booked = datetime.fromtimestamp(T0 + 3600, UTC)
    sheet = tmp_path / "order.csv"
    sheet.write_text(f"station,reference,date,time\nfm,birch,{booked:%Y-%m-%d,%H:%M}\n")
    airtally("schedules", "add", sheet, "--timezone", "UTC")
    transcriber = Transcriber(log, None)
    pieces = transcriber.plan(time.time())
    assert [round(piece.span[0] - T0) for piece in pieces] == [3600, 7200, 0]

    other = Lease(log.store.client, LEASE + pieces[0].key.text, 60)
    assert other.take()
    assert not transcriber.do(pieces[0], recogniser)
    other.give_back()
    assert transcriber.do(pieces[0], recogniser)
    assert spans(log, "pending") == [(0, 5), (7200, 7207)]


def test_a_read_waits_for_the_air_after_it_and_is_logged_once(any_log, recogniser, tmp_path):
    take_in(log := any_log, {write(tmp_path / "air.flac", music(20)): 0})
    birch = add_reference(log, "birch", ["Silver Birch Travel"])
    say(log, T0, "Rain is coming. Try Silver Birch Travel.", end=T0 + 10)
    transcriber = Transcriber(log, None)
    (search,) = (piece for piece in transcriber.plan(time.time()) if piece.is_search)
    transcriber.do(search, recogniser)
    assert logged(log) == awaiting(log) == []
    assert unsearched(log, birch) == [(2, 3), (10, 20)]

    # Another process takes over, as after a kill.
    say(log, T0 + 10, "That is Silver Birch Travel.", end=T0 + 20)
    transcribe(log, recogniser)
    assert (logged(log), unsearched(log, birch)) == ([("birch", 2, 12)], [])


def test_a_monitor_transcribes_in_the_background_and_finishes_when_its_source_ends(
    log, airtally, model, speak, tmp_path
):
    add_reference(log, "birch", ["Silver Birch Travel"])
    path = write(tmp_path / "read.wav", speak(SPONSORED), np.zeros(RATE))
    take_in(log, {path: 0}, "past")
    options = "--record", tmp_path / "recordings", "--transcribe", "--speech-model", model
    monitor = Service(airtally, tmp_path / "run", "run", "fm=-", *options, stdin=subprocess.PIPE)
    wait_until(lambda: logged(log, "past"), 120, what="the imported read", interval=0.5)
    wait_until(lambda: monitor.metric("transcribe_pending_seconds") == 0, what="the metric")

    with monitor.process.stdin as pipe:
        pipe.buffer.write(path.read_bytes())
    monitor.wait()
    assert [name for name, _, _ in logged(log, "fm")] == ["birch"]


def test_a_monitor_goes_on_without_its_model_and_says_how_far_behind_it_is(log, airtally, tmp_path):
    take_in(log, {write(tmp_path / "air.flac", music(10)): 0})
    options = "--transcribe", "--speech-model", tmp_path / "nowhere"
    monitor = Service(airtally, tmp_path / "run", "run", *options).wait_until_healthy()
    wait_until(lambda: "monitoring goes on" in monitor.stderr, what="the message")
    assert monitor.metric("transcribe_pending_seconds") == pytest.approx(10, abs=1)
    monitor.stop()
    assert monitor.stderr.count("is no folder here") == 1
