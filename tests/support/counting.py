"""Reports worked out the slow way, a play at a time, to hold the quick ways against."""

from collections import Counter, defaultdict

import pytest
from msgspec import structs

from monitor.log import airings, read_audiences, station_surveys, station_zones, totals
from monitor.model.periods import Period, find_zone, local_time, period_before
from monitor.model.plays import PlayQuery
from monitor.reports.affidavit.content import OUTCOMES, lines_of, value_of
from monitor.reports.campaign import follow_campaign
from monitor.reports.chart import DAYPARTS, chart_report
from monitor.reports.spots.report import spots_report

#: The ways to a query's plays, and the limits that make the log take each.
WAYS = {
    "by details": {"_DAY_COST": 10**6},
    "by days": {"_DAY_COST": 0},
    "by days, a station at a time": {"_MOST_LISTED": 0, "_DAYS_AT_ONCE": 1, "_MOST_HELD": 0},
}


def count_by(monkeypatch, way):
    for name, value in WAYS[way].items():
        monkeypatch.setattr(airings, name, value)


def is_spin(play, seconds):
    is_most_of_it = play.coverage > 0.5 and play.seconds * play.speed < seconds * play.coverage
    return play.seconds >= seconds - 0.0005 or is_most_of_it


def assert_totals_are_as_counted(log, query, spin_seconds=30.0):
    """Returns how many plays there are."""
    plays, expected, found = [each.play for each in log.find_all(query)], Counter(), Counter()
    for play in plays:
        sums = {"plays": 1, "seconds": play.seconds, "spins": int(is_spin(play, spin_seconds))}
        expected.update({(play.station, play.reference, name): n for name, n in sums.items()})
    names = query.stations or list(log.stations())
    for station, rows, details in totals.tally(log, query, ["reference"], names, spin_seconds):
        for number, *sums, _ in rows:
            named = zip(("plays", "seconds", "spins"), sums, strict=True)
            found.update({(station, details[number].reference, name): n for name, n in named})
    assert found == pytest.approx(expected, abs=1e-4), query
    assert totals.count_plays(log, query) == len(plays), query
    return len(plays)


def impressions_counted(log):
    """Gives the total of some plays, and how many of them have no figure."""
    known = log.stations()
    surveys = {name: station_surveys(log, name) for name in known}

    def figure(play):
        for survey in [each for each in surveys[play.station] if each.start <= play.start][-1:]:
            at = local_time(play.start, find_zone(known[play.station].timezone or survey.timezone))
            return survey.hours[at.weekday() * 24 + at.hour] if survey.hours else survey.listeners
        return None

    def total(plays):
        figures = [each for each in map(figure, plays) if each is not None]
        return sum(figures) if figures else None, len(plays) - len(figures)

    return total


def assert_chart_is_as_counted(log, query, zone, spin_seconds=30.0, top=None):
    """`query` has a period and kinds. Returns how many rows there are."""
    zones, earlier = station_zones(log), period_before(Period(query.start, query.end), zone)
    now, before = defaultdict(list), defaultdict(list)
    for play, _, checked in log.find_all(PlayQuery(start=earlier.start, end=query.end)):
        if (
            is_spin(play, spin_seconds)
            and play.seconds >= query.min_seconds - 0.0005
            and (checked or play.confidence >= query.min_confidence)
            and play.kind in query.kinds
            and play.station in (query.stations or [play.station])
            and play.reference in (query.references or [play.reference])
        ):
            (now if play.start >= query.start else before)[play.reference].append(play)

    def rank(song, spins):
        return 1 + sum(len(own) > len(spins[song]) for own in spins.values())

    report = chart_report(log, query, zone, query.end, top=top, spin_seconds=spin_seconds)
    rows, impressions = list(report.rows), impressions_counted(log)
    assert [r["reference"] for r in rows] == sorted(now, key=lambda s: (-len(now[s]), s))[:top]
    for row in rows:
        own, past = now[song := row["reference"]], before.get(song, [])
        hours = (local_time(play.start, zones.get(play.station, zone)).hour for play in own)
        parts = Counter([name for name, at in DAYPARTS.items() if at <= h][-1] for h in hours)
        stations = {play.station for play in own}
        expected = {"rank": rank(song, now), "spins": len(own), "stations": len(stations)}
        expected |= {name: parts[name] for name in DAYPARTS}
        expected["impressions"], expected["spins_without_audience"] = impressions(own)
        if row["previous_impressions"] is not None:
            expected["previous_impressions"] = impressions(past)[0]
        if row["previous_spins"] is not None:
            expected["previous_spins"] = len(past)
            expected["previous_rank"] = rank(song, before) if past else None
        if not report.notes and row["adds"] is not None:  # Every station was heard throughout.
            expected["adds"] = len(stations - {play.station for play in past})
        assert {name: row[name] for name in expected} == expected, song
    return len(rows)


def assert_campaign_is_as_counted(log, plan, query, zone, now):
    """The page's campaign against the spots report, and its sums against those of affidavits."""
    schedule = plan.schedule.name if plan.schedule.is_kept else plan  # Stored verdicts, if any.
    campaign = follow_campaign(log, schedule, query, zone, now)
    report, spots = spots_report(log, plan, query, zone, now), list(campaign.chosen((), None))
    names = "verdict", "station", "reference", "play_id", "line", "evidence", "note", "impressions"
    names += "pending", "aired_reference", "seconds", "coverage", "advertiser", "window_start"
    shown, reported = (
        Counter(tuple(row[n] for n in names if n != "note" or row["line"]) for row in rows)
        for rows in (campaign.rows(spots), report.rows)
    )
    assert (shown, campaign.counts(None)) == (reported, report.counts)
    # Its sums of impressions hold nothing of the stations that have no booking.
    unbooked = campaign.elsewhere.stations if campaign.elsewhere else ()
    booked = (spot.finding.play for spot in spots if spot.station not in unbooked)
    notes = [note for note in report.notes if not note.startswith("impressions leave out")]
    assert campaign.notes == notes + read_audiences(log).notes_on(booked)
    extras = [spot.finding.play.start for spot in spots if spot.fate == "extra"]
    assert (
        extras == sorted(extras) == [s.finding.play.start for s in campaign.chosen(["extra"], None)]
    )
    days = [local_time(spot.at, zone).date() for spot in spots]
    for day in set(days):
        own = [spot for spot, its_day in zip(spots, days, strict=True) if its_day == day]
        assert (list(campaign.chosen((), day)), campaign.counts(day).total()) == (own, len(own))
    tallies = [(spots, campaign.in_all())] + [
        ([spot for spot in spots if getattr(spot, by) == name], tally)
        for by in ("station", "advertiser")
        for name, tally in campaign.tallies(by).items()
    ]
    impressions = impressions_counted(log)
    # The spots of one row must have the very same order, and each that is unpacked has a copy.
    bookings = {each: each for each in plan.bookings}
    for own, tally in tallies:
        booked = (spot.finding for spot in own if spot.finding.booking)
        lines = lines_of(structs.replace(f, booking=bookings[f.booking]) for f in booked)
        summed = OUTCOMES, ["aired"], ["failed"], ["unverified", "to check"], ["to come"]
        sums = [value_of(lines, *names) for names in summed]
        assert tally.money == [(name, *(each[name] for each in sums)) for name in sorted(sums[0])]
        as_booked = [spot.finding.play for spot in own if spot.fate == "aired"]
        assert tally.impressions == impressions(as_booked)
        assert tally.spots == sum((line.outcomes for line in lines), Counter())
    return campaign
