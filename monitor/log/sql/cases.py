"""Adding detections and corrections, and storing the plays that follow from them.

Nearly every play is one detection that nothing disputes. Its row is then all that is stored.
"""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

from msgspec import convert, structs
from sqlalchemy import Connection, bindparam, delete, func, insert, select

from indexer.store.journal_entries import PERSON, Signature, to_json
from monitor.log import reconcile
from monitor.log.pairs import EDGE_SECONDS, audio_of, bears_on
from monitor.log.reconcile import Airing, Case, Correction, Detection, Word
from monitor.log.sql import rows as sql
from monitor.log.sql.lookups import Lookups, credits_in, rows_with
from monitor.log.sql.rows import PLAY_ROWS, logged_play
from monitor.log.sql.schema import cases, corrections, details, feeds, listings, plays, storable
from monitor.model.events import PLAY_ADDED, PLAY_CORRECTED, PlayEvent
from monitor.model.plays import (
    CREDITS,
    MAX_PLAY_SECONDS,
    PUBLIC_FIELDS,
    LoggedPlay,
    Play,
    short_digest,
)
from monitor.model.spans import Span, overlap, touching, unite

#: Plays that lie further apart than this never bear on each other.
REACH_SECONDS = 60.0
#: A detection of these origins has more to it than a row holds.
_CASED = ("manual", "speech")
_ROWS_NEAR = PLAY_ROWS.where(
    plays.c.station == bindparam("station"),
    plays.c.start.between(bindparam("earliest"), bindparam("end")),
    plays.c.end > bindparam("start"),
)


class Report(NamedTuple):
    """A detection on its way into the log."""

    station: int
    detection: Detection
    #: The detections of one search share it.
    signed: Signature
    #: Whether consumers have been told of it as a play.
    is_announced: bool = False


@dataclass(slots=True)
class OpenCase:
    station: int
    case: Case = field(default_factory=Case)
    #: The stored cases that it is made of, and its plays' rows of `PLAY_ROWS` by id.
    stored_ids: list[str] = field(default_factory=list)
    rows: dict[str, Any] = field(default_factory=dict)


def add_reports(
    lookups: Lookups, store: str, reports: Sequence[Report]
) -> Iterator[tuple[Report, PlayEvent]]:
    """Yields what consumers must be told. The result is the same however they are batched."""
    known = _details_of(lookups, [each.detection for each in reports])
    reports = [
        each._replace(detection=_with_details(each.detection, row))
        for each, row in zip(reports, known, strict=True)
    ]
    ids = {row.name: row.id for row in known}
    disputed = _disputed(lookups.connection, store, reports)
    plain = [each for each in reports if each.detection.play.id not in disputed]
    rows = [sql.play_row(d.play, station, ids[d.details]) for station, d, _, _ in plain]
    sql.insert_with_texts(lookups, plays, rows)
    searches: dict[str, set[str]] = defaultdict(set)
    for report in reports:
        play = report.detection.play
        if play.id in disputed:
            together = searches[report.signed.id]
            yield from ((report, event) for event in _add(lookups, store, report, together))
            together.add(play.id)
        elif not report.is_announced:
            yield report, PlayEvent(PLAY_ADDED, play)


def correct(lookups: Lookups, signed: Signature, play_id: str, said: Correction) -> list[PlayEvent]:
    opened = open_case_of(lookups.connection, play_id, said)
    if opened is None or sql.is_recorded(lookups.connection, signed):
        return []
    if said.heard_as:
        (row,) = _details_of(lookups, [said.heard_as])
        said = structs.replace(said, heard_as=_with_details(said.heard_as, row))
    if reconcile.say(opened.case, play_id, said) is None:
        return []
    return _store(lookups, opened, signed, spoken_of=play_id, undone=said.undo)


def withdraw(lookups: Lookups, signed: Signature, play_ids: Sequence[str]) -> Iterator[PlayEvent]:
    for play_id in play_ids:
        if opened := open_case_of(lookups.connection, play_id, Correction()):
            reconcile.withdraw(opened.case, play_id)
            yield from _store(lookups, opened, signed)


