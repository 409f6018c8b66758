import random
from datetime import date, timedelta
from zoneinfo import ZoneInfo

import pytest

from indexer.catalogue.changes import Catalogue
from indexer.catalogue.shelving import open_library
from indexer.index.listing import Listing
from monitor.log import correct, rename_references, set_details, set_station
from monitor.model.plays import PlayQuery
from monitor.schedules import planning
from monitor.schedules.kept import NoScheduleError, keep_schedule, remove_schedule
from monitor.schedules.planning import KeptPlans
from tests.support.counting import assert_campaign_is_as_counted
from tests.support.matching import entry, song
from tests.support.spots import BANK, DAY, add_adverts, aired, at, hear, plan_of

HEADER = "advertiser,station,reference,date,time,count,rate"
KATHMANDU = ZoneInfo("Asia/Kathmandu")


def test_a_campaign_is_its_spots_report_though_it_only_counts_the_unbooked_stations(
    store, any_log, tmp_path
):
    add_adverts(store)
    rng, plays, rows = random.Random(1), [], []
    for station in "fm", "am", "x", "y":
        own = [
            aired(
                f"{hour}:{rng.randrange(60)}",
                rng.choice([BANK, "ads/bank-b", "ads/cars", "old/cars"]),
                station=station,
                confidence=rng.choice([0.5, 0.99]),
            )
            for hour in range(-5, 50)
        ]
        hear(store, own, station=station, gaps=[("12:00", "13:00")], now="60:00")
        plays += own
    for _ in range(40):
        firm, advert = rng.choice([("Bank", BANK), ("Cars", "ads/cars")])
        day, hour = DAY + timedelta(rng.randrange(2)), rng.randrange(20)
        when = f"{day},{hour:02}:00-{hour + 3:02}:00,{rng.randint(1, 3)}"
        rate = rng.choice(["$0.3333", "$85", "$85.00", "€7", ""])
        rows.append(f"{firm},{rng.choice(['fm', 'am'])},{advert},{when},{rate}")
    for play in rng.sample(plays, 16):
        correct(any_log, play.id, rejected=rng.choice([None, True]))
    plan = plan_of(any_log, tmp_path / "order.csv", HEADER, *rows)

    def followed(**filters):
        query = PlayQuery(**filters)
        return assert_campaign_is_as_counted(any_log, plan, query, KATHMANDU, at("60:00"))

    campaign = followed()
    assert campaign.elsewhere.stations == ["x", "y"]
    assert {each.station for each in campaign.stations} == {"fm", "am"}
    assert campaign.counts(date.max) == campaign.counts(DAY - timedelta(9)) == {}
    assert followed(start=at("10:00"), end=at("49:00"), min_confidence=0.9).counts(None)["extra"]
    assert followed(stations=["x"]).counts(None).keys() == {"extra"}

    every = list(campaign.chosen((), None))
    for first in 1, len(every) // 2, len(every) - 1, len(every):
        assert list(campaign.chosen((), None, first)) == every[first:]
    for station in "fm", "am":
        set_station(any_log, station, audience=100)
    tally = followed().in_all()
    assert tally.impressions == (100 * tally.spots["aired"], 0)


def test_a_schedule_finds_a_library_song_as_it_does_an_active_one_and_reads_no_other(
    store, log, tmp_path, monkeypatch
):
    open_library(store)
    names = "shows/Morning Hour", "shows/other", "shows/old"
    songs = [entry(name, song(number, 70)) for number, name in enumerate(names)]
    Catalogue(store.client).add(songs, to_library=True)
    rename_references(log, {"shows/old": "shows/new"})
    monkeypatch.setattr(Listing, "references", None)
    rows = (f",fm,{name},{DAY},06:00,1," for name in ("morning hour", "shows/old", "no such"))
    plan = plan_of(log, tmp_path / "a.csv", HEADER, *rows)
    assert list(plan.references) == ["shows/Morning Hour", "shows/new"]


def test_a_kept_plan_is_made_again_after_whatever_it_follows_from_changes(
    store, log, tmp_path, monkeypatch
):
    add_adverts(store)
    hear(store)
    plans = KeptPlans(log)

    def keep(name, time):
        row = f",fm,{BANK},{DAY},{time},1,"
        keep_schedule(log, name, plan_of(log, tmp_path / "a.csv", HEADER, row), replacing=True)

    keep("order", "06:00")
    first = plans.plan("order")
    hear(store, [aired("06:00")])
    assert plans.plan("order") is first
    set_details(log, {"ads/cars": {"title": "Cars"}})
    assert plans.plan("order") == first

    keep("order", "07:00")
    assert plans.plan("order").bookings[0].time == at("07:00")
    set_station(log, "fm", timezone="Etc/GMT-1")
    assert plans.plan("order").bookings[0].time == at("06:00")
    keep("other", "08:00")
    assert [each.schedule.name for each in plans.plan("order").shared_with()[1]] == ["other"]
    set_details(log, {BANK: {"advertiser": "Bank"}})
    assert plans.plan("order").references[BANK].advertiser == "Bank"
    rename_references(log, {BANK: "ads/new"})
    assert plans.plan("order").bookings[0].reference == "ads/new"
    Catalogue(store.client).remove(["ads/new"])
    assert "ads/new" not in (last := plans.plan("order")).references

    monkeypatch.setattr(planning, "_MOST_BOOKINGS", 1)
    assert plans.plan("other") is plans.plan("other")
    assert plans.plan("order") is not last
    remove_schedule(log, "order")
    with pytest.raises(NoScheduleError):
        plans.plan("order")
