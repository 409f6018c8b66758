"""The steps of a reference without audio. It is read in the talk before an advert."""

import contextlib

from hypothesis import strategies as st
from hypothesis.stateful import precondition, rule

from monitor import log as api
from monitor.model.plays import PlayQuery
from monitor.model.spans import intersect
from tests.simulation.rig import findings

PHRASES = ("Blue Heron", "Kestrova")
choices = st.integers(0, 11)
DEEDS = (
    *("find it", "find it", "perhaps find it", "perhaps find it", "add it by ear"),
    *("accept it", "reject it", "say that it did not air", "undo that", "rephrase it"),
    *("rename it", "remove it and add it again"),
)
deeds = st.sampled_from(DEEDS)


def talk_of(airing):
    return airing.begins + 0.5, airing.start - 0.5


def in_talk_of(station, airing, logged):
    there = (each for each in logged if each.play.station == station)
    return [each for each in there if airing.begins <= each.play.start < airing.start]


class ReadSteps:
    def _read(self):
        return next(iter(self.catalogue.without_audio()), None)

    def _reads_in(self, station, airing, **more):
        query = PlayQuery(stations=[station], start=airing.begins, end=airing.start, **more)
        return [each for each in self.log.find_all(query) if each.play.is_read]

    def _state_of_reads(self):
        queries = PlayQuery(), PlayQuery(awaiting_review=True)
        return [[each for each in self.log.find_all(q) if each.play.is_read] for q in queries]

    @precondition(lambda self: any(a.is_heard for _, a in self.truth.all_airings()))
    @rule(choice=choices, done=st.lists(st.tuples(deeds, choices), min_size=2, max_size=6))
    def deal_with_a_read(self, choice, done):
        """Several deeds make one step, so that they meet in one read."""
        self.hear_out()
        heard = [pair for pair in self.truth.all_airings() if pair[1].is_heard]
        station, airing = heard[-1 - choice % min(len(heard), 3)]
        airing.has_read = True
        if not self._read():
            api.add_reference(self.log, "read", PHRASES)
        for deed, number in done:
            others = self._shown()
            getattr(self, f"_{deed.replace(' ', '_')}")(station, airing, number)
            assert self._shown() == others
            spots = self._read_spots()
            self._check_reads(spots, findings(self.log, spots))

    def _find_it(self, station, airing, number, is_sure=True):
        read, (start, end) = self._read(), talk_of(airing)
        if not read.phrases:
            return
        is_rejected = any(each.checked for each in self._reads_in(station, airing, rejected=True))
        was_there, phrase = (
            self._reads_in(station, airing),
            read.phrases[number % len(read.phrases)],
        )
        found = api.Find(read, start + number / 100, end, phrase, (phrase,), is_sure)
        arguments = self.log, api.station_key(self.log, station), [found], [(start, end)], [read]
        api.add_finds(*arguments)
        after = self._state_of_reads()
        assert api.add_finds(*arguments) == (0, 0) and self._state_of_reads() == after
        unsearched = self.log.coverage([station])[station].unsearched(read.recording)
        assert not intersect(unsearched, [(start, end)])
        is_there = bool(self._reads_in(station, airing))
        if not is_sure:
            assert is_there == bool(was_there)
        elif not (is_rejected or airing.absences or self._reads_in(station, airing, rejected=True)):
            assert is_there

    def _perhaps_find_it(self, station, airing, number):
        self._find_it(station, airing, number, is_sure=False)

    def _add_it_by_ear(self, station, airing, _):
        start, end = talk_of(airing)
        with contextlib.suppress(api.CorrectionError):  # The log has that read.
            named = {"station": station, "reference": self._read().id}
            api.add_by_hand(self.log, **named, start=start, end=end)
            airing.is_read_accepted = True
        assert len(self._reads_in(station, airing)) == 1

    def _accept_it(self, station, airing, number, rejected=None):
        waiting = self._reads_in(station, airing, awaiting_review=True)
        for play, _, _ in waiting + self._reads_in(station, airing):
            before = self._state_of_reads()
            assert api.correct(self.log, play.id, rejected=rejected).rejected == bool(rejected)
            if number % 3 == 0:
                api.correct(self.log, play.id, undo=True)
                assert self._state_of_reads() == before
                continue
            airing.is_read_accepted = not rejected
            if rejected and play.origin == "speech":
                self._find_it(station, airing, number)
                assert not self._reads_in(station, airing)

    def _reject_it(self, station, airing, number):
        self._accept_it(station, airing, number, rejected=True)

    def _say_that_it_did_not_air(self, station, airing, _):
        before, named = (
            self._state_of_reads()[0],
            {"station": station, "reference": self._read().id},
        )
        said = api.state_absence(self.log, **named, start=airing.begins - 1, end=airing.start + 1)
        airing.absences, airing.is_lost_since = sorted({*airing.absences, said.id}), False
        assert self._state_of_reads()[0] == before

    def _undo_that(self, _, airing, __):
        while airing.absences:
            api.undo_absence(self.log, airing.absences.pop())

    def _rephrase_it(self, station, airing, number):
        old, phrases = self._read(), [PHRASES, PHRASES[:1], PHRASES[1:], ()][number % 4]
        if api.set_phrases(self.log, old.id, phrases).phrases != old.phrases:
            coverage = self.log.coverage([station])[station]
            assert not intersect(coverage.searched(old.recording), [talk_of(airing)])

    def _rename_it(self, *_):
        name = self._read().id
        api.rename_references(self.log, {name: "aloud" if name == "read" else "read"})

    def _remove_it_and_add_it_again(self, *_):
        old, before = self._read(), self._state_of_reads()
        self.catalogue.remove([old.id])
        assert api.add_reference(self.log, old.id, old.phrases).recording == old.recording
        assert self._state_of_reads() == before

    def _read_spots(self):
        spoken_of = [pair for pair in self.truth.all_airings() if pair[1].has_read]
        if not (spoken_of and (read := self._read())):
            return {}
        return {(name, read.id, airing.begins + 1.5): airing for name, airing in spoken_of}

    def _check_reads(self, spots, found):
        if not spots:
            return
        phrases, (counting, waiting) = self._read().phrases, self._state_of_reads()
        for spot, airing in spots.items():
            finding, own = found[spot], in_talk_of(spot[0], airing, counting)
            self.tally[f"read {finding.verdict}"] += 1
            assert airing.is_read_accepted <= len(own) <= 1, (airing, own)
            assert (finding.verdict == "as booked") == bool(own), (airing, finding)
            allowed = ["as booked", "to check", "not monitored", *["missed"] * len(airing.absences)]
            assert finding.verdict in allowed, (airing, finding)
            # After a crash, the last air that was heard is unsettled until a monitor is back.
            is_settled = airing.is_heard and not finding.pending
            if is_settled and not own and not (airing.absences and airing.is_lost_since):
                is_open = not airing.absences or in_talk_of(spot[0], airing, waiting)
                assert (finding.verdict == "to check") == bool(is_open), (airing, finding)
            assert all(checked or play.words in phrases for play, _, checked in own), own