def revise_finds(
    lookups: Lookups,
    signed: Signature,
    revised: Callable[[int, Detection], Detection],
    *conditions: Any,
) -> Iterator[PlayEvent]:
    """Work out again the stored cases that fit, with each find as `revised` gives it."""
    connection = lookups.connection
    fitting = select(cases.c.station, cases.c.value).where(*conditions)
    for station, value in connection.execute(fitting.order_by(cases.c.start, cases.c.id)).all():
        found = convert(json.loads(value), Case).detections
        if changed := [each.play for each in found if revised(station, each) != each]:
            opened = _open_case(connection, station, changed, "")
            opened.case.detections = [revised(station, each) for each in opened.case.detections]
            yield from _store(lookups, opened, signed)


def open_case_of(connection: Connection, play_id: str, said: Correction) -> OpenCase | None:
    """All that bears on a play, where it is and where a correction would put it."""
    query = PLAY_ROWS.add_columns(plays.c.station).where(plays.c.id == play_id)
    if (row := connection.execute(query).first()) is None:
        return None
    play = logged_play(row[:-1]).play
    moved = play.replace(start=said.start or play.start, end=said.end or play.end)
    return _open_case(connection, row[-1], [play, moved], play_id)


def _details_of(lookups: Lookups, found: Sequence[Detection]) -> list[Any]:
    """Each one's row. Retention deletes those that no play has, as of a detection that lost."""
    names = {each.details for each in found} - {0}
    named = {row.name: row for row in rows_with(lookups.connection, details.c.name, names)}
    known = lookups.details_of(credits_in(each.play) for each in found if each.details not in named)
    return [named.get(each.details) or known[credits_in(each.play)] for each in found]


def _with_details(detection: Detection, row: Any) -> Detection:
    play = detection.play.replace(**dict(zip(CREDITS, credits_in(row), strict=True)))
    return structs.replace(detection, play=play, details=row.name)


def _rows_near(connection: Connection, station: int, span: Span) -> list[Any]:
    near = {"station": station, "start": span[0], "end": span[1]}
    return list(connection.execute(_ROWS_NEAR, near | {"earliest": span[0] - MAX_PLAY_SECONDS}))


def _around(some: Sequence[Play]) -> Span:
    return min(p.start for p in some) - REACH_SECONDS, max(p.end for p in some) + REACH_SECONDS


def _is_shared(connection: Connection, store: str) -> bool:
    """Whether other stores, with other catalogues, write to this log."""
    return bool(connection.scalar(select(func.count()).where(feeds.c.store != store)))


def _disputed(connection: Connection, store: str, reports: Sequence[Report]) -> set[str]:
    """The ids of those that may bear on anything else."""
    by_station = defaultdict(list)
    for report in reports:
        by_station[report.station].append(report.detection.play)
    start, end = _around([report.detection.play for report in reports])
    near = cases.c.station.in_(by_station), cases.c.end > start, cases.c.start < end
    stored = connection.execute(
        select(cases.c.station, cases.c.start, cases.c.end).where(*near)
    ).all()
    disputed = {d.play.id for _, d, _, _ in reports if d.continues or d.play.origin in _CASED}
    for station, new in by_station.items():
        taken = unite(row[1:] for row in stored if row[0] == station)
        disputed.update(play.id for play in new if taken and touching(taken, *_around([play])))
        logged = [logged_play(row).play for row in _rows_near(connection, station, _around(new))]
        earlier: list[Play] = []
        for play in sorted([*logged, *new], key=lambda play: play.start):
            earlier = [each for each in earlier if each.end > play.start - REACH_SECONDS]
            for other in filter(partial(bears_on, play), earlier):
                # A matcher has weighed its plays of different audio against each other already.
                is_live = play.origin == other.origin == "live"
                if (
                    not is_live
                    or audio_of(play) == audio_of(other)
                    or _is_shared(connection, store)
                ):
                    disputed.update([play.id, other.id])
            earlier.append(play)
    return disputed


