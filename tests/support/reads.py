"""Report reads as a search of transcripts would, without any audio."""

from indexer.index.listing import Listing
from monitor.log import Find, add_finds, station_key
from monitor.model.plays import PlayQuery

WORDS = "This hour is brought to you by <b>Blue Heron Bank</b>."


def find(log, start, seconds=15, *, reference="heron", station="fm", sure=True, **fields):
    references = Listing(log.store.client).without_audio()
    (own,) = (each for each in references if each.id == reference)
    fields = {"words": WORDS, "phrases": own.phrases[:1]} | fields
    found = Find(own, start, start + seconds, is_sure=sure, **fields)
    return add_finds(log, station_key(log, station), [found], [], references)


def search(log, span, station="fm"):
    add_finds(log, station_key(log, station), [], [span], Listing(log.store.client).without_audio())


def awaiting(log):
    return list(log.find(PlayQuery(awaiting_review=True)))
