import pytest

from indexer.catalogue.changes import Catalogue
from tests.support import wait_until
from tests.support.history import aired_thrice, take_in, write
from tests.support.matching import entry, song, talk

ADVERT = 0.4 * song(11, 12) + talk(11, 12)


def finish(api, job):
    wait_until(lambda: api.get("jobs")[job] is None, 120, interval=0.3)


def test_a_repeat_is_found_heard_ignored_and_adopted_with_its_past(api, log, store, tmp_path):
    assert "no air time" in api.refusal("post", "jobs/{job}", job="repeats", status=409)
    files = [write(tmp_path / f"{n}.wav", talk(n, 6), ADVERT, talk(3 + n, 6)) for n in range(3)]
    take_in(log, dict(zip(files, (0, 600, 1200), strict=True)))
    assert api.get("repeats")["searched_at"] is None

    assert api.post("jobs/{job}", job="repeats", status=202)["repeats"]
    finish(api, "repeats")
    (repeat,) = api.get("repeats")["repeats"]
    assert (repeat["airings"], repeat["seconds"]) == (3, pytest.approx(12, abs=0.5))
    assert repeat["id"] in api.get("repeats.csv").text
    assert len(api.get("repeats/{id}/audio", id=repeat["id"]).body) > 10_000

    for ignored, listed in ((True, 0), (False, 1)):
        api.patch("repeats/{id}", {"ignored": ignored}, id=repeat["id"])
        assert api.get("repeats")["total"] == listed
        assert api.get("repeats", only_ignored="true")["total"] == 1 - listed
        stale = {"ignored": ignored, "was_ignored": not ignored}
        assert "meanwhile" in api.refusal(
            "patch", "repeats/{id}", stale, id=repeat["id"], status=409
        )

    api.post("repeats/{id}/adopt", {"id": "rival", "kind": "advert"}, id=repeat["id"])
    finish(api, "backfill")
    assert Catalogue(store.client).get("rival").kind == "advert"
    assert [play["origin"] for play in api.get("plays")["plays"]] == 3 * ["backfill"]
    assert len(api.get("plays/{id}/original", id=api.get("plays")["plays"][0]["id"]).body) > 10_000


def test_a_repeat_is_split_joined_trimmed_and_not_adopted_twice(api, log, store, tmp_path):
    name = aired_thrice(log, tmp_path, ADVERT)
    heard = api.get("repeats/{id}", id=name)["heard"]
    split = api.post("repeats/{id}/split", {"at": [7], "heard": heard}, id=name)
    assert [(r["seconds"], r["edited"]) for r in split["repeats"]] == [(7, "split"), (5, "split")]
    (beside,) = api.get("repeats/{id}", id=name)["neighbours"]
    assert beside == {"repeat": split["repeats"][1], "side": "after"}
    stale = {"start": 1, "heard": heard}
    assert "meanwhile" in api.refusal("post", "repeats/{id}/trim", stale, id=name, status=409)

    joined = api.post("repeats/{id}/join", {"other": beside["repeat"]["id"]}, id=name)
    api.refusal("post", "repeats/{id}/undo", {"edit": split["edit"]}, id=name, status=409)
    undone = api.post("repeats/{id}/undo", {"edit": joined["edit"]}, id=name)
    assert undone["repeats"] == split["repeats"]
    assert "lasts 7.0 s" in api.refusal(
        "post", "repeats/{id}/trim", {"end": 9}, id=name, status=400
    )
    assert api.post("repeats/{id}/trim", {"start": 1}, id=name)["repeats"][0]["seconds"] == 6

    Catalogue(store.client).add([entry("bank", ADVERT)])
    cause = api.refusal("post", "repeats/{id}/adopt", {"id": "again"}, id=name, status=409)
    assert "a part of 'bank'" in cause and "--" not in cause


def test_what_does_not_exist_is_named(api):
    assert "no repeat" in api.refusal("get", "repeats/{id}/audio", id="nothing", status=404)
    assert "backfill" in api.refusal("post", "jobs/{job}", job="sweep", status=404)
