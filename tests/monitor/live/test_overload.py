from monitor.live.overload import WINDOW_SECONDS, Governor
from monitor.matching.settings import Effort


class Load:
    def __init__(self):
        self.now, self.sent = 0.0, -1000.0
        self.governor = Governor(self.now)

    def efforts(self, windows, *, pace, idle_share):
        seen = []
        for _ in range(windows):
            self.now += WINDOW_SECONDS
            self.sent += WINDOW_SECONDS * pace
            self.governor.note_chunk(self.sent)
            self.governor.note_idle(WINDOW_SECONDS * idle_share)
            self.governor.review(self.now)
            seen.append(self.governor.effort)
        return seen


def test_falling_behind_gives_up_the_deepest_search_first_and_spare_time_brings_it_back():
    load = Load()
    falling = load.efforts(4, pace=0.8, idle_share=0)
    assert falling == [Effort.DEEP, Effort.NORMAL, Effort.LIGHT, Effort.LIGHT]
    assert set(load.efforts(20, pace=1, idle_share=0.1)) == {Effort.LIGHT}
    assert load.efforts(10, pace=1, idle_share=0.6)[4::5] == [Effort.NORMAL, Effort.DEEP]


def test_catching_up_after_an_outage_keeps_the_full_search():
    assert set(Load().efforts(10, pace=5, idle_share=0)) == {Effort.DEEP}
