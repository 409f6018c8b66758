from itertools import product

from hypothesis import given
from hypothesis import strategies as st

from monitor.reports.spots.pairing import pair

wishes = st.tuples(st.lists(st.sampled_from("abcd"), unique=True, max_size=3), st.integers(1, 2))


@given(st.lists(wishes, max_size=4))
def test_as_many_spots_as_possible_get_a_play_and_earlier_bookings_first(bookings):
    choices, wanted = ({n: each[part] for n, each in enumerate(bookings)} for part in (0, 1))
    paired = pair(choices, wanted)
    assert all(play in choices[booking] for play, booking in paired.items())

    takers = ([None, *(n for n in choices if play in choices[n])] for play in "abcd")
    served = [[way.count(booking) for booking in choices] for way in product(*takers)]
    served = [way for way in served if all(got <= wanted[n] for n, got in enumerate(way))]
    assert len(paired) == max(map(sum, served))
    assert [list(paired.values()).count(booking) for booking in choices] == max(served)
