"""The kept days give what reading the plays gives, after any change and by every way to them."""

import math
import random

import pytest
from sqlalchemy import select

from monitor.log import Client, correct, forget_station, rename_station, totals
from monitor.log.airings import count_whole_days
from monitor.log.sql import schema
from monitor.model.filters import Filter
from monitor.model.plays import PlayQuery
from tests.support.counting import WAYS, assert_totals_are_as_counted, count_by
from tests.support.play_log import expire, make_play, record

DAY = 86_400
MIDNIGHT = 20_000.0 * DAY


def air(log, chance):
    """Some begin on the stroke of midnight, and some an instant before it."""
    for station in ("fm", "am", "dab"):
        starts = chance.sample(range(0, 5 * DAY, DAY // 8), 25)
        plays = [
            make_play(
                MIDNIGHT + start - chance.choice([0, 0.001]),
                chance.choice([12.5, 30, 200]),
                station=station,
                reference=(name := chance.choice("uvwxyz")),
                kind="song" if name < "y" else "advert",
                label="Sony" if name in "uy" else "EMI",
                coverage=chance.choice([0.3, 0.9]),
                confidence=chance.choice([0.6, 0.9]),
            )
            for start in starts
        ]
        heard = [(MIDNIGHT - 1, MIDNIGHT + 6 * DAY)]
        record(log.store.client, station, plays=plays, heard=heard, state="stopped")
    return list(log.find(PlayQuery()))


def stamps(log):
    with log.follower.reading() as connection:
        return {row[:2]: row.stamp for row in connection.execute(select(schema.days))}


@pytest.mark.parametrize("way", WAYS)
def test_any_query_is_counted_alike(any_log, monkeypatch, way):
    count_by(monkeypatch, way)
    plays = air(any_log, chance := random.Random(way))
    for play in plays[:6]:
        correct(any_log, play.id, rejected=chance.choice([True, None]))
    sony = Client("sony", labels=("Sony",), sees_market=True)
    fm = [any_log.stations()["fm"].names[0].key]
    own = any_log.for_client(Client("sony", labels=("Sony",), stations=fm, sees_market=True))
    choices = {
        "stations": [["am"], ["fm", "dab"], ["nowhere", "fm"]],
        "start": [MIDNIGHT + DAY, MIDNIGHT + 1.25 * DAY, MIDNIGHT + 9 * DAY],
        "end": [MIDNIGHT + 4 * DAY, MIDNIGHT + 3.5 * DAY],
        "within": [[(MIDNIGHT, MIDNIGHT + DAY), (MIDNIGHT + 2.5 * DAY, math.inf)]],
        "kinds": [["song"]],
        "references": [["u", "z"]],
        "filters": [[Filter("label", ("EMI",))]],
        "min_seconds": [30],
        "min_confidence": [0.9],
        "rejected": [None],
    }
    counted = 0
    for log in [any_log, any_log, any_log.for_client(sony), own, own.market()] * 6:
        asked = {name: chance.choice(own) for name, own in choices.items() if chance.random() < 0.3}
        counted += assert_totals_are_as_counted(log, PlayQuery(**asked))
    assert counted > 300


def test_they_follow_every_change_and_only_changed_days_are_made_anew(any_log):
    log, plays = any_log, air(any_log, random.Random(1))
    moved, before = next(play for play in plays if play.start % DAY == 0), stamps(log)
    correct(log, moved.id, start=moved.start - 1)
    changed = [day for (_, day), _ in stamps(log).items() - before.items()]
    assert sorted(changed) == [moved.start // DAY - 1, moved.start // DAY]
    for change in (
        lambda: correct(log, moved.id, undo=True),
        lambda: correct(log, plays[-1].id, rejected=True),
        lambda: rename_station(log, "fm", "new"),
        lambda: forget_station(log, "am"),
        lambda: expire(log, 2, MIDNIGHT + 4.5 * DAY),
    ):
        change()
        assert assert_totals_are_as_counted(log, PlayQuery())
        assert None not in stamps(log).values()
    assert {day - MIDNIGHT // DAY for _, day in stamps(log)} == {2, 3, 4}
    assert len({station for station, _ in stamps(log)}) == 2


def test_whole_days_are_counted_by_their_size_unless_more_is_asked(log):
    plays = air(log, random.Random(3))
    with log.follower.reading() as connection:
        assert count_whole_days(connection, PlayQuery(references=[], filters=[]))[0] == len(plays)
        for asked in (
            {"rejected": None},
            {"checked": False},
            {"kinds": ["song"]},
            {"min_seconds": 1},
        ):
            assert count_whole_days(connection, PlayQuery(**asked)) == (0, [PlayQuery(**asked)])


def test_plays_that_another_program_deleted_are_not_counted(any_log):
    log, plays = any_log, air(any_log, random.Random(2))
    with log.follower.database.reading() as connection:
        connection.exec_driver_sql(f"DELETE FROM log_plays WHERE id = '{plays[30].id}'")
        connection.commit()
    assert None in stamps(log).values()
    assert assert_totals_are_as_counted(log, PlayQuery()) == len(plays) - 1
    record(log.store.client, plays=[make_play(MIDNIGHT + 9 * DAY)])
    assert totals.count_plays(log, PlayQuery()) == len(plays)
    assert None not in stamps(log).values()
