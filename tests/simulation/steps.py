"""The state machine. Whatever can change the log is a step here, or in `reads.py`."""

import contextlib
import copy
import itertools
import shutil
import tempfile
from collections import Counter
from dataclasses import replace
from datetime import UTC
from pathlib import Path
from typing import NamedTuple
from unittest import mock

from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from indexer.catalogue.changes import Catalogue
from indexer.catalogue.shelving import move_to_active, move_to_library, open_library
from indexer.catalogue.upkeep import check_library, tidy_library
from indexer.index.library import Library
from indexer.reference import own_cells
from monitor import log as api
from monitor.history.archive.folder import Archive
from monitor.history.backfill.job import backfill
from monitor.history.content.classifying import SoundReader, classify_archive
from monitor.history.content.parts import AirDivider
from monitor.history.learning.naming import name_songs
from monitor.history.learning.retiring import hand_over
from monitor.history.learning.songs import entry_of_groups, read_groups
from monitor.history.learning.turn import learn
from monitor.history.repeats.adopting import adopt_repeat
from monitor.history.repeats.doubles import DoubleCount
from monitor.history.repeats.editing import trim_repeat
from monitor.history.repeats.register import keep_findings, repeats_on
from monitor.history.repeats.stretches import AirStretch, Found
from monitor.history.rotation import RESTING_SECONDS, retire_resting
from monitor.log import totals
from monitor.log.sql.database import copy_sqlite
from monitor.matching.settings import DEFAULT_WARP_PERCENT, MatchSettings
from monitor.model.filters import Filter
from monitor.model.plays import PlayQuery
from monitor.model.spans import intersect, overlap, total_seconds
from monitor.model.stations import STALE_SECONDS, UNSETTLED_SECONDS
from monitor.requests.stations import ImportOptions, import_stations
from monitor.schedules.kept import ScheduleSummary, remove_schedule
from monitor.sheets.stations import ListedStation
from tests.simulation.radio import (
    ADVERTS,
    SONGS,
    SOUNDS,
    Airing,
    Truth,
    entry_of,
    holds,
    programme_chunks,
)
from tests.simulation.reads import ReadSteps
from tests.simulation.rig import (
    Clock,
    Installation,
    Monitor,
    billed_plays,
    check_campaigns,
    findings,
    import_files,
    keep_spots,
)
from tests.simulation.shortcuts import shortcuts
from tests.support.counting import assert_chart_is_as_counted, assert_totals_are_as_counted
from tests.support.play_log import contents, expire
from tests.support.speech import expire_words, mentions_of, say

NAMES, IDS = ("fm", "am", "dab"), ("a", "b", "c", "d")
names, ids, sounds = map(st.sampled_from, (NAMES, IDS, sorted(ADVERTS)))
#: PostgreSQL is the slowest, and comes less often.
places = st.sampled_from(["folder", "redis"] * 3 + ["postgresql"])
songs = st.sampled_from(sorted(SONGS))
speeds = st.sampled_from([1.0, 1.0, 1.0, 1.08])
#: The first is too narrow for an advert that runs fast. The second is more than the store promises.
NARROW_WARP, WIDE_WARP = 2.0, 15.0
#: Chooses among whatever there is at the time.
choices = st.integers(0, 11)
once_listed = precondition(lambda self: self.truth.catalogue)
once_aired = precondition(lambda self: self.truth.all_airings())
once_heard = precondition(lambda self: any(a.may_be_heard for _, a in self.truth.all_airings()))
#: A step that starts a server or fills a database takes as long as twenty others.
now_and_then = precondition(lambda self: self.steps_done % 4 == 3)
once_logged = precondition(lambda self: self.has_plays)


class OnAir(NamedTuple):
    """An advert that is half heard."""

    monitor: Monitor
    airing: Airing
    rest: list
    was_paused: bool = False


def chosen(choice, options):
    """None, or one. The newest comes first."""
    return [options[-1 - choice % len(options)]] if options else []


def assert_same(answers, others):
    for question, answer in answers.items():
        assert answer == others[question], (question, answer, others[question])


def machine_on(servers):
    return type("LogSimulation", (LogSimulation,), {"servers": servers, "tally": Counter()})