def _add(lookups: Lookups, store: str, report: Report, together: set[str]) -> list[PlayEvent]:
    connection, new = lookups.connection, report.detection
    opened = _open_case(connection, report.station, [new.play], new.continues or new.play.id)
    case, play = opened.case, new.play
    before = next((old for old in case.detections if old.play.id == play.id), None)
    if (play.id in opened.rows and not before) or (before and play.origin != "backfill"):
        # It has been reported before. Only in a copy of a log can its rows be missing.
        is_whole = set(case.rows) <= opened.rows.keys()
        return [] if is_whole else _store(lookups, opened, report.signed)
    if before:  # A back-fill has found it again, perhaps against other rivals.
        case.detections.remove(before)
    recordings = {each.play.recording for each in (new, *case.detections)}
    listed = rows_with(connection, listings.c.recording, recordings, listings.c.until.is_(None))
    ours = {row.recording for row in listed if row.store == store}
    is_shared = _is_shared(connection, store)

    def was_weighed(old: Play) -> bool:
        """Whether the matcher that reports this one had the other before it, and let it stand."""
        is_same_matcher = old.origin == play.origin == "live" and old.id != new.continues
        if audio_of(old) == audio_of(play):
            is_apart = overlap(old.span, play.span) < -EDGE_SECONDS
            return is_apart and (is_same_matcher or old.id in together)
        return old.id in together or (is_same_matcher and (not is_shared or old.recording in ours))

    there = {row.recording for row in listed}
    gone = {audio_of(old.play) for old in case.detections if play.recording in there} - there
    beside = tuple(old.play.id for old in case.detections if was_weighed(old.play))
    duels = dict.fromkeys(sorted(gone), "replaces") | new.duels
    case.detections.append(structs.replace(new, duels=duels, beside=beside))
    if report.is_announced or play.origin == "manual":
        case.play_ids[play.id] = play.id
    if play.origin == "manual":
        case.words[play.id] = [Word((play.id,))]
        return _store(lookups, opened, report.signed, spoken_of=play.id)
    signed = structs.replace(report.signed, id=play.id)
    return _store(lookups, opened, signed, announced=play if report.is_announced else None)


def _open_case(connection: Connection, station: int, seeds: list[Play], also: str) -> OpenCase:
    """All that bears on the seeds, directly or not, and on the play with the id `also`."""
    opened, members = OpenCase(station), list(seeds)
    plain: list[Any] = []
    window, count = (0.0, 0.0), 0
    while count != (count := len(members)):
        if window != (window := _around(members)):
            near = {row.id: row for row in _rows_near(connection, station, window)}
            stored = _stored_cases(connection, station, window)
        for case_id, case in stored.items():
            theirs = [each.play for each in case.detections]
            theirs += [logged_play(near[id]).play for id in case.rows if id in near]
            bears = also in case.rows or any(bears_on(a, b) for a in theirs for b in members)
            if bears and case_id not in opened.stored_ids:
                opened.stored_ids.append(case_id)
                members += theirs
                _take_in(opened.case, case)
        in_cases = {id for case in stored.values() for id in case.rows}
        for row in near.values():
            play, rejected, checked = logged_play(row)
            # Before store format 4, a play that lost was rejected, and its detection not kept.
            is_free = row not in plain and play.id not in in_cases and (checked or not rejected)
            if (is_free and any(bears_on(play, each) for each in members)) or (
                play.id == also and row not in plain and also not in in_cases
            ):
                plain.append(row)
                members.append(play)
    earlier = Case()
    for row in sorted(plain, key=lambda row: (row.start, row.id)):
        _take_in(earlier, _case_of_row(connection, row, beside=tuple(earlier.rows)))
    _take_in(earlier, opened.case)
    opened.case = earlier
    found = connection.execute(PLAY_ROWS.where(plays.c.id.in_(earlier.rows)))
    opened.rows = {row.id: row for row in found}
    return opened


