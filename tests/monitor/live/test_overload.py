from monitor.live.overload import WINDOW_SECONDS, Governor
from monitor.matching.settings import Effort
from tests.support import wait_until
from tests.support.live import chunks_of


class Load:
    def __init__(self):
        self.now, self.sent, self.busy = 0.0, -1000.0, 0.0
        self.governor = Governor(self.now, lambda: self.busy)

    def efforts(self, windows, *, pace, idle_share, core_share=0.5):
        seen = []
        for _ in range(windows):
            self.now += WINDOW_SECONDS
            self.busy += WINDOW_SECONDS * core_share
            self.sent += WINDOW_SECONDS * pace
            self.governor.note_chunk(self.sent)
            self.governor.note_idle(WINDOW_SECONDS * idle_share)
            self.governor.review(self.now)
            seen.append(self.governor.effort)
        return seen


def test_falling_behind_gives_up_the_deepest_search_first_and_spare_time_brings_it_back():
    load = Load()
    falling = load.efforts(5, pace=0.4, idle_share=0)
    assert falling == [Effort.DEEP, Effort.DEEP, Effort.NORMAL, Effort.LIGHT, Effort.LIGHT]
    assert set(load.efforts(20, pace=1, idle_share=0.1)) == {Effort.LIGHT}
    assert load.efforts(10, pace=1, idle_share=0.6)[4::5] == [Effort.NORMAL, Effort.DEEP]


def test_a_few_seconds_without_spare_time_keep_the_full_search():
    load = Load()
    for _ in range(3):
        efforts = load.efforts(2, pace=0.7, idle_share=0) + load.efforts(1, pace=1, idle_share=0.2)
        assert set(efforts) == {Effort.DEEP}


def test_the_full_search_is_kept_until_matching_is_two_seconds_behind():
    efforts = Load().efforts(6, pace=0.7, idle_share=0)
    assert efforts == [*[Effort.DEEP] * 4, Effort.NORMAL, Effort.LIGHT]


def test_just_keeping_pace_is_overload_only_after_half_a_minute():
    efforts = Load().efforts(15, pace=1, idle_share=0)
    assert efforts == [*[Effort.DEEP] * 14, Effort.NORMAL]


def test_catching_up_after_an_outage_keeps_the_full_search():
    assert set(Load().efforts(10, pace=5, idle_share=0)) == {Effort.DEEP}


def test_listeners_that_fill_the_cores_count_as_overload_if_it_lasts():
    load = Load()
    efforts = load.efforts(4, pace=1, idle_share=0.7, core_share=0.98)
    assert efforts == [Effort.DEEP, Effort.DEEP, Effort.NORMAL, Effort.LIGHT]
    assert load.efforts(20, pace=1, idle_share=0.7, core_share=0.85)[-1] == Effort.LIGHT


def test_a_reduced_search_shows_in_the_metrics(songs, monitor):
    live = monitor()
    live.engine.ready.result(120)
    live.engine._governor._change(-1, "Overloaded")
    wait_until(lambda: live.metric("search_effort") == Effort.NORMAL)
    live.feed(chunks_of("fm", 1e9, ("alpha", 8)))
    assert live.metric("search_reduced_chunks_total") >= 8
    assert live.metric("plays_total", station="fm") == 1
