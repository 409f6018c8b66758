import contextlib
import logging
import random
import time

import pytest
from sqlalchemy import func, select

from indexer.store import open_store
from indexer.store.journal_entries import entry_lists
from monitor.log import (
    Client,
    Log,
    OutOfScope,
    add_transcripts,
    check_backup,
    find_mentions,
    forget_station,
    keep_transcripts,
    mentions,
    move_to_postgres,
    pass_over,
    read_transcripts,
    read_words,
    rename_station,
    restore_backup,
    station_key,
    transcription,
    write_backup,
)
from monitor.log.journal import keys
from monitor.log.journal.appending import read_entries
from monitor.log.journal.location import COPIES, POSTGRES, sqlite_path
from monitor.log.sql import schema, word_index
from monitor.model.spellings import Phrase
from monitor.model.transcripts import Transcript, Word, spoken_text
from tests.support.play_log import contents, expire, record
from tests.support.speech import expire_words, made_at, mentions_of, say, spoken

DAY = 86_400.0
MIDNIGHT = 20_000 * DAY


def hear(log, station="fm", span=(MIDNIGHT - 1000, MIDNIGHT + 1000)):
    record(log.store.client, station, heard=[span], state="stopped")
    return station_key(log, station)


def said(log, station="fm"):
    return spoken_text(read_words(log, station, 0, 4e9))


def is_anywhere(log, word):
    """In the journal, or in a file of SQLite's."""
    entries = [entry_lists(data) for _, data in read_entries(log.store.client, keys.JOURNAL)]
    files = []
    if log.follower.location.database != POSTGRES:
        path = sqlite_path(log.store, log.follower.location)
        files = [each.read_bytes() for each in path.parent.glob(f"{path.name}*")]
    return word in str(entries) or any(word.encode() in each for each in files)


def is_indexed(log, text):
    with log.follower.reading() as connection:
        search = word_index.IndexSearch(connection, range(1, 9), Phrase(text))
        return any(search.by_letters(day) for day in (19_999, 20_000))


def test_air_is_pending_until_it_is_transcribed_or_passed_over(log):
    key = hear(log, span=(MIDNIGHT - 100, MIDNIGHT + 100))
    say(log, MIDNIGHT - 10, "over midnight", end=MIDNIGHT + 10)
    pass_over(log, key, [(MIDNIGHT - 500, MIDNIGHT + 50)], "music")
    pass_over(log, key, [(MIDNIGHT + 40, MIDNIGHT + 99.5)], "no audio")
    pass_over(log, key, [(MIDNIGHT, MIDNIGHT + 20)], None)

    found = transcription(log, ["fm", "none"])
    assert found["fm"].pending == [(MIDNIGHT + 10, MIDNIGHT + 20)]
    assert found["fm"].spans("transcribed") == [(MIDNIGHT - 10, MIDNIGHT + 10)]
    seconds = {state: own for state, own in found["fm"].seconds().items() if own}
    assert seconds == {"transcribed": 20, "music": 110, "no audio": 59.5, "pending": 10}
    assert not any(found["none"].seconds().values())


def test_writing_air_again_replaces_its_words(log):
    for _ in range(2):
        say(log, MIDNIGHT, "one two three four five six")
    say(log, MIDNIGHT + 1, "drei vier", language="de")
    assert said(log) == "one two drei vier five six"
    assert [each.language for each in read_transcripts(log, "fm", 0, 4e9)] == ["en", "de", "en"]
    assert mentions_of(log, "two drei vier five") == [("fm", MIDNIGHT + 0.5, "two drei vier five")]
    assert not is_indexed(log, "three")


def test_words_are_stored_as_plain_text_in_their_own_span(log):
    words = [
        Word("padding", MIDNIGHT - 2, MIDNIGHT + 1),
        Word(" a\tb\n\x1b[2J\0\u202e\ud800 ", MIDNIGHT + 1, MIDNIGHT + 2),
        Word(" ", MIDNIGHT + 2, MIDNIGHT + 3),
        Word("lost", float("nan"), MIDNIGHT + 3),
        Word("A long sentence.", MIDNIGHT + 10, MIDNIGHT + 900),
        Word("last", MIDNIGHT + 999.998, MIDNIGHT + 999.999),
    ]
    add_transcripts(log, hear(log), [Transcript(MIDNIGHT, MIDNIGHT + 1000, words)])
    assert said(log) == "a b [2J A long sentence. last"


def test_the_index_finds_what_reading_every_word_does(any_log, monkeypatch):
    monkeypatch.setattr(word_index, "MOST_WAITING", 1500)
    log, chance = any_log, random.Random(4)
    vocabulary = [
        "a",
        "I",
        "bright",
        "water",
        "Brightwater",
        "brite",
        "Bob's",
        "sand",
        "東",
        "京都",
        "l'Oréal",
        "the,",
        "co-op",
        "&",
        "?",
    ]
    for turn in range(24):
        text = " ".join(chance.choices(vocabulary, k=chance.choice([1, 2, 8, 30, 130])))
        start = MIDNIGHT + chance.randrange(-400, 400) / 2
        with made_at(2e9 + turn * DAY):
            say(log, start, text, station=chance.choice(["fm", "am"]))
        if turn == 18:
            expire_words(log, 2e9 + 9.5 * DAY)
    words = {name: read_words(log, name, 0, 4e9) for name in ("am", "fm")}
    for turn in range(16):
        first = chance.randrange(len(words["fm"]))
        text = spoken_text(words["fm"][first : first + chance.choice([1, 2, 3, 9])])
        phrase, near = Phrase(text), turn % 3 == 0
        expected = [
            (name, own[a].start, spoken_text(own[a : b + 1]))
            for name, own in words.items()
            for a, b, _ in phrase.find(own, near=near)
        ]
        assert sorted(mentions_of(log, text, near=near)) == sorted(expected)
        assert expected or not phrase.letters