def _take_in(case: Case, other: Case) -> None:
    case.detections += other.detections
    case.words |= other.words
    case.play_ids |= other.play_ids
    case.rows += other.rows
    case.unannounced += other.unannounced


def _stored_cases(connection: Connection, station: int, span: Span) -> dict[str, Case]:
    """With the ids and details that their references have now."""
    near = cases.c.station == station, cases.c.end > span[0], cases.c.start < span[1]
    rows = connection.execute(select(cases).where(*near).order_by(cases.c.start, cases.c.id))
    found = {row.id: convert(json.loads(row.value), Case) for row in rows}
    names = {each.details for case in found.values() for each in _detections(case)}
    known = {row.name: row for row in rows_with(connection, details.c.name, names)}

    def current(old: Any) -> Any:
        return _with_details(old, known[old.details]) if old and old.details in known else old

    for case in found.values():
        case.detections = list(map(current, case.detections))
        for words in case.words.values():
            words[:] = [structs.replace(each, heard_as=current(each.heard_as)) for each in words]
    return found


def _detections(case: Case) -> list[Detection]:
    words = (word for own in case.words.values() for word in own)
    return [*case.detections, *(word.heard_as for word in words if word.heard_as)]


def _case_of_row(connection: Connection, row: Any, beside: tuple[str, ...]) -> Case:
    """A play without a case is its own detection, unless it was corrected before store format 4."""
    play, rejected, checked = logged_play(row)
    found = Detection(play, beside=beside, details=row.details_name)
    case = Case([found], play_ids={play.id: play.id}, rows=[play.id])
    if not checked:
        return case
    named = structs.replace(found, reference_seconds=play.seconds / max(play.coverage, 0.001))
    if play.origin == "manual":
        return structs.replace(
            case, detections=[named], words={play.id: [Word((play.id,), rejected)]}
        )
    made = select(corrections.c.before).filter_by(about="play", subject=play.id, made_by=PERSON)
    fields = play.to_fields()
    for before in connection.scalars(made.order_by(corrections.c.at.desc())):
        fields |= json.loads(before)
    (as_found,) = rows_with(connection, details.c.id, [row.found_as])
    case.detections = [
        _with_details(structs.replace(found, play=Play.from_fields(fields)), as_found)
    ]
    reconcile.say(case, play.id, Correction(rejected, play.start, play.end, named))
    return case


