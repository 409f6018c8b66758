"""A store with two clients, in which all that is not Acme's has a mark that can be looked for."""

import time
from dataclasses import replace
from types import SimpleNamespace

import numpy as np

from indexer.catalogue.changes import Catalogue, Entry
from indexer.index.prints import make_prints
from indexer.reference import Reference
from ingest.fingerprints.scheme import SAMPLE_RATE
from monitor.demo.synth import music
from monitor.log import Stream, add_client, correct, keep_stream, set_details, set_station
from monitor.model.plays import credits_of
from monitor.schedules.kept import keep_schedule
from tests.support.play_log import make_play, record
from tests.support.spots import DAY, at, plan_of

MARK, RATE = "zzq", "7777"
HEADINGS = "advertiser,station,advert,date,time,rate"
_ACME = {"kind": "advert", "advertiser": "Acme"}
_RIVAL = {"kind": "advert", "advertiser": "Acme Zzq", "campaign": "Zzq sale"}
_DETAILS = {
    "own-song": {"kind": "song", "artist": "Ann", "label": "ACME records", "song": "one"},
    "own-advert": _ACME,
    "zzq-hit": {"kind": "song", "artist": "Zzq", "label": "Acme Records Zzq", "song": "one"},
    "zzq-advert": _RIVAL,
    # The same audio as Acme's advert, and another ending of it.
    "zzq-twin": _RIVAL,
    "zzq-version": _RIVAL,
    "zzq-of-no-kind": {},
}


def _catalogue(log):
    body = music(1, 6, SAMPLE_RATE)
    audio = {name: music(n, 8, SAMPLE_RATE) for n, name in enumerate(_DETAILS, 10)}
    for name, ending in ("own-advert", 2), ("zzq-twin", 2), ("zzq-version", 3):
        audio[name] = np.concatenate([body, music(ending, 2, SAMPLE_RATE)])
    entries = [
        Entry(Reference(id=name, seconds=0, title=f"Title of {name}", **more), make_prints([a]))
        for (name, more), a in zip(_DETAILS.items(), audio.values(), strict=True)
    ]
    Catalogue(log.store.client).add(entries)
    return {each.id: each for each in Catalogue(log.store.client).references()}


def let_the_day_pass(monkeypatch):
    """`DAY` is yet to come, and the market's figures are only of days that are over."""
    clock = SimpleNamespace(time=lambda: at("48:00"))
    monkeypatch.setattr("monitor.web.report_routes.time", clock)


def keep(log, folder, name, *rows):
    plan = plan_of(log, folder / "acme-and-zzq.csv", HEADINGS, *rows)
    remarks = {"notes": ("the tab 'Zzq' was not read",), "reading": ("Zzq was left out.",)}
    schedule = replace(plan.schedule, **remarks)
    keep_schedule(log, name, replace(plan, schedule=schedule), replacing=True)


def fill(log, folder):
    """`acme` may see the station fm. The others' station is zzq-fm."""
    listed = _catalogue(log)

    def play(clock, name, station="fm"):
        fields = credits_of(listed[name]) | {"stream_title": "Zzq - The song before"}
        return make_play(at(clock), 8.0, station=station, **fields)

    def hear(station, *plays):
        playing = [play("47:59", name, station) for name in ("own-song", "zzq-hit")]
        record(
            *(log.store.client, station),
            plays=plays,
            heard=[(at("-240:00"), at("48:00"))],
            titles=[((at("05:00"), at("23:00")), "Zzq - A title")],
            playing=playing,
            stream_title="Zzq - Now",
            updated=time.time() + 3600,
        )

    own = [play("08:00", "own-advert"), play("07:00", "own-song"), play("12:00", "own-advert")]
    mistaken, rejected = play("06:00", "zzq-hit"), play("06:30", "own-song")
    others = [
        play("08:00:08", "zzq-advert"),
        play("09:00", "zzq-twin"),
        play("10:00", "zzq-version"),
        play("11:00", "zzq-advert"),
        play("15:00", "zzq-version"),
        play("16:00", "zzq-of-no-kind"),
        *(play(f"{hour}:30", "zzq-hit") for hour in (17, 18, 19)),
    ]
    elsewhere = [play("08:00", name, "zzq-fm") for name in ("own-advert",)]
    hear("fm", *own, mistaken, rejected, *others)
    hear("zzq-fm", *elsewhere)
    record(
        log.store.client, "am", state="down", reason="no zzq.example", updated=time.time() + 3600
    )
    set_station(log, "fm", timezone="UTC")
    set_station(log, "zzq-fm", market="Zzq City")
    set_details(log, {"zzq-hit": {"extra.zzq_field": "x", "extra.genre": "Zzq rock"}})
    private = {"extra.zzq_note": "Poach from Zzq", "extra.memo": "Zzq pays more"}
    set_details(log, {"own-song": private | {"extra.genre": "Folk"}, "own-advert": private})
    keep_stream(log, "fm", Stream("http://zzq.example/live"))
    correct(log, mistaken.id, reference="own-song", note="not Zzq after all")
    correct(log, rejected.id, rejected=True, note="it was Zzq")

    def row(advertiser, name, clock, rate=RATE, station="fm"):
        return f"{advertiser},{station},{name},{DAY},{clock},{rate}"

    # Kept first, it takes the airing at noon from Acme's own.
    both = row("Acme", "own-advert", "12:00"), row("Acme Zzq", "zzq-advert", "11:00")
    keep(log, folder, "zzq-of-both", *both)
    keep(log, folder, "zzq-rival", row("Acme Zzq", "zzq-advert", "08:00"))
    keep(log, folder, "zzq-misnamed", row("Acme", "zzq-advert", "20:00"))
    keep(log, folder, "zzq-unnamed", row("Acme", "own-advert", "21:00"), row("", "zzq-x", "21:00"))
    keep(log, folder, "zzq-far", row("Acme", "own-advert", "08:00", station="zzq-fm"))
    clocks = "08:00", "09:00", "10:00", "11:00", "12:00"
    keep(log, folder, "spring", *(row("Acme", "own-advert", clock, "50") for clock in clocks))

    scope = {"labels": ["Acme Records"], "advertisers": ["acme"], "stations": ["fm", "am"]}
    client, token = add_client(log, "acme", fields=["genre"], **scope)
    add_client(log, "zzq-rival", advertisers=["Acme Zzq"])
    hidden = [*others, *elsewhere, rejected]
    return SimpleNamespace(client=client, token=token, own=own, hidden=hidden, play=play, hear=hear)
