from monitor.live.stream_titles import MOST_CHANGES, StreamTitles


def test_the_title_that_held_longest_wins_even_in_parts():
    titles = StreamTitles([(0, "before"), (12, "song"), (20, "advert"), (30, "song"), (36, "next")])
    assert titles.during(10, 40) == "song"
    assert titles.during(50, 50) == "next"
    assert StreamTitles().during(0, 10) == ""


def test_memory_is_bounded_and_keeps_the_title_in_force():
    titles = StreamTitles()
    for second in range(1000):
        titles.note(second, f"title {second}")
    assert len(titles.changes) == MOST_CHANGES
    titles.forget_before(998.5)
    assert titles.changes == [(998, "title 998"), (999, "title 999")]


def test_short_lived_titles_are_kept_up_to_a_limit():
    titles = StreamTitles()
    for second in [*range(360), 400]:
        titles.note(second, f"title {second}")
    kept = [start for (start, _), _ in titles.take_ended()]
    assert kept == [*range(12), *range(180, 192), 359]
