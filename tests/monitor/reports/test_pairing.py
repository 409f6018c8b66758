from itertools import product

from hypothesis import given
from hypothesis import strategies as st

from monitor.reports.pairing import pair


@given(st.lists(st.lists(st.sampled_from("abcd"), unique=True, max_size=3), max_size=5))
def test_as_many_bookings_as_possible_get_a_play_and_earlier_ones_first(wishes):
    paired = pair(dict(enumerate(wishes)))
    assert len(set(paired.values())) == len(paired)
    assert all(play in wishes[booking] for booking, play in paired.items())

    served = [
        [play is not None for play in plays]
        for plays in product(*([*wish, None] for wish in wishes))
        if len(set(filter(None, plays))) == len(list(filter(None, plays)))
    ]
    assert len(paired) == max(map(sum, served))
    assert [booking in paired for booking in range(len(wishes))] == max(served)
