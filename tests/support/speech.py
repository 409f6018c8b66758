"""Fill a log with transcripts, without any audio."""

import math
from unittest import mock

from monitor.log import (
    add_transcripts,
    find_mentions,
    keep_transcripts,
    station_key,
    trim_transcripts,
)
from monitor.model.spellings import Phrase
from monitor.model.transcripts import Transcript, Word, spoken_text


def spoken(start, text, end=None, language="en"):
    """Two words a second."""
    words = [Word(w, start + n / 2, start + n / 2 + 0.4) for n, w in enumerate(text.split(" "))]
    return Transcript(start, end or start + len(words) / 2, words, language, "a model")


def made_at(moment):
    """Within this block, transcripts count as made then."""
    return mock.patch("monitor.log.transcripts.time", mock.Mock(time=lambda: moment))


def say(log, start, text, station="fm", **fields):
    add_transcripts(log, station_key(log, station), [spoken(start, text, **fields)])


def mentions_of(log, text, period=(0.0, math.inf), limit=10_000, near=False):
    """The station, the start and the words of each, in order."""
    found = find_mentions(log, Phrase(text), list(log.stations()), period, limit, near=near)
    return [(m.station, m.span[0], spoken_text(m.words)) for m in reversed(found.mentions)]


def expire_words(log, made_before):
    """As a monitor would that has long kept them for a day. Some must be an hour overdue."""
    keep_transcripts(log, 1e9, days=1)
    trim_transcripts(log, made_before + 86_400)
