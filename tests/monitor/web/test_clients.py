"""A client's token reaches nothing of another's, by any route and in any format."""

import contextlib
import http.client
import io
import json
import threading
import zipfile
from dataclasses import replace
from itertools import product
from urllib.parse import quote, urlencode

import pytest
from aiohttp import web
from pypdf import PdfReader

from indexer.store import open_store
from monitor.log import Log, add_client, change_client, remove_client, replace_token
from monitor.reports.proof import _file_stem
from monitor.web import api as routes
from monitor.web import client_admission
from monitor.web.operations import Operation
from tests.support.clients import MARK, RATE, fill, let_the_day_pass
from tests.support.command import Airtally
from tests.support.recordings import (
    RATE as SAMPLES_A_SECOND,
)
from tests.support.recordings import make_broadcast, record_file, recording_settings, samples_of
from tests.support.spots import DAY, at
from tests.support.web_server import OWNER, Api, bearer, fetch, serving


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clients")
    with open_store(folder / "store") as store, contextlib.closing(Log(store)) as log:
        world = fill(log, folder)
        broadcast = make_broadcast(folder / "air.mp3", 24)
        record_file(recording_settings(folder / "zzq-audio"), broadcast, at("07:59:52"))
        with serving(store, recordings=folder / "zzq-audio", health=lambda: "zzq is down") as url:
            world.url, world.log, world.folder = url, log, folder
            world.paths = json.loads(fetch(f"{url}/api/openapi.json").text)["paths"]
            yield world


def text_in(body):
    """All the text of a reply, also of what a ZIP file, a workbook or a PDF holds."""
    if body.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(body)) as archive:
            return "\n".join(
                f"{name}\n{text_in(archive.read(name))}" for name in archive.namelist()
            )
    if body.startswith(b"%PDF"):
        pdf = PdfReader(io.BytesIO(body))
        return "\n".join([str(pdf.metadata), *(page.extract_text() for page in pdf.pages)])
    is_audio = body.startswith((b"ID3", b"\xff", b"fLaC"))
    return "" if is_audio else body.decode(errors="replace")


def leaks(world, text):
    """A rate is looked for as it is written, since its digits may be in any time or id."""
    rates = f"{RATE}.0", f"7,{RATE[1:]}", f">{RATE}<", f",{RATE},"
    secrets = MARK, *rates, *(play.id for play in world.hidden)
    return [each for each in secrets if each in text.lower()]


def call(world, method, path, query, token=None, **headers):
    address = f"{world.url}{path}?{urlencode(query, doseq=True)}"
    body = None if method == "get" else b"{}"
    reply = fetch(address, bearer(token or world.token) | headers, body, method.upper())
    reply.all_text = f"{reply.headers}\n{text_in(reply.body)}"
    return reply


def calls_of(world, path, operation):
    """For each format, a path and a query that ask for something of the client's own."""
    things = {"plays": world.own[0].id, "references": "own-song", "schedules": "spring"}
    own = (things | {"stations": "fm"}).get(path.split("/")[2], "x")
    choices = {
        each["name"]: each["schema"].get("enum", [own])
        for each in operation["parameters"]
        if each["in"] == "path"
    }
    usual = {"date": str(DAY), "schedule": "spring", "for": "ppl"}
    usual |= {"reference": "own-song"} if "spins" in path else {}
    for values in product(*choices.values()):
        filled, query = path.format(**dict(zip(choices, values, strict=True))), dict(usual)
        if filled.endswith("usage.zip"):
            query |= {"for": "soundexchange", "service": "S", "category": "B", "station": "fm"}
            query["tuning_hours"] = "1"
        yield filled, {name: query[name] for name in query.keys() & query_of(operation).keys()}


def query_of(operation):
    return {
        each["name"]: each["schema"] for each in operation["parameters"] if each["in"] != "path"
    }


def operations_of(paths):
    return [(method, path, each) for path in paths for method, each in paths[path].items()]


