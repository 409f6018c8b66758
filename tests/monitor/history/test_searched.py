import json
import math

from hypothesis import given
from hypothesis import strategies as st
from monitor.history.lineage import Era, Lineage, Retirement
from monitor.history.searched import SearchRecord, StationSearch

from monitor.model.spans import cut_up, total_seconds, unite

tens = st.integers(0, 20).map(lambda n: 10.0 * n)
spans = st.lists(st.tuples(tens, tens), max_size=3).map(unite)
searches = st.tuples(spans, tens, st.sampled_from([None, "a", "b"]))


def holds(spans, moment):
    return any(start < moment < end for start, end in spans)


@given(st.lists(searches, max_size=6), spans, tens)
def test_air_is_unsearched_unless_it_aired_later_or_a_search_covered_it(done, heard, added):
    record = SearchRecord()
    done = [(own, added if name == "a" else came, name) for own, came, name in done]
    for own, came, name in done:
        record.mark_single(own, name, came) if name else record.mark(own, came)
        record = SearchRecord.from_json(json.loads(json.dumps(record.to_json())))
    left = StationSearch(record, heard).unsearched("a", added)
    for moment in range(5, 200, 10):
        covered = any(holds(own, moment) and came >= added and n != "b" for own, came, n in done)
        assert holds(left, moment) == (holds(heard, moment) and moment < added and not covered)
        assert holds(record.for_one("a", added), moment) == (moment > added or covered)


@given(spans, st.integers(7, 60))
def test_windows_hold_all_the_spans_and_none_is_too_long(whole, seconds):
    windows = list(cut_up(whole, seconds))
    assert unite(span for window in windows for span in window) == whole
    assert math.isclose(sum(map(total_seconds, windows)), total_seconds(whole))
    assert all(window[-1][1] - window[0][0] <= seconds for window in windows)


def test_a_name_that_is_taken_again_does_not_inherit():
    lineage = Lineage(
        [Retirement(10, "a", "b"), Retirement(20, "b", "c"), Retirement(30, "a", None)]
    )
    assert [lineage.owner(lineage.era("a", at)) for at in (5, 15, 35)] == ["c", None, "a"]
    assert lineage.eras("c") == [Era("a", 0), Era("b", 0), Era("c", 0)]
    assert lineage.eras("a") == [Era("a", 30)]
    assert lineage.eras(None) == [Era("a", 10)]
