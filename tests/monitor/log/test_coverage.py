"""Whether air was heard, and searched for a recording."""

import math

import msgspec
from hypothesis import given
from hypothesis import strategies as st

from monitor.log.coverage import Coverage, ImportedAir, Listings, SearchRecord
from monitor.log.sql.listings import Listing
from monitor.model.spans import cut_up, total_seconds, unite

tens = st.integers(0, 20).map(lambda n: 10.0 * n)
spans = st.lists(st.tuples(tens, tens), max_size=3).map(unite)
searches = st.tuples(spans, tens, st.sampled_from([None, "a", "b"]))
MOMENTS = range(5, 200, 10)


def holds(spans, moment):
    return any(start < moment < end for start, end in spans)


def coverage(heard, *listings, record=None, imported=(), began=0.0, cutoff=0.0, pauses=()):
    known = Listings(lambda wanted: [each for each in listings if each.recording in wanted])
    record = record or SearchRecord()
    return Coverage(None, (0, 200), heard, [], began, cutoff, [*pauses], [*imported], record, known)


@given(st.lists(searches, max_size=6), spans, tens)
def test_air_is_unsearched_unless_it_aired_later_or_a_search_covered_it(done, heard, since):
    record = SearchRecord()
    done = [(own, since if name == "a" else came, name) for own, came, name in done]
    for own, came, name in done:
        record.mark_single(own, name, came) if name else record.mark(own, came)
        record = msgspec.json.decode(msgspec.json.encode(record), type=SearchRecord)
    covered = coverage(heard, Listing("a", since, None), record=record)
    left = covered.unsearched("a")
    for moment in MOMENTS:
        searched = any(holds(own, moment) and came >= since and n != "b" for own, came, n in done)
        assert holds(left, moment) == (holds(heard, moment) and moment < since and not searched)
    assert covered.unsearched_seconds(["a"]).get("a", 0) == total_seconds(left)


@given(spans, spans, tens, tens, tens)
def test_each_moment_is_in_exactly_one_part(heard, pauses, began, cutoff, since):
    heard = unite((max(start, began, cutoff), end) for start, end in heard)
    air = coverage(heard, Listing("a", since, None), began=began, cutoff=cutoff, pauses=pauses)
    parts = [air.searched("a"), air.unsearched("a"), air.not_heard, air.paused]
    parts += [air.before_start, air.expired]
    assert {sum(holds(part, moment) for part in parts) for moment in MOMENTS} == {1}


def test_a_removed_recording_was_not_searched_for_in_later_air():
    record = SearchRecord([(180.0, [(0, 200)])])
    air = coverage([(0, 200)], Listing("a", 50, 100), record=record)
    assert air.unsearched("a") == [(100, 200)]
    assert air.unsearched("never listed") == [(0, 200)]


def test_imported_air_was_searched_for_what_was_listed_during_the_import():
    listings = Listing("before", 10, None), Listing("during", 310, None), Listing("gone", 10, 315)
    air = coverage([(0, 200)], *listings, imported=[ImportedAir((0, 200), 300, 320)])
    assert [air.searched(each.recording) for each in listings] == [[(0, 200)], [], []]


@given(spans, st.integers(7, 60))
def test_windows_hold_all_the_spans_and_none_is_too_long(whole, seconds):
    windows = list(cut_up(whole, seconds))
    assert unite(span for window in windows for span in window) == whole
    assert math.isclose(sum(map(total_seconds, windows)), total_seconds(whole))
    assert all(window[-1][1] - window[0][0] <= seconds for window in windows)