def undeclared(paths):
    return [each["operationId"] for _, _, each in operations_of(paths) if "x-scope" not in each]


def test_every_route_declares_its_scope(world):
    assert undeclared(world.paths) == [], 'give each `scope="owner"` or `scope="client"`'


def test_a_new_route_that_declares_no_scope_is_noticed_and_refuses_clients(world, monkeypatch):
    new = Operation("GET", "/api/new", "get_new", "New.")
    monkeypatch.setattr(routes, "operations", [*routes.operations, (new, lambda *_: {MARK: 1})])
    monkeypatch.setattr(routes, "described", routes.described.__wrapped__)
    with serving(world.log.store) as url:
        assert "get_new" in undeclared(json.loads(fetch(f"{url}/api/openapi.json").text)["paths"])
        statuses = [fetch(f"{url}/api/new", bearer(t)).status for t in (OWNER, world.token)]
    assert statuses == [200, 403]
    with pytest.raises(ValueError, match="no client may"):
        replace(new, method="POST", scope="client")


def test_no_route_has_anything_of_anothers_in_any_format(world):
    formats = set()
    for method, path, operation in operations_of(world.paths):
        for filled, query in calls_of(world, path, operation):
            reply = call(world, method, filled, query)
            assert leaks(world, reply.all_text) == [], (filled, reply.all_text)
            expected = 200 if operation.get("x-scope") == "client" else 403
            # The references were added without files.
            assert reply.status == (404 if "original" in path else expected), (filled, reply.text)
            formats |= {reply.headers.get_content_subtype()}
    assert {"json", "csv", "pdf", "zip", "mpeg", "x-ndjson"} < formats
    assert call(world, "get", "/metrics", {}).status == 403
    assert MARK not in call(world, "get", "/healthz", {}).text


def test_the_search_for_leaks_finds_them_in_each_format_that_the_owner_gets(world):
    for suffix in ("csv", "jsonl", "xlsx", "pdf", "zip"):
        path = f"/api/reports/affidavit.{suffix}"
        body = call(world, "get", path, {"schedule": "zzq-rival"}, OWNER).body
        assert len(leaks(world, text_in(body))) >= 3, suffix


def test_anothers_name_or_id_is_answered_as_an_unknown_one(world):
    play_ids = [world.hidden[n].id for n in (0, -2, -1)]
    in_path = {
        "plays": play_ids,
        "references": ["zzq-hit"],
        "stations": ["zzq-fm"],
        "schedules": ["zzq-rival", "zzq-of-both", "zzq-misnamed", "zzq-unnamed", "zzq-far"],
    }
    in_query = {"station": "zzq-fm", "reference": "zzq-hit", "schedule": "zzq-of-both", "q": MARK}
    in_query |= {"label": "Acme Records Zzq", "artist": "Zzq", "advertiser": "Acme Zzq"}
    in_query["where"] = "extra.memo"

    def answer(path, query, name, value):
        query = query | ({name: value + "=x" * (name == "where")} if name else {})
        reply = call(world, "get", path.format(id=value, name=value), query)
        found = json.loads(reply.text.replace(value, "NAME"))
        assert leaks(world, str(found)) == [], (path, query)
        return reply.status, found | {"now": 0}

    compared = 0
    for method, path, operation in operations_of(world.paths):
        if operation.get("x-scope") != "client" or path.endswith((".csv", "{format}")):
            continue
        (_, query), known = next(calls_of(world, path, operation)), query_of(operation)
        cases = [(name, in_query[name]) for name in known if name in in_query]
        cases += [("", value) for value in in_path.get(path.split("/")[2], ()) if "{" in path]
        for name, value in cases:
            unknown = "extra.unheard_of" if name == "where" else "unheard-of"
            assert answer(path, query, name, value) == answer(path, query, name, unknown), path
            compared += 1
        for name, schema in known.items() if "{" not in path else ():
            for value in schema.get("enum", ["true"] * (schema["type"] == "boolean"))[:4]:
                reply = call(world, method, path, query | {name: value})
                assert reply.status in (200, 400) and not leaks(world, reply.text), (path, name)
    assert compared > 40