def test_a_search_gives_the_latest_and_says_where_it_stopped(log, monkeypatch):
    for day in range(3):
        for station in ("fm", "am"):
            say(log, MIDNIGHT + day * DAY, "Brite Water here", station)

    def find(text, limit, **more):
        return find_mentions(log, Phrase(text), ["fm", "am"], (0, 4e9), limit, **more)

    # Two stations said it at one moment, and a search that goes on from there must lose neither.
    assert (len(find("water", 3).mentions), find("water", 3).has_more) == (4, True)
    assert (len(find("water", 5).mentions), find("water", 6).has_more) == (6, False)
    assert len(mentions_of(log, "water", (MIDNIGHT + 0.5, MIDNIGHT + DAY + 0.5))) == 2
    monkeypatch.setattr(mentions, "MOST_NEAR_MINUTES", 3)
    found = find("Brightwater", 10, near=True)
    assert (len(found.mentions), found.near_since) == (4, MIDNIGHT + DAY)


def test_expired_words_are_gone_and_their_air_is_not_pending(each_log):
    log, now = each_log, time.time()
    hear(log)
    with made_at(now - 91 * DAY):
        say(log, MIDNIGHT, "secretive gossip")
    # It aired before, but was imported and transcribed only now.
    say(log, MIDNIGHT - 1, "public notice")
    assert is_indexed(log, "secretive")
    keep_transcripts(log, now)

    assert said(log) == "public notice" and mentions_of(log, "notice")
    assert not is_anywhere(log, "secretive") and not is_indexed(log, "secretive")
    air = transcription(log, ["fm"], MIDNIGHT, MIDNIGHT + 1)["fm"]
    assert (air.spans("expired"), air.pending) == ([(MIDNIGHT, MIDNIGHT + 1)], [])
    if log.follower.location.database == COPIES:
        kept, copy = contents(log), sqlite_path(log.store, log.follower.location)
        log.close()
        copy.unlink()
        assert contents(log) == kept


def test_a_shorter_limit_is_announced_and_waits_even_between_commands(log, caplog):
    now = time.time()
    hear(log)
    with made_at(now - 10 * DAY):
        say(log, MIDNIGHT, "words")
    with caplog.at_level(logging.INFO):
        keep_transcripts(log, now, days=7)
    assert "no longer 90 days. In 10 minutes that will delete 1" in caplog.text
    keep_transcripts(log, now + 599, days=7)
    assert said(log) == "words"
    keep_transcripts(log, now + 600, days=7)
    assert said(log) == ""


def test_words_go_with_the_plays_of_their_time(log):
    hear(log, span=(MIDNIGHT - 1000, MIDNIGHT + 2 * DAY))
    say(log, MIDNIGHT - 500, "ancient")
    say(log, MIDNIGHT + DAY + 500, "modern")
    expire(log, 1, MIDNIGHT + 2 * DAY)
    say(log, MIDNIGHT - 400, "too late")
    assert said(log) == "modern" and not is_indexed(log, "ancient")


def test_words_follow_renames_and_go_with_a_forgotten_station(each_log):
    log = each_log
    key = hear(log, span=(MIDNIGHT - 100, MIDNIGHT))
    hear(log, "am", (MIDNIGHT, MIDNIGHT + 100))
    say(log, MIDNIGHT - 1, "secretive blue")
    say(log, MIDNIGHT, "heron", "am")
    rename_station(log, "fm", "am")
    add_transcripts(log, key, [spoken(MIDNIGHT + 0.5, "bank")])
    assert mentions_of(log, "blue heron bank") == [("am", MIDNIGHT - 0.5, "blue heron bank")]
    assert transcription(log, ["am"])["am"].spans("transcribed") == [(MIDNIGHT - 1, MIDNIGHT + 1)]

    forget_station(log, "am")
    add_transcripts(log, key, [spoken(MIDNIGHT, "secretive and late")])
    with log.follower.reading() as connection:
        counts = [select(func.count()).select_from(table) for table in schema.SPEECH_TABLES]
        assert [connection.scalar(each) for each in counts] == [0, 0, 0]
    assert not is_anywhere(log, "secretive")


def test_a_backup_and_a_move_keep_words_with_their_age(log, tmp_path, redis_url, postgres):
    now, backup = time.time(), tmp_path / "backup.zip"
    pass_over(log, hear(log), [(MIDNIGHT - 900, MIDNIGHT - 800)], "explained")
    for age, text in ((100, "expired"), (80, "secretive"), (0, "fresh")):
        with made_at(now - age * DAY):
            say(log, MIDNIGHT - age, text)
    keep_transcripts(log, now)
    write_backup(log, backup)
    with open_store(redis_url, restoring=True) as store, contextlib.closing(Log(store)) as restored:
        restore_backup(backup, check_backup(backup), store, None)
        assert contents(restored) == contents(log)
        keep_transcripts(restored, now + 20 * DAY)
        assert said(restored) == "fresh" and not is_anywhere(restored, "secretive")

    kept = contents(log)
    log.close()
    with contextlib.closing(Log(log.store, postgres.new_database())) as moved:
        move_to_postgres(moved)
        assert contents(moved) == kept and mentions_of(moved, "secretive")
    assert b"secretive" not in (log.store.folder / "log-before-move.sqlite").read_bytes()


def test_a_client_can_read_no_words(log):
    say(log, MIDNIGHT, "secretive")
    theirs = log.for_client(Client("acme", advertisers=("Acme",)))
    for read in (said, lambda own: mentions_of(own, "a"), lambda own: transcription(own, ["fm"])):
        with pytest.raises(OutOfScope):
            read(theirs)