def _store(
    lookups: Lookups,
    opened: OpenCase,
    signed: Signature,
    *,
    spoken_of: str = "",
    undone: bool = False,
    announced: Play | None = None,
) -> list[PlayEvent]:
    """Write the plays as they now are, and record and return what has changed for consumers."""
    connection, case = lookups.connection, opened.case
    airings = reconcile.settle(case)
    shown = {airing.id: airing for airing in airings if airing.id}
    before = {id: logged_play(row) for id, row in opened.rows.items()}
    told = before | ({announced.id: LoggedPlay(announced, False, False)} if announced else {})
    cutoff = connection.scalar(select(func.min(feeds.c.retention_cutoff))) or 0.0
    events, rows, dropped = [], [], set[str]()
    for id in dict.fromkeys([*shown, *told]):
        if airing := shown.get(id):
            now = LoggedPlay(airing.play, airing.rejected, airing.word is not None)
        else:  # It has become part of another play.
            now = LoggedPlay(told[id].play, True, False)
        old = told.get(id)
        if old is None and now.play.end <= cutoff:
            continue
        if old is not None:  # The station may have had another name when it was reported.
            now = now._replace(play=now.play.replace(station=old.play.station))
        if now.awaits_review and not (airing and airing.awaits_review):
            dropped.add(id)  # Nobody need review it any more.
        elif id in before or airing:
            rows.append(_row(lookups, opened, now, airing))
        was, changed = _differing(old, now) if old else ({}, {})
        own = signed
        if id != spoken_of:
            by = "monitor" if signed.by == PERSON else signed.by
            note = _reason(now, changed, airing, airings)
            own = Signature(short_digest(signed.id, id), signed.at, by, note)
        if changed or id == spoken_of:
            changed |= {"undo": True} if undone and id == spoken_of else {}
            sql.record_correction(connection, own, "play", id, was, changed)
        is_news = old is None or id in case.unannounced
        if is_news and not now.rejected:
            events.append(PlayEvent(PLAY_ADDED, now.play, False, own if id == spoken_of else None))
            case.unannounced = [each for each in case.unannounced if each != id]
        elif is_news and now.awaits_review:
            case.unannounced = sorted({*case.unannounced, id})
        elif was and not is_news:
            events.append(PlayEvent(PLAY_CORRECTED, now.play, now.rejected, own))
    connection.execute(delete(plays).where(plays.c.id.in_(before)))
    sql.insert_with_texts(lookups, plays, rows)

    connection.execute(delete(cases).where(cases.c.id.in_(opened.stored_ids)))
    case.rows = sorted({*case.rows, *(row["id"] for row in rows)} - dropped)
    is_plain = case.play_ids == {each.play.id: each.play.id for each in case.detections}
    is_plain &= not any(each.play.origin == "speech" for each in case.detections)
    if not is_plain or case.words or any(row["rejected"] for row in rows):
        spans = [each.play.span for each in case.detections] + [
            (r["start"], r["end"]) for r in rows
        ]
        row = {"id": case.detections[0].play.id, "station": opened.station}
        row |= {"start": min(spans)[0], "end": max(end for _, end in spans)}
        connection.execute(insert(cases), row | {"value": storable(to_json(case))})
    return events


def _row(lookups: Lookups, opened: OpenCase, now: LoggedPlay, airing: Airing | None) -> Any:
    name = airing.credited.details if airing else opened.rows[now.play.id].details_name
    (row,) = _details_of(lookups, [Detection(now.play, details=name)])
    found_as = row.id if now.checked else None
    return sql.play_row(now.play, opened.station, row.id, now.rejected, found_as)


def _differing(old: LoggedPlay, new: LoggedPlay) -> tuple[dict[str, Any], dict[str, Any]]:
    was, now = (
        each.play.row(live=False) | {"rejected": each.rejected, "awaits_review": each.awaits_review}
        for each in (old, new)
    )
    names = [name for name in was if was[name] != now[name]]
    names += ["rejected"] * ("awaits_review" in names)
    if (old.play.reference, old.play.recording) != (new.play.reference, new.play.recording):
        names += [name for name in CREDITS if name in PUBLIC_FIELDS]
    return {name: was[name] for name in names}, {name: now[name] for name in names}


def _reason(
    now: LoggedPlay, changed: dict[str, Any], airing: Airing | None, others: list[Airing]
) -> str:
    if airing is None:
        holders = (a for a in others if not a.rejected and overlap(a.play.span, now.play.span) > 0)
        return next((f"it is part of play {a.id}" for a in holders), "it is part of another play")
    if airing.is_found_in_speech and not airing.lost_to and not airing.word:
        return _reason_of_find(airing, changed)
    if airing.is_withdrawn:
        return "this audio is no longer taken for a part of the learned song"
    if winner := airing.lost_to:
        return f"this air time is logged as {winner.play.reference}, play {winner.id}"
    if "reference" in changed:
        return f"{now.play.reference} explains this air time better"
    return "what had displaced it is gone" if "rejected" in changed else "more of it was found"


def _reason_of_find(airing: Airing, changed: dict[str, Any]) -> str:
    if not changed.keys() & {"rejected", "awaits_review"}:
        return "it was found again"
    if not airing.rejected:
        return "nothing speaks against it any more"
    if any(part.contradicted for part in airing.parts):
        return "a person has said that it did not air at this time"
    return "a phrase by which it was found has been withdrawn"