def test_no_count_changes_when_others_air(world):
    def answers():
        found = {}
        for _, path, operation in operations_of(world.paths):
            if operation.get("x-scope") == "client" and not path.endswith(("}", "audio", ".json")):
                for filled, query in calls_of(world, path, operation):
                    query |= dict.fromkeys({"count"} & query_of(operation).keys(), "true")
                    text = call(world, "get", filled, query).text
                    found[filled] = text if ".csv" in path else json.loads(text) | {"now": 0}
        return found

    before = answers()
    world.hear("fm", *(world.play(f"22:{n}0", "zzq-hit") for n in range(5)))
    world.hear("zzq-new", world.play("22:00", "own-song", "zzq-new"))
    assert answers() == before


def test_a_client_has_its_own_plays_and_the_owners_verdicts(world):
    own, owner = Api(world.url, world.token), Api(world.url)
    assert own.get("plays", count="true")["total"] == 4
    assert [each["id"] for each in own.get("references")["references"]] == [
        "own-advert",
        "own-song",
    ]
    assert own.get("references")["references"][1]["extra.genre"] == "Folk"
    assert own.get("references", q="poach")["total"] == 0
    assert "zzq-of-both" in owner.get("clients")["clients"][0]["withheld"]
    airplay = call(world, "get", "/api/reports/airplay.txt", {"kind": "advert"}).text
    assert "advertiser" in airplay and "Acme" in airplay
    for suffix, status in ("txt", 200), ("csv", 400), ("jsonl", 400):
        reply = call(world, "get", f"/api/reports/airplay.{suffix}", {"label": "Amce"})
        assert reply.status == status and "check its spelling" in reply.text
    assert len(own.get("plays", station="FM", reference="own-snog")["notes"]) == 2
    about = own.get("monitor")
    assert (about["token"], about["client"]["name"], about["references"]) == ("client", "acme", 2)
    am, fm = own.get("stations")["stations"]
    assert (am["state"], [play["reference"] for play in fm["playing"]]) == ("down", ["own-song"])
    assert [each["name"] for each in own.get("schedules")["schedules"]] == ["spring"]

    ours, theirs = (
        [row for row in each.get("reports/spots", schedule="spring")["rows"] if row["window_start"]]
        for each in (own, owner)
    )
    assert [row["verdict"] for row in ours] == [row["verdict"] for row in theirs]
    assert [(row["verdict"], row["note"]) for row in ours[:3]] == [
        ("as booked", ""),
        ("as booked", "logged under another id"),
        ("wrong version", "another version aired"),
    ]
    assert "another schedule" in ours[4]["note"] and "zzq-of-both" in theirs[4]["note"]
    money = [each.get("campaign", schedule="spring")["in_all"] for each in (own, owner)]
    assert money[0] == money[1] and money[0]["money"][0]["booked"] == 250
    causes = "\n".join(owner.get("clients/{name}", name="acme")["notes"])
    for cause in ("books for 'Acme Zzq'", "its advert 'zzq-advert'", "no advertiser", "'zzq-fm'"):
        assert cause in causes


def test_ranks_are_of_the_market_only_if_the_owner_allows_it(world, monkeypatch):
    def chart(token, **more):
        reply = Api(world.url, token).get("reports/chart", date=str(DAY), station="fm", **more)
        assert token == OWNER or leaks(world, str(reply)) == []
        return [(row["reference"], row["rank"]) for row in reply["rows"]], " ".join(reply["notes"])

    _, allowed = add_client(world.log, "allowed", labels=["Acme Records"], sees_market=True)
    assert chart(allowed)[0] == [("own-song", None)]
    let_the_day_pass(monkeypatch)
    assert chart(OWNER)[0] == [("zzq-hit", 1), ("own-song", 2)]
    rows, notes = chart(world.token)
    assert rows == [("own-song", 1)] and "among your own" in notes
    for more in ({}, {"top": 1}, {"label": "Acme Records"}):
        rows, notes = chart(allowed, **more)
        assert rows == [("own-song", 2)] and "in the whole market" in notes
    assert chart(allowed, by="song")[0] == [("own-song", 1)]
    # Its rival has no spin in this minute, and the rank must not tell of that.
    minute = {"from": f"{DAY}T07:00", "to": f"{DAY}T07:01", "station": "fm"}
    (row,) = Api(world.url, allowed).get("reports/chart", **minute)["rows"]
    assert (row["spins"], row["rank"]) == (1, 2)


