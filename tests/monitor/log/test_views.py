"""The SQL that users are promised."""

import json
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from monitor.log import Log, LogError, correct, move_to_postgres, set_details
from monitor.log.sql import schema
from monitor.model.plays import PUBLIC_FIELDS, Play, PlayQuery
from tests.support.live import add_songs
from tests.support.play_log import make_play, record

NOON = 1_783_339_200.0


def view(log, name):
    with log.follower.reading() as connection:
        return [dict(row._mapping) for row in connection.exec_driver_sql(f"SELECT * FROM {name}")]


def test_the_views_say_what_the_commands_do(any_log):
    log = any_log
    add_songs(log.store.client, ["alpha"])
    measured = {"speed": 1.0213, "differences": ((1.0, 1.5),), "stream_title": "Ü"}
    play, wrong = make_play(NOON + 0.25, reference="alpha", **measured), make_play(NOON + 100)
    silent = [(NOON + 200, NOON + 260)]
    record(log.store.client, plays=[play, wrong], heard=[(NOON, NOON + 300)], dead_air=silent)
    correct(log, wrong.id, rejected=True, note="a cover")

    (row,) = view(log, "plays")
    assert set(row) == {*PUBLIC_FIELDS, "started_at", "ended_at", "impressions"}
    assert Play.from_fields(row | {"differences": json.loads(row["differences"])}) == play
    assert str(row["started_at"]).replace(" ", "T").startswith("2026-07-06T12:00:00.25")
    assert [(row["station"], row["seconds"]) for row in view(log, "monitored")] == [("fm", 300)]
    assert [row["seconds"] for row in view(log, "dead_air")] == [60]
    assert [(row["subject"], row["note"]) for row in view(log, "corrections")] == [
        (wrong.id, "a cover")
    ]
    set_details(log, {"alpha": {"iswc": "T0000000019"}})
    assert [(row["id"], row["iswc"]) for row in view(log, "catalogue")] == [
        ("alpha", "T0000000019")
    ]


def test_the_migrations_make_the_tables_that_the_queries_expect(any_log):
    with any_log.follower.reading() as connection:
        options = {"version_table": schema.VERSION_TABLE}
        context = MigrationContext.configure(connection, opts=options)
        assert compare_metadata(context, schema.metadata) == []


def test_a_log_of_a_later_release_is_refused(log):
    with log.follower.database.writing() as connection:
        connection.exec_driver_sql(f"UPDATE {schema.VERSION_TABLE} SET version_num = '99'")
    log.close()
    with pytest.raises(LogError, match="of a later release: upgrade airtally"):
        log.check()


def test_the_log_works_behind_pgbouncer_in_transaction_mode(store, postgres):
    with postgres.behind_pgbouncer(postgres.new_database()) as url:
        # Each new client would prepare its statements under the names that the last one used.
        for client in range(3):
            with closing(Log(store, url)) as log:
                move_to_postgres(log)
                for number in range(8):
                    record(store.client, plays=[make_play(NOON + 1000 * client + 60 * number)])
                    assert len(list(log.find(PlayQuery()))) == 8 * client + number + 1
