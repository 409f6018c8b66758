"""What each airing rests on: a sure match, a doubtful one, speech, or a person's word."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from monitor.log import Log, read_corrections
from monitor.model.plays import DOUBTFUL_BELOW, Play, PlayQuery
from monitor.reports.correction_history import review_of, standing_corrections
from monitor.reports.spots.verdicts import Finding

#: Who or what said what aired.
FINGERPRINT, SPEECH, PERSON = "fingerprint", "speech", "person"


class Evidence(NamedTuple):
    #: Empty for a sure match that nobody has touched.
    words: str = ""
    found_by: str = FINGERPRINT
    is_doubtful: bool = False


_SURE = Evidence()
#: By the play's id.
Evidences = Mapping[str, Evidence]


def read_evidence(log: Log, findings: Iterable[Finding]) -> dict[str, Evidence]:
    plays = [finding.play for finding in findings if finding.play]
    checked = read_checked(log, plays)
    return {p.id: _evidence(log, p, p.id in checked[p.station]) for p in plays}


def read_checked(log: Log, plays: Sequence[Play]) -> Mapping[str, set[str]]:
    """By station, the ids of those that a person has checked."""
    checked = defaultdict[str, set[str]](set)
    if not plays:
        return checked
    starts, stations = [play.start for play in plays], sorted({play.station for play in plays})
    query = PlayQuery(stations=stations, start=min(starts) - 1, end=max(starts) + 1, checked=True)
    ids = {play.id for play in plays}
    # The whole log finds them by their index, where a client's goes through all its plays.
    for play, _, _ in log.unscoped().find_all(query):
        if play.id in ids:
            checked[play.station].add(play.id)
    return checked


def is_doubtful(play: Play, *, is_checked: bool) -> bool:
    return play.confidence < DOUBTFUL_BELOW and play.origin != "manual" and not is_checked


def evidence_of(finding: Finding, evidences: Evidences) -> Evidence:
    return evidences[finding.play.id] if finding.play else _SURE


def _evidence(log: Log, play: Play, is_checked: bool) -> Evidence:
    if play.origin == "manual":
        is_unheard = not log.heard(play.station, *play.span)
        return Evidence("added by a person" + ", in time that was not heard" * is_unheard, PERSON)
    heard = f": “{play.words}”" * bool(play.words)
    if is_checked:
        made = read_corrections(log.unscoped(), play.id)  # Only the set words below come of it.
        is_moved = any({"start", "end"} & set(each.after) for _, each in standing_corrections(made))
        if review_of(made).reassigned:
            return Evidence(f"identified{' and timed' * is_moved} by a person", PERSON)
        said = "start or end set by a person" if is_moved else "checked by a person"
        if play.origin == "speech":
            return Evidence(f"found in speech, and {said}{heard}", SPEECH)
        return Evidence(said)
    if play.origin == "speech":
        return Evidence(f"found in speech{heard}", SPEECH)
    if not is_doubtful(play, is_checked=is_checked):
        return _SURE
    confidence = math.floor(round(play.confidence * 100, 6)) / 100
    words = f"doubtful: a confidence of {confidence:.2f}, and nobody has checked it"
    return Evidence(words, is_doubtful=True)