def test_neither_suggestions_nor_the_markets_shares_name_another(world, monkeypatch):
    let_the_day_pass(monkeypatch)
    scope = {"labels": ["Acme Records"], "stations": ["fm"], "sees_market": True}
    allowed = Api(world.url, add_client(world.log, "with shares", **scope)[1])
    for field in ("label", "artist", "advertiser", "extra.genre", "market"):
        assert leaks(world, str(Api(world.url).get("fields", field=field)["values"])), field
        for path, name in ("fields", "field"), ("reports/share", "by"):
            query = {name: field} | ({"date": str(DAY)} if name == "by" else {})
            reply = call(world, "get", f"/api/{path}", query, allowed.token)
            assert reply.status in (200, 400) and leaks(world, reply.text) == [], reply.text
    rows = allowed.get("reports/share", by="label", date=str(DAY))["rows"]
    assert {row["label"] for row in rows} == {"ACME records", "(all others)"}


def test_a_clip_has_only_the_clients_own_play(world):
    def seconds(token):
        reply = call(world, "get", f"/api/plays/{world.own[0].id}/audio", {}, token)
        (world.folder / "clip.mp3").write_bytes(reply.body)
        return len(samples_of(world.folder / "clip.mp3")) / SAMPLES_A_SECOND

    assert _file_stem("Énergie 94", "Größe") == "Energie-94-Grosse"
    assert (seconds(world.token), seconds(OWNER)) == pytest.approx((8, 18), abs=0.2)


def test_the_owner_is_answered_as_a_client_is(world):
    as_acme = {"Airtally-As-Client": "acme"}
    for path in ("/api/plays", "/api/schedules", "/api/clients"):
        assert (
            call(world, "get", path, {}, OWNER, **as_acme).text == call(world, "get", path, {}).text
        )
    assert call(world, "delete", "/api/clients/acme", {}, OWNER, **as_acme).status == 403
    assert call(world, "get", "/api/plays", {}, OWNER, **{"Airtally-As-Client": "x"}).status == 404
    rival = call(world, "get", "/api/plays", {}, **{"Airtally-As-Client": "zzq-rival"})
    assert rival.status == 200 and leaks(world, rival.text) == []


def test_clients_are_managed_and_while_there_is_one_all_need_a_token(store, api, url):
    def statuses(token=None):
        paths = "api/plays", "metrics", "healthz", ""
        return [fetch(f"{url}/{path}", bearer(token)).status for path in paths]

    assert statuses() == statuses("wrong") == [200, 200, 200, 200]
    name = "a/b {é}"
    added = api.post("clients", {"name": name, "labels": ["Sony"]}, status=201)
    assert "no token" in added["notes"][0] and "label 'Sony'" in added["notes"][1]
    assert statuses() == statuses("wrong") == [401, 401, 200, 200]
    assert statuses(added["token"]) == [200, 403, 200, 200]
    assert statuses(OWNER) == [200, 200, 200, 200]
    assert (
        fetch(f"{url}/api/plays", bearer(OWNER) | {"Airtally-As-Client": quote(name)}).status == 200
    )
    assert "already" in api.refusal("post", "clients", {"name": name.upper()}, status=409)
    assert "no station" in api.refusal("patch", "clients/{name}", {"stations": ["x"]}, name=name)

    assert "token" not in api.patch("clients/{name}", {"sees_market": True}, name=name)
    renewed = api.patch("clients/{name}", {"new_token": True}, name=name)["token"]
    (listed,) = api.get("clients")["clients"]
    assert (listed["labels"], listed["sees_market"]) == (["Sony"], True)
    assert (statuses(added["token"])[0], statuses(renewed)[0]) == (401, 200)
    assert "no client now" in api.delete("clients/{name}", name=name)["notes"][0]
    # Its token must not pass for none, which would now see all.
    assert (statuses(renewed)[0], statuses()[0]) == (401, 200)
    api.get("clients/{name}", name=name, status=404)