class LogSimulation(ReadSteps, RuleBasedStateMachine):
    #: Set by `machine_on`. The tally counts steps and verdicts over all runs.
    servers = tally = None

    def __init__(self):
        super().__init__()
        self.stack, self.clock, self.truth = contextlib.ExitStack(), Clock(), Truth()
        self.stack.enter_context(mock.patch("time.time", self.clock))
        self.stack.enter_context(shortcuts())
        scratch = tempfile.TemporaryDirectory(dir=self.servers.folder)
        self.folder = Path(self.stack.enter_context(scratch))
        self.archive = Archive([self.folder / "archive"])
        self.archive.prepare()
        self.on_air, self.has_plays, self.steps_done = None, False, 0
        self.has_words = False
        self.truth_of_backup, self.has_copy, self.schedule_count = None, False, 0

    @initialize(place=places, references=st.dictionaries(ids, sounds, max_size=3))
    def install(self, place, references):
        self.own = self.stack.enter_context(Installation(self.servers, place))
        for reference_id, sound in references.items():
            self.index(reference_id, sound)

    def teardown(self):
        self.stack.close()

    @property
    def log(self):
        return self.own.log

    @property
    def catalogue(self):
        return Catalogue(self.own.store.client)

    # The air

    def _air(self, station, sound, speed):
        self.hear_out()
        airing = Airing(sound, speed, self.clock.now // 1 + 8)
        self.truth.airings.setdefault(station, []).append(airing)
        chunks = programme_chunks(sound, speed)
        return airing, [replace(each, air_time=airing.begins + each.air_time) for each in chunks]

    def _hear(self, monitor, chunks):
        self.clock.move_to(chunks[-1].end_time)
        monitor.hear(chunks)

    @rule(station=names, sound=sounds, speed=speeds, whole=st.booleans())
    def listen(self, station, sound, speed, whole):
        """Unless it is heard whole, the next steps happen in the middle of the advert."""
        airing, chunks = self._air(station, sound, speed)
        monitor, half = Monitor(self.own, self.archive, station), len(chunks) * 2 // 3
        self._hear(monitor, chunks[:half])
        airing.may_be_heard = True
        self.on_air = OnAir(monitor, airing, chunks[half:])
        if whole:
            self.hear_out()
            airing.is_searched = sound in self.truth.catalogue.values()

    @precondition(lambda self: self.on_air)
    @rule()
    def hear_out(self):
        if self.on_air:
            on_air, self.on_air = self.on_air, None
            self._hear(on_air.monitor, on_air.rest)
            on_air.monitor.stop()
            on_air.airing.is_heard = not on_air.was_paused

    @precondition(lambda self: self.on_air)
    @rule()
    def crash(self):
        if self.on_air:
            self.clock.move_to(self.on_air.airing.ends + STALE_SECONDS)
        self.on_air = None

    def _end_what_crashes_left_open(self):
        """As any monitor does within seconds."""
        for name, status in self.log.journal.statuses().items():
            if status.state != "stopped":
                Monitor(self.own, self.archive, name).stop()

    @rule(station=names, sound=sounds, at=st.integers(3, 9))
    def listen_with_a_dropout(self, station, sound, at):
        airing, chunks = self._air(station, sound, 1.0)
        monitor = Monitor(self.own, self.archive, station)
        self._hear(monitor, [c for c in chunks if not at <= c.air_time - airing.begins < at + 3])
        monitor.stop()
        airing.may_be_heard = True

    @rule(station=names, sound=sounds, speed=speeds, imported=st.booleans())
    def air_with_only_a_logger(self, station, sound, speed, imported):
        airing, _ = self._air(station, sound, speed)
        self.clock.move_to(airing.ends)
        if imported:
            self.import_airings(station, [airing])

    @once_aired
    @rule(choice=choices, count=st.integers(1, 3))
    def import_logger_files(self, choice, count):
        self.hear_out()
        for station, airing in chosen(choice, self.truth.all_airings()):
            own = self.truth.airings[station]
            self.import_airings(station, own[own.index(airing) :][:count])

    @rule(station=names, sound=sounds, speed=speeds)
    def air_and_import_with_a_narrower_warp(self, station, sound, speed):
        self.air_with_only_a_logger(station, sound, speed, imported=False)
        # With the airing before it, which may have been heard in part.
        self.import_airings(station, self.truth.airings[station][-2:], NARROW_WARP)

    def import_airings(self, station, airings, warp=DEFAULT_WARP_PERCENT):
        airings = [each for each in airings if each.begins >= self.log.retention_cutoff()]
        files = [self.servers.logger_file(airing, self.folder) for airing in airings]
        assert import_files(self.log, self.archive, station, files, warp).failed == []
        for airing in airings:
            is_sought = warp != NARROW_WARP and bool(self.truth.ids_of(airing.sound))
            airing.is_searched |= is_sought and not airing.may_be_heard
            airing.is_heard = airing.may_be_heard = True

    @once_heard
    @rule(only=st.sets(ids, max_size=1))
    def back_fill(self, only, warp=None):
        self.hear_out()
        backfill(self.log, self.archive, warp and MatchSettings(warp_percent=warp), only)
        for _, airing in self.truth.all_airings() * (warp != NARROW_WARP):
            theirs = set(self.truth.ids_of(airing.sound))
            airing.is_searched |= airing.is_heard and bool(theirs) and theirs <= (only or theirs)

    @once_heard
    @rule()
    def back_fill_as_for_a_large_library(self):
        with mock.patch("monitor.history.backfill.screen.FEW_SONGS", 0):
            self.back_fill(set())

    @once_heard
    @rule()
    def back_fill_as_after_an_import(self):
        """It may leave any song for later, so the model learns nothing from it."""
        self.hear_out()
        backfill(self.log, self.archive, only_active=True)

    @once_heard
    @rule(only=st.sets(ids, max_size=1), warp=st.sampled_from([WIDE_WARP, NARROW_WARP]))
    def back_fill_with_another_warp(self, only, warp):
        self.back_fill(only, warp)

    @once_heard
    @rule()
    def classify_the_archive(self):
        """Keeping what air sounds like changes nothing else, and every second is of one part."""
        self.hear_out()
        before = contents(self.log)
        classify_archive(self.log, self.archive)
        assert_same(contents(self.log) | {"sounds": before["sounds"]}, before)
        divider = AirDivider(self.log, SoundReader(self.log, 0, self.archive))
        for name, own in self.log.coverage(list(self.log.stations()), 0, 4e9).items():
            assert (
                abs(divider.divide(name, own, own.period).sum() - total_seconds(own.heard)) < 0.01
            )

    # The catalogue

    @rule(reference_id=ids, sound=sounds)
    def index(self, reference_id, sound):
        """Under an id that is in use, this replaces the audio."""
        self.catalogue.add([entry_of(reference_id, sound)])
        self._list(reference_id, sound)

    def _list(self, reference_id, sound):
        for changed in {self.truth.catalogue.pop(reference_id, None), sound} - {None}:
            self.truth.doubt_searches(changed)
        self.truth.catalogue |= {reference_id: sound} if sound else {}

    @once_listed
    @rule(choice=choices)
    def remove(self, choice):
        for reference_id in chosen(choice, sorted(self.truth.catalogue)):
            assert self.catalogue.remove([reference_id]) == [reference_id]
            self._list(reference_id, None)

    @once_listed
    @rule(choice=choices, new=ids)
    def rename_or_swap_references(self, choice, new):
        listed = self.truth.catalogue
        for old in chosen(choice, sorted(listed.keys() - {new})):
            for one, other in self._renames(old, new, is_swap=new in listed):
                api.rename_references(self.log, {one: other})
                listed[other] = listed.pop(one)

    @once_listed
    @rule(choice=choices, by_upgrade=st.booleans())
    def set_details(self, choice, by_upgrade):
        """As a person does, or as the mending of an earlier release's details does."""

        def all_else():
            return [each._replace(play=each.play.replace(isrc="")) for each in self._shown()]

        for reference_id in chosen(choice, sorted(self.truth.catalogue)):
            before, typed = all_else(), {"isrc": f"zz-xyz-26-{choice:05}"}
            if by_upgrade:
                self.catalogue.update([replace(self.catalogue.get(reference_id), **typed)])
                self.catalogue.mend_details()
            else:
                api.set_details(self.log, {reference_id: typed})
            assert self.catalogue.get(reference_id).isrc == f"ZZXYZ26{choice:05}"
            assert all_else() == before

    @once_listed
    @rule(choice=choices, genre=st.sampled_from(["", "Jazz", "Pop; jazz"]))
    def set_an_own_field(self, choice, genre):
        """A filter then finds what looking at the details of each play does."""
        for reference_id in chosen(choice, sorted(self.truth.catalogue)):
            api.set_details(self.log, {reference_id: {"extra.genre": genre}})
            wanted = Filter("extra.genre", ("JAZZ",))
            ((_, rows, known),) = api.totals.tally(self.log, PlayQuery(), ("reference", "extra"))
            fitting = sum(n for row, n, *_ in rows if wanted.fits(own_cells(known[row].extra)))
            assert api.totals.count_plays(self.log, PlayQuery(filters=[wanted])) == fitting
            assert dict(self.catalogue.get(reference_id).extra).get("genre", "") == genre

    @staticmethod
    def _renames(old, new, is_swap):
        return [(old, "spare"), (new, old), ("spare", new)] if is_swap else [(old, new)]

    @once_heard
    @rule(choice=choices, reference_id=ids, trimmed=st.booleans())
    def adopt(self, choice, reference_id, trimmed=False):
        # Not "bank": the matcher prefers an advert taken from the air to the file of its cut.
        heard = [(name, a) for name, a in self.truth.all_airings() if a.is_heard]
        clean = [(name, a) for name, a in heard if a.speed == 1 and a.sound not in ("bank", *SONGS)]
        for station, airing in chosen(choice, clean * (reference_id not in self.truth.catalogue)):
            # One that is to be trimmed has two seconds of the talk before it.
            stretch = AirStretch(station, airing.start - 2 * trimmed, airing.end)
            keep_findings(self.log, [Found(stretch.seconds, [stretch])], self.log.stations())
            (repeat,) = repeats_on(self.log, [stretch])
            if repeat.seconds > airing.end - airing.start + 1:
                (repeat,) = trim_repeat(self.log, repeat.id, 2.0, archive=self.archive)
            try:
                adopt_repeat(self.log, repeat.id, reference_id, archive=self.archive)
            except DoubleCount:
                continue  # The catalogue has this audio already.
            self._list(reference_id, airing.sound)

    # The library

    def _songs(self):
        return [each for each in self.catalogue.references() if each.fits_library]

    @once_listed
    @rule(choice=choices, place=st.sampled_from(["library", "active", "by itself"]))
    def move_a_song(self, choice, place):
        before = self._shown()
        for song in chosen(choice, self._songs()):
            open_library(self.own.store, self.own.library_folder)
            if place == "library":
                move_to_library(self.catalogue, [song])
            elif place == "active":
                move_to_active(self.catalogue, [song], for_good=True)
            else:
                retire_resting(self.log, self.clock.now + 2 * RESTING_SECONDS)
            tidy_library(Library(self.own.store.client))
        assert self._shown() == before

    @now_and_then
    @rule(station=names, reference_id=ids, damage=st.sampled_from([None, b"", b"ATlb" * 99]))
    def air_a_library_song(self, station, reference_id, damage):
        """Its file may be damaged meanwhile, and is then put back."""
        self.hear_out()
        self.deal_with_the_song(reference_id, "index its file")
        open_library(self.own.store, self.own.library_folder)
        move_to_library(self.catalogue, self._songs())
        library = Library(self.own.store.client)
        files = {path: path.read_bytes() for path in library.folder().glob("*.songs")}
        for path in files if damage is not None else ():
            path.write_bytes(damage)
        self.clock.move_to(self.clock.now + 300)
        self.air_with_only_a_logger(station, "tune", 1.0, imported=True)
        if damage is None:
            assert not all(each.in_library for each in self._songs())
            return
        self.truth.doubt_searches("tune")
        self.verdicts_are_true()
        for path, sound in files.items():
            path.write_bytes(sound)
        assert not any(each.fault for each in check_library(library))

    # Learning

    @now_and_then
    @rule(stations=st.lists(names, min_size=1, max_size=2), sound=songs, live=st.booleans())
    def air_the_song_and_learn(self, stations, sound, live):
        for station in stations:
            self.hear_out()
            self.clock.move_to(self.clock.now + 300)  # Any nearer, it could be its own refrain.
            if live:
                self.listen(station, sound, 1.0, whole=True)
            else:
                self.air_with_only_a_logger(station, sound, 1.0, imported=True)
        self.learn(thorough=not live)
        if len(stations) == 2 and not self.catalogue.unwanted():
            found = [airing for _, airing in self._plays()]
            assert all(self.truth.airings[station][-1] in found for station in stations)

    @once_heard
    @now_and_then
    @rule(thorough=st.booleans())
    def learn(self, thorough):
        self.hear_out()
        learn(self.log, self.archive, thorough=thorough)
        if thorough:
            before = self._shown(), self.catalogue.references()
            assert not learn(self.log, self.archive).changes
            assert (self._shown(), self.catalogue.references()) == before

    def _learned(self):
        return [each for each in self.catalogue.references() if each.is_learned]

    @precondition(lambda self: any(a.sound in SONGS for _, a in self.truth.all_airings()))
    @rule(reference_id=ids, deed=st.sampled_from(["index its file", "name it", "remove it"]))
    def deal_with_the_song(self, reference_id, deed):
        learned, began = [each.id for each in self._learned()], self.clock()
        if deed == "index its file":
            theirs = {play.id for play, _ in self._plays() if play.reference in learned}
            self.index(reference_id, "tune")
            hand_over(self.catalogue, began)
            assert not self._learned()
            assert {self.log.logged(id).play.reference for id in theirs} <= {reference_id}
        elif deed == "name it":
            api.set_details(self.log, {name: {"title": "Tune"} for name in learned})
            assert {p.title for p, _ in self._plays() if p.reference in learned} <= {"Tune"}
        else:
            self.catalogue.remove(learned)

    @precondition(lambda self: self.has_plays and self._learned())
    @rule(groups_lacking=st.sampled_from([0, 40]))
    def learn_the_song_on_another_machine(self, groups_lacking):
        """That machine's archive has other air, so the song comes without plays."""
        for song, groups in read_groups(self.catalogue, self._learned()[:1]).items():
            heard = {id(airing) for play, airing in self._plays() if play.reference == song.id}
            name = f"learned/{self.steps_done:08}"
            self.catalogue.add([entry_of_groups(self.catalogue, groups[groups_lacking:], name)])
            self.learn(thorough=True)
            assert len(self._learned()) <= 1
            assert heard <= {id(airing) for _, airing in self._plays()}

    @precondition(lambda self: self.has_plays and self._learned())
    @rule()
    def withdraw_the_song(self):
        """As learning does with what turns out to be a break of adverts."""
        for song in self._learned():
            own = self.log.find_all(PlayQuery(references=[song.id]))
            ever = totals.count_plays(self.log, PlayQuery(rejected=None))
            api.withdraw_plays(self.log, [each.play for each in own])
            self.catalogue.withdraw({song: None})
            left = self.log.find_all(PlayQuery(references=[song.id]))
            assert left == [each for each in own if each.checked]
            assert totals.count_plays(self.log, PlayQuery(rejected=None)) == ever

    @once_heard
    @rule(choice=choices, is_a_slogan=st.booleans())
    def import_titles_and_name_songs(self, choice, is_a_slogan):
        def all_else():
            return [(p.id, p.reference, p.span, *rest) for p, *rest in self._shown()]

        before, named = all_else(), {each.id: each.title for each in self._learned() if each.given}
        for name, station in chosen(choice, sorted(self.log.stations().items())):
            titles = [
                ((a.start, a.end), "Zoë - Tune" if a.sound in SONGS else "Adverts")
                for a in self.truth.airings[name]
            ]
            spans = [(titles[0][0][0], titles[-1][0][1])]
            titles = [(spans[0], "The best music")] if is_a_slogan else titles
            api.add_titles(self.log, station, titles, spans, labelled=True)
        name_songs(self.log)
        assert all_else() == before and name_songs(self.log) == {}
        assert {each.title for each in self._learned()} <= {"", "Tune", "The best music"}
        assert all(self.catalogue.get(id).title == title for id, title in named.items() if title)

    # Stations

    @once_heard
    @rule(choice=choices, new=names, swap=st.booleans())
    def rename_swap_or_merge_stations(self, choice, new, swap):
        known, airings = self.log.stations(), self.truth.airings
        for old in chosen(choice, sorted(known.keys() - {new})):
            # As the page does: it pauses the station, and resumes it under its new name.
            paused = self.on_air and self.on_air.monitor.station in (old, new) and self.on_air
            if paused:
                paused.monitor.stop()
                self._end_what_crashes_left_open()
            for one, other in self._renames(old, new, is_swap=swap and new in known):
                api.rename_station(self.log, one, other)
                both = airings.pop(one, []) + airings.get(other, [])
                airings[other] = sorted(both, key=lambda airing: airing.begins)
            if paused:
                name = next(name for name, own in airings.items() if paused.airing in own)
                monitor = Monitor(self.own, self.archive, name)
                self.on_air = paused._replace(monitor=monitor, was_paused=True)

    @once_heard
    @rule(
        choice=choices,
        audience=st.sampled_from([500, 0, "", (None, *range(167)), (7, None) * 84]),
        since=st.sampled_from(["", "", "always", "yesterday", "today"]),
        zone=st.sampled_from([None, "", "Asia/Kolkata"]),
    )
    def describe_a_station(self, choice, audience, since, zone):
        for name in chosen(choice, sorted(self.log.stations())):
            given = {"audience": audience, "audience_from": since, "zone": UTC}
            api.set_station(self.log, name, timezone=zone, market=f"market {choice % 2}", **given)

    @once_heard
    @now_and_then
    @rule(market=st.sampled_from(["Ely", "Bath"]))
    def import_a_sheet_of_stations(self, market):
        rows = [
            ListedStation(name=name, source=f"http://127.0.0.1:1/{number}", market=market)
            for number, name in enumerate(self.log.stations())
        ]
        options = ImportOptions(probe="none")
        assert not any(each.problem for each in import_stations(self.log, rows, options))
        assert all(each.result == "unchanged" for each in import_stations(self.log, rows, options))

    @once_heard
    @rule(choice=choices)
    def forget(self, choice):
        self.hear_out()
        for name in chosen(choice, sorted(self.log.stations())):
            api.forget_station(self.log, name)
            # Its logger's files are still there to be imported.
            own = self.truth.airings.get(name, [])
            own[:] = [Airing(each.sound, each.speed, each.begins) for each in own]

    # Transcripts

    @once_heard
    @rule(choice=choices, lets_all_expire=st.booleans())
    def transcribe(self, choice, lets_all_expire):
        """Each airing has its own words. It may have been transcribed before."""
        if lets_all_expire:
            self.hear_out()
        known = self.log.stations()
        heard = [(name, a) for name, a in self.truth.all_airings() if name in known]
        for station, airing in chosen(choice, heard):
            if lets_all_expire:
                self.clock.move_to(self.clock.now + 3601)
                expire_words(self.log, self.clock.now)
            say(self.log, airing.start, f"it began {airing.begins:.0f}", station)
            if airing.start > self.log.retention_cutoff():
                assert mentions_of(self.log, f"began {airing.begins:.0f}")
            self.has_words = True

    # Corrections

    def _plays(self, shown=None):
        """Each play that stands, with the airing in whose time it begins."""
        found = []
        for play, _, _ in self._shown() if shown is None else shown:
            own = [a for a in self.truth.airings[play.station] if a.begins <= play.start < a.ends]
            assert own, f"nothing aired at the start of {play}"
            found.append((play, own[0]))
        return found

    def _shown(self):
        return [each for each in self.log.find_all(PlayQuery()) if not each.play.is_read]

    def _wrong_word(self, play, kind):
        others = [name for name in sorted(self.truth.catalogue) if name != play.reference]
        return {
            "reject": {"rejected": True},
            "reassign": {"reference": others[0]} if others else {"rejected": True},
            "lengthen": {"end": min(play.end + 30, self.clock.now)},
            "shorten": {"end": play.start + 1},
        }[kind]

    wrong_words = st.sampled_from(["reject", "reassign", "lengthen", "shorten"])

    @once_logged
    @rule(choice=choices, kind=wrong_words)
    def correct_and_undo(self, choice, kind):
        for play, _ in chosen(choice, self._plays()):
            before = self._shown()
            with contextlib.suppress(api.CorrectionError):  # It would count an airing twice.
                api.correct(self.log, play.id, **self._wrong_word(play, kind))
                assert api.correct(self.log, play.id, undo=True).play == play
            assert self._shown() == before

    @once_logged
    @rule(choice=choices, kind=wrong_words)
    def correct_wrongly(self, choice, kind):
        for play, airing in chosen(choice, self._plays()):
            with contextlib.suppress(api.CorrectionError):
                api.correct(self.log, play.id, **self._wrong_word(play, kind))
                airing.wrong_words.append(play.id)

    @precondition(lambda self: any(a.wrong_words for _, a in self.truth.all_airings()))
    @rule(choice=choices)
    def undo_wrong_corrections(self, choice):
        for airing in chosen(choice, [a for _, a in self.truth.all_airings() if a.wrong_words]):
            while airing.wrong_words:
                play_id = airing.wrong_words.pop()
                if (logged := self.log.logged(play_id)) and logged.checked:
                    api.correct(self.log, play_id, undo=True)

    @once_logged
    @rule(choice=choices)
    def move_an_end_out_and_back(self, choice):
        for play, airing in chosen(choice, [p for p in self._plays() if not p[1].wrong_words]):
            before = [each.play for each in self._shown()]
            with contextlib.suppress(api.CorrectionError):
                api.correct(self.log, play.id, **self._wrong_word(play, "lengthen"))
                api.correct(self.log, play.id, end=play.end)
                assert [each.play for each in self._shown()] == before
                # That accepts the play, which would be wrong of a part or of another cut.
                if not self._is_true(play, airing):
                    airing.wrong_words += [play.id] * 2

    def _is_true(self, play, airing):
        is_whole = abs(play.start - airing.start) + abs(play.end - airing.end) < 1
        sound = self._is_listed(play) and self.truth.catalogue.get(play.reference)
        return is_whole and sound == airing.sound

    def _is_listed(self, play):
        listed = self.catalogue.get(play.reference)
        return listed and listed.recording == play.recording

    @once_aired
    @rule(choice=choices, too_late=st.sampled_from([0, 40]))
    def add_by_hand(self, choice, too_late):
        self.hear_out()
        known, cutoff = self.log.stations(), self.log.retention_cutoff()
        aired = [
            (name, airing)
            for name, airing in self.truth.all_airings()
            if name in known and airing.begins > cutoff and self.truth.ids_of(airing.sound)
            if not airing.wrong_words
        ]
        for station, airing in chosen(choice, aired):
            reference, end = self.truth.ids_of(airing.sound)[0], airing.end + too_late
            with contextlib.suppress(api.CorrectionError):  # The log has that airing.
                span = {"start": airing.start, "end": min(end, self.clock.now)}
                api.add_by_hand(self.log, station=station, reference=reference, **span)
                airing.is_added_by_hand = True

    # Kept schedules

    @once_logged
    @rule(name=st.sampled_from(["may", "june", "july"]), tolerance=st.sampled_from([2, 60]))
    def keep_a_schedule(self, name, tolerance):
        """Each books the latest airings. Within a minute, a spot can take its neighbour's."""
        if spots := sorted(self._spots(), key=lambda spot: spot[2])[-6:]:
            keep_spots(self.log, name, spots, tolerance)
        self.schedule_count = len(self.log.documents(ScheduleSummary))
        self.bill_the_kept_schedules()

    @precondition(lambda self: self.schedule_count)
    @rule(choice=choices)
    def remove_a_schedule(self, choice):
        for name in chosen(choice, list(self.log.documents(ScheduleSummary))):
            remove_schedule(self.log, name)
        self.schedule_count = len(self.log.documents(ScheduleSummary))

    @precondition(lambda self: self.schedule_count > 1)
    @rule()
    def bill_the_kept_schedules(self):
        """A step and not an invariant, since it takes a report for each schedule."""
        billed, aired_in = billed_plays(self.log), {play.id: of for play, of in self._plays()}
        for one, other in itertools.combinations(itertools.chain(*billed.values()), 2):
            airing = aired_in[one.id]
            is_apart = airing is not aired_in[other.id] or airing.wrong_words
            assert one.id != other.id and is_apart, (airing, billed)

    # Upkeep and faults

    @once_heard
    @rule(choice=choices, into=st.sampled_from([-1, 6]))
    def expire(self, choice, into):
        self.hear_out()
        oldest = sorted((a for _, a in self.truth.all_airings()), key=lambda a: -a.begins)
        for first_kept in chosen(choice, oldest[-3:]):
            cutoff = first_kept.begins + into
            expire(self.log, (self.clock.now - cutoff) / 86_400, self.clock.now)
            for airing in (each for each in oldest if each.begins < cutoff):
                airing.lose()

    @now_and_then
    @rule()
    def restart(self):
        self.crash()
        self.own.restart()

    @precondition(lambda self: self.own.place != "postgresql")
    @now_and_then
    @rule()
    def move_to_postgresql(self):
        self.hear_out()
        before = self._answers(self.log)
        self.own.move_to_postgres()
        assert_same(self._answers(self.log), before)

    @once_heard
    @rule()
    def back_up(self):
        api.write_backup(self.log, self.folder / "backup.zip")
        shutil.rmtree(self.folder / "archive then", ignore_errors=True)
        shutil.copytree(self.archive.folder, self.folder / "archive then")
        self.truth_of_backup = copy.deepcopy(self.truth)
        # What a monitor may not have logged yet is left out.
        for name, status in self.log.statuses().items():
            for airing in self.truth_of_backup.airings.get(name, ()):
                is_last = airing.begins < status.heard_until < airing.ends + UNSETTLED_SECONDS + 1
                if status.state != "stopped" and is_last:
                    airing.lose()

    @precondition(lambda self: self.truth_of_backup)
    @rule(place=places)
    def restore(self, place):
        self.crash()
        self.own.close()
        restored = Installation(self.servers, place, self.folder / "backup.zip")
        self.own, self.has_copy = self.stack.enter_context(restored), False
        shutil.rmtree(self.archive.folder)
        shutil.copytree(self.folder / "archive then", self.archive.folder)
        self.truth = copy.deepcopy(self.truth_of_backup)

    @precondition(lambda self: self.own.place == "folder")
    @rule()
    def copy_the_database(self):
        self.hear_out()
        self.log.check()
        copy_sqlite(self.own.store.folder / "log.sqlite", self.folder / "older.sqlite")
        self.has_copy = True

    @precondition(lambda self: self.own.place == "folder" and self.has_copy)
    @rule()
    def put_back_the_older_database(self):
        self.hear_out()
        self.log.close()
        shutil.copyfile(self.folder / "older.sqlite", self.own.store.folder / "log.sqlite")
        for _, airing in self.truth.all_airings():
            airing.lose()

    @once_heard
    @now_and_then
    @rule(place=places)
    def compare_with_a_restored_backup(self, place):
        self.hear_out()
        self._end_what_crashes_left_open()
        api.write_backup(self.log, self.folder / "other.zip")
        with Installation(self.servers, place, self.folder / "other.zip") as other:
            assert_same(self._answers(other.log), self._answers(self.log))

    @precondition(lambda self: self.own.place == "redis")
    @now_and_then
    @rule()
    def compare_with_a_second_machine(self):
        with self.own.second_machine() as other:
            assert_same(self._answers(other), self._answers(self.log))

    # What must hold

    def _spots(self):
        """Each reference is booked at each airing, but only one of those that sound the same."""
        spots = {}
        for station, airing in self.truth.all_airings():
            for sound in SOUNDS:
                for reference in chosen(int(airing.begins), self.truth.ids_of(sound)):
                    spots[station, reference, airing.start] = airing
        return spots

    def _answers(self, log):
        with log.snapshot() as held:
            verdicts = {spot: each.verdict for spot, each in findings(held, self._spots()).items()}
            answers = contents(held) | {"verdicts": verdicts}
        return answers | {"billed": billed_plays(log)}

    @invariant()
    def step_is_counted(self):
        self.tally["steps"] += 1
        self.steps_done += 1

    @invariant()
    def verdicts_are_true(self):
        spots, read_spots = self._spots(), self._read_spots()
        found = findings(self.log, spots | read_spots)
        self._check_reads(read_spots, found)
        for spot, airing in spots.items():
            finding, sound = found[spot], self.truth.catalogue[spot[1]]
            if airing.wrong_words:
                continue
            if sound == airing.sound:
                self.tally[finding.verdict] += 1
                allowed = ["as booked", *["not monitored"] * (not airing.is_searched)]
                assert finding.verdict in allowed, (airing, finding)
            elif not holds(airing.sound, sound):
                assert finding.verdict != "as booked", (airing, finding)

    @precondition(lambda self: self.has_plays and self.steps_done % 5 == 0)
    @invariant()
    def reports_are_as_counting_gives(self):
        """After every fifth step, since it takes as long as two."""
        starts = [airing.begins for _, airing in self.truth.all_airings()] or [self.clock.now]
        halfway, kinds = (min(starts) + self.clock.now) / 2, ["song", "advert", "jingle", ""]
        query = PlayQuery(start=halfway, end=self.clock.now + 1, kinds=kinds)
        self.tally["chart rows"] += assert_chart_is_as_counted(self.log, query, UTC, 5.0)
        assert_totals_are_as_counted(self.log, PlayQuery(), 5.0)
        check_campaigns(self.own)

    @precondition(lambda self: self.has_words)
    @invariant()
    def transcribed_air_has_its_words(self):
        with self.log.snapshot() as log:
            found = [(station, start) for station, start, _ in mentions_of(log, "it began")]
            states, kept = api.transcription(log, list(log.stations())), []
            words = {name: api.read_transcripts(log, name, 0, 4e9) for name in states}
        for name, air in states.items():
            own = words[name]
            said = [f"it began {airing.begins:.0f}" for airing in self.truth.airings.get(name, ())]
            assert not Counter(each.text for each in own) - Counter(said), (name, own)
            spans = [each.span for each in own]
            assert air.spans("transcribed") == intersect(air.heard, spans), (name, own)
            kept += [(name, round(each.start, 2)) for each in own]
        assert sorted(found) == sorted(kept)

    @invariant()
    def each_airing_is_logged_once(self):
        plays = self._plays(shown := self._shown())
        self.has_plays, checked = bool(plays), {each.play.id for each in shown if each.checked}
        for _, airing in self.truth.all_airings():
            own = [play for play, of in plays if of is airing]
            if airing.wrong_words:
                continue
            if any(play.id in checked and not self._is_listed(play) for play in own):
                airing.is_searched = False  # A person's word stands, whatever a search finds.
            if airing.is_searched:
                assert [self.truth.catalogue.get(p.reference) for p in own] == [airing.sound], own
            # Until a back-fill, one cut may be logged for its beginning and another for its end.
            for one, other in itertools.combinations(own * airing.is_heard, 2):
                is_apart = 2 * overlap(one.span, other.span) < min(one.seconds, other.seconds)
                assert is_apart and one.recording != other.recording, (airing, own)
            assert all(airing.sound in SONGS for play in own if play.is_learned), (airing, own)
            assert len(own) <= 1 or airing.sound not in SONGS, (airing, own)
            assert not own or airing.may_be_heard or airing.is_added_by_hand, (airing, own)
