"""Naming the learned songs about which there is news. Nothing else is read."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

from indexer.catalogue.changes import Catalogue
from indexer.reference import LEARNED, Reference
from ingest.limits import DAY_SECONDS
from monitor.history.learning.naming.evidence import (
    LATEST_PLAYS,
    DayStyles,
    Evidence,
    day_of,
    readings_over,
)
from monitor.history.learning.naming.measuring import SLOGAN_OCCASIONS, StationAir, measure_styles
from monitor.history.learning.naming.spelling import is_alike, is_same, quality
from monitor.history.learning.naming.style import Name, Reading, Style
from monitor.history.learning.naming.voting import Airing, agreed_name, speak_against
from monitor.log import Document, Log, batches, last_titles_and_plays, learned_since, titled_days
from monitor.model.plays import SPIN_SECONDS, SPINNING_KINDS, Play, PlayQuery
from monitor.model.spans import Span
from monitor.model.stations import Station

#: A play is logged when it ends, and its title when that does, so either may come this much later.
_LATE_SECONDS = 900.0
#: A day's styles are measured again once its plays have grown by this share...
_GROWTH = 0.2
#: ...or at any news, while they rest on fewer plays than this.
_FEW_PLAYS = 300
#: A day's air is made up to 24 hours from that before it, as far back as this.
_LOOK_BACK_SECONDS = 30 * DAY_SECONDS


class _Seen(NamedTuple):
    """Of one station: the end of its last title, the start of its last play, its last import."""

    title: float = 0.0
    play: float = 0.0
    imported_at: float = 0.0


class _Progress(Document):
    KIND = "naming"

    #: By a station's key.
    stations: dict[str, _Seen]
    #: When the catalogue got the newest learned recording.
    learned_at: float
    #: For each day, the plays that have come since its styles were measured.
    unmeasured: dict[str, int]


class NameGiven(Document):
    """Under the id of a song that a person has named, which may settle a station's order."""

    KIND = "name given"


def name_songs(log: Log, also: Collection[str] = ()) -> dict[str, Name]:
    """Name learned songs, and take back names. Returns those that changed, by id.

    It finds new titles, new plays and newly learned audio by itself. `also` has the ids of songs
    that have gained past plays in another way, as by being joined.
    """
    before = log.document(_Progress, "") or _Progress({}, 0.0, {})
    work, given = _Work(log, before), log.documents(NameGiven)
    seen = {
        station.key.text: work.take_station(station, *last)
        for name, last in last_titles_and_plays(log).items()
        if (station := work.evidence.stations.get(name))
    }
    learned = learned_since(log, before.learned_at)
    work.take_songs({*learned, *also})
    work.take_songs(given, measure=True)
    measured = work.measure_days()
    changed = work.name_songs()
    # Last, so that a call that is cut short is made up for by the next.
    for number, day in measured.items():
        log.keep(str(number), day)
    for name in given:
        log.discard(NameGiven, name)
    first_day = day_of(log.retention_cutoff())
    for key in log.documents(DayStyles) if first_day and work.has_new_day else ():
        if int(key) < first_day:
            log.discard(DayStyles, key)
    unmeasured = {str(day): n for day, n in sorted(work.unmeasured.items()) if day >= first_day}
    after = _Progress(seen, max(learned.values(), default=before.learned_at), unmeasured)
    if after != before:
        log.keep("", after)
    log.check()
    return changed