@pytest.mark.parametrize("change", [remove_client, replace_token, change_client])
def test_a_change_on_another_machine_cuts_a_download_off(redis_url, monkeypatch, tmp_path, change):
    monkeypatch.setattr(client_admission, "WATCH_SECONDS", 0.05)
    is_over = threading.Event()

    async def endless(site, asked):
        response = web.StreamResponse()
        await response.prepare(asked.request)
        with contextlib.suppress(ConnectionError):
            while not await site.requests.run(is_over.wait, 0.02):
                await response.write(b"more")
        return response

    new = Operation("GET", "/api/endless", "endless", "Endless.", scope="client")
    monkeypatch.setattr(routes, "operations", [*routes.operations, (new, endless)])
    monkeypatch.setattr(routes, "described", routes.described.__wrapped__)
    with open_store(redis_url) as store, serving(store) as url:
        assert fetch(f"{url}/api/plays").status == 200
        monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "other machine"))
        with contextlib.closing(Log(store)) as log:
            _, token = add_client(log, "acme", labels=["Acme"])
            assert fetch(f"{url}/api/plays").status == 401
            connection = http.client.HTTPConnection(url.removeprefix("http://"), timeout=60)
            connection.request("GET", "/api/endless", headers=bearer(token))
            with contextlib.closing(connection), connection.getresponse() as reply:
                assert reply.read(40) == b"more" * 10
                change(log, "acme", **{"labels": []} if change is change_client else {})
                (timer := threading.Timer(60, is_over.set)).start()
                with pytest.raises((http.client.IncompleteRead, ConnectionError)):
                    reply.read()
                timer.cancel()


def test_nobody_gets_in_because_the_store_is_away(redis_server):
    with open_store(redis_server.url) as store, contextlib.closing(Log(store)) as log:
        _, token = add_client(log, "acme", labels=["Acme"])
        with serving(store) as url:
            redis_server.stop()
            statuses = [fetch(f"{url}/metrics", bearer(t)).status for t in (None, token, OWNER)]
            assert statuses == [401, 503, 200]
        with serving(store) as url:
            assert [fetch(f"{url}/{path}").status for path in ("metrics", "healthz")] == [503, 200]


def test_the_commands(world):
    airtally = Airtally(world.folder / "store", forks=True)
    arguments = "clients", "add", "ann", "--artist", "ANN", "--url", "https://air.example/x/"
    (added,) = airtally.rows(*arguments, "--field", "Genre")
    assert added["fields"] == ["extra.genre"]
    assert added["link"] == f"https://air.example/x/#token={added['token']}"
    assert (added["references"], added["all_stations"], added["sees_market"]) == (1, True, False)
    assert Api(world.url, added["token"]).get("monitor")["client"]["name"] == "ann"
    changed = airtally("clients", "set", "ann", "--clear", "artists", "--station", "AM")
    assert "sees no reference or play" in changed.stderr
    assert Api(world.url, added["token"]).get("plays")["plays"] == []
    (renewed,) = airtally.rows("clients", "new-token", "ann")
    assert renewed["token"] != added["token"] and renewed["stations"] == ["am"]
    listed = airtally("clients", "list", "--format", "csv").stdout
    assert "ann,,,,am," in listed and "token" not in listed
    airtally("clients", "remove", "Ann")
    Api(world.url, renewed["token"]).get("monitor", status=401)
    assert "no client 'ann'" in airtally("clients", "remove", "ann", status=1).stderr