class _Work:
    """Gathers the songs to vote on again, and the days to measure first."""

    def __init__(self, log: Log, before: _Progress) -> None:
        self.evidence, self.has_new_day = Evidence(log), False
        self.unmeasured = Counter({int(day): n for day, n in before.unmeasured.items()})
        self._log, self._before, self._catalogue = log, before, Catalogue(log.store.client)
        self._songs: set[str] = set()
        #: The days that have news, and those whose titles must all be read anew.
        self._touched: set[int] = set()
        self._reread: set[int] = set()

    def take_station(self, station: Station, last_title: float, last_play: float) -> _Seen:
        days, old = titled_days(self._log, station), self._before.stations.get(station.key.text)
        old = old or _Seen()
        self._reread |= {n for n, day in days.items() if day.changed_at > old.imported_at}
        moved = [was for was, now in zip(old, (last_title, last_play), strict=False) if now > was]
        if moved:
            # Before its first title, nothing can be named.
            period = min(moved) - _LATE_SECONDS, last_title + _LATE_SECONDS
            query = PlayQuery(stations=[station.name], start=period[0], end=period[1])
            for play in filter(_is_of_a_song, self._log.find(query)):
                self._note(play, is_new=play.start > old.play)
                if play.reference not in self._songs and not self._only_confirms(play):
                    self._take(play)
        imported_at = max((day.changed_at for day in days.values()), default=0.0)
        return _Seen(last_title, last_play, imported_at)

    def take_songs(self, ids: Collection[str], *, measure: bool = False) -> None:
        """With `measure`, the day on which each last aired is measured again."""
        self._songs.update(ids)
        for some in batches(ids, 200):
            for plays in self.evidence.latest_plays(some).values():
                for play in plays:
                    self._note(play, is_new=True)
                self._reread.update(day_of(play.start) for play in plays[-1:] if measure)
                # While it was not learned, a title that aired so often passed for a slogan.
                aired = Counter((day_of(p.start), p.station) for p in plays if not p.title)
                self._reread.update(day for (day, _), n in aired.items() if n >= SLOGAN_OCCASIONS)

    def _note(self, play: Play, *, is_new: bool) -> None:
        self._touched.add(day_of(play.start))
        self.unmeasured.update([day_of(play.start)] * is_new)

    def _only_confirms(self, play: Play) -> bool:
        return _confirm(self.evidence.airings([play])[0].readings, play)

    def _take(self, play: Play) -> None:
        if play.recording.startswith(LEARNED):
            self._songs.add(play.reference)

    def measure_days(self) -> dict[int, DayStyles]:
        """Returns those that have changed."""

        def is_due(number: int) -> bool:
            day = self.evidence.day(number)
            plays = day.plays if day else 0
            return plays < _FEW_PLAYS or self.unmeasured[number] >= _GROWTH * plays

        due = self._reread | set(filter(is_due, self._touched))
        around = {number + step for number in due for step in (-1, 1)}
        due |= {number for number in around if (day := self.evidence.day(number)) and day.is_short}
        changed = {}
        for number in sorted(due):
            old, new = self.evidence.day(number), self._measure(number)
            self.unmeasured.pop(number, None)
            self.has_new_day |= old is None
            if new != old:
                self.evidence.days[number] = changed[number] = new
        return changed

    def _measure(self, number: int) -> DayStyles:
        log, stations, air = self._log, self.evidence.stations, {}
        start, end = number * DAY_SECONDS, (number + 1) * DAY_SECONDS
        coverage = log.coverage(list(stations), end - _LOOK_BACK_SECONDS, end + DAY_SECONDS)
        is_short = False
        for name, station in stations.items():
            period = _day_of_air(coverage[name].heard, end)
            if titles := log.stream_titles(name, *period):
                query = PlayQuery(stations=[name], start=period[0], end=period[1])
                plays = list(filter(_is_of_a_song, (each.play for each in log.find_all(query))))
                imported = titled_days(log, station).get(number)
                air[name] = StationAir(titles, plays, bool(imported and imported.labelled))
                is_short |= period[1] > end
        played = {play.reference for each in air.values() for play in each.plays}
        known = {
            each.id: Name(each.artist, each.title)
            for each in self._catalogue.get_many(played)
            if each.artist and each.title and (not each.is_learned or _given(each))
        }
        styles = measure_styles(air, known)
        for name, own in air.items():
            old, new = self.evidence.style(name, start) or Style(), styles[name]
            is_other = old.is_trusted != new.is_trusted
            for play in (play for play in own.plays if start <= play.start < end):
                was, now = (readings_over(play, own.titles, style) for style in (old, new))
                may_be_new = number in self._reread and not (now and _confirm(now, play))
                if is_other or may_be_new or was != now:
                    self._take(play)
        by_key = {stations[name].key.text: style for name, style in styles.items()}
        return DayStyles(by_key, sum(len(each.plays) for each in air.values()), is_short)

    def name_songs(self) -> dict[str, Name]:
        names, has_expired = {}, self._log.retention_cutoff() > 0
        for some in batches(sorted(self._songs), 200):
            songs = [each for each in self._catalogue.get_many(some) if _may_be_named(each)]
            plays = self.evidence.latest_plays([each.id for each in songs])
            for song in songs:
                own = plays.get(song.id, [])
                had_more = has_expired or len(own) >= LATEST_PLAYS
                name = _next_name(song, self.evidence.airings(own), had_more=had_more)
                if name != (song.artist, song.title):
                    names[song.id] = name
        changed = self._catalogue.name_from_titles({id: n._asdict() for id, n in names.items()})
        return {each.id: Name(each.artist, each.title) for each in changed}


def _confirm(readings: Sequence[Reading], play: Play) -> bool:
    """As those of most plays do: they give its song's name, and in no better spelling."""
    return bool(play.title) and all(
        is_same(new, old) and quality(new) <= quality(old)
        for reading in readings
        for new, old in zip(reading.name(reading.order), (play.artist, play.title), strict=True)
    )


def _next_name(song: Reference, airings: list[Airing], *, had_more: bool) -> Name:
    """`had_more` means that its present name may rest on airings that are no longer read."""
    old, new = Name(song.artist, song.title), agreed_name(airings)
    if given := _given(song):
        # Of a name that is half a person's, the other half must belong to it.
        fits = new and all(is_alike(getattr(old, each), getattr(new, each)) for each in given)
        return new if new and fits else old
    if new is None:
        return old if had_more and not speak_against(airings, old) else Name("", "")
    if had_more and all(map(is_same, old, new)):
        return Name(*(max(pair, key=quality) for pair in zip(old, new, strict=True)))
    return new


def _given(song: Reference) -> set[str]:
    return set(Name._fields).intersection(song.given or ())


def _may_be_named(song: Reference) -> bool:
    return song.is_learned and song.kind in SPINNING_KINDS and len(_given(song)) < 2


def _is_of_a_song(play: Play) -> bool:
    return play.kind in SPINNING_KINDS and play.seconds >= SPIN_SECONDS / 2


def _day_of_air(heard: list[Span], end: float) -> Span:
    """The period with the last 24 hours that were heard before `end`, or else also the next day."""
    wanted = DAY_SECONDS
    for first, last in reversed([span for span in heard if span[0] < end]):
        if (wanted := wanted - (min(last, end) - first)) <= 0:
            return first - wanted, end
    return end - _LOOK_BACK_SECONDS, end + DAY_SECONDS
