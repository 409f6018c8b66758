"""The Log dashboard: exact airplay, from the views of a log in PostgreSQL."""

from __future__ import annotations

from typing import Any

from grafana_foundation_sdk.builders import stat, table, timeseries
from grafana_foundation_sdk.builders.dashboard import Dashboard
from grafana_foundation_sdk.cog import builder, variants
from grafana_foundation_sdk.models import common
from grafana_foundation_sdk.models.common import DataSourceRef

from dashboards.frame import frame
from dashboards.panels import colours, placed

DATABASE = DataSourceRef(type_val="grafana-postgresql-datasource", uid="${database}")

FROM, TO = "$__unixEpochFrom()", "$__unixEpochTo()"
# Grafana writes " as \", which PostgreSQL takes literally, and no station as nothing at all.
CHOSEN = (
    """station IN (SELECT c.station FROM stations c WHERE replace(c.station, '"', '\\"')"""
    " = ANY (ARRAY[${station:sqlstring}]::text[]))"
)
#: As in the reports, what has no kind may be a song.
IS_SONG = "kind IN ('song', '')"
IS_ADVERT, IS_JINGLE = "kind = 'advert'", "kind = 'jingle'"
PLAYS = f"plays WHERE {CHOSEN} AND start >= {FROM} AND start < {TO}"
PERIOD = f"NULLIF(LEAST({TO}, extract(epoch FROM now())) - {FROM}, 0)"


def _seconds_within(view: str, station: str, first: str = FROM, last: str = TO) -> str:
    """NULL where the view has nothing."""
    return (
        f'(SELECT sum(LEAST(t."end", {last}) - GREATEST(t.start, {first})) FROM {view} t'
        f' WHERE t.station = {station} AND t."end" > {first} AND t.start < {last})'
    )


class _Sql(variants.Dataquery, builder.Builder[variants.Dataquery]):
    """The Foundation SDK has no query for Grafana's SQL data sources."""

    def __init__(self, sql: str, form: str = "table") -> None:
        self._fields = {"refId": "A", "datasource": DATABASE, "editorMode": "code"}
        self._fields |= {"rawSql": sql, "format": form}

    def build(self) -> variants.Dataquery:
        return self

    def to_json(self) -> dict[str, Any]:
        return self._fields


def _number(title: str, description: str, sql: str, unit: str) -> stat.Panel:
    return (
        placed(stat.Panel(), title, description, width=8, height=4, source=DATABASE)
        .with_target(_Sql(sql))
        .unit(unit)
        .graph_mode(common.BigValueGraphMode.NONE)
        .thresholds(colours("text"))
    )


def _table(title: str, description: str, sql: str, width: int) -> table.Panel:
    panel = placed(table.Panel(), title, description, width, height=10, source=DATABASE)
    return panel.with_target(_Sql(sql)).unit("none").filterable(True)


def _most_played(title: str, condition: str) -> table.Panel:
    return _table(
        title,
        "The 100 with the most plays of any length. For spins, use `airtally report chart`.",
        'SELECT max(artist) AS "Artist", max(title) AS "Title", reference AS "Reference", '
        'max(kind) AS "Kind", count(*) AS "Plays", count(DISTINCT station) AS "Stations" '
        f"FROM {PLAYS} AND {condition} GROUP BY reference ORDER BY 5 DESC LIMIT 100",
        width=12,
    )


def _plays_of(condition: str) -> str:
    own = f"p.station = s.station AND start >= {FROM} AND start < {TO}"
    return f"(SELECT count(*) FROM plays p WHERE {own} AND {condition})"


def dashboard() -> Dashboard:
    board = frame(
        "Log",
        "What aired, counted exactly from the log.",
        since="7d",
        source=DATABASE,
        stations="SELECT station FROM stations",
    ).refresh("5m")
    heard = _seconds_within("monitored", "s.station")
    for panel in (
        _number(
            "Plays of songs",
            "Those that began in the time range, and were not rejected. No kind counts as a song.",
            f"SELECT count(*) FROM {PLAYS} AND {IS_SONG}",
            "locale",
        ),
        _number(
            "Plays of adverts",
            "Those that began in the time range, and were not rejected.",
            f"SELECT count(*) FROM {PLAYS} AND {IS_ADVERT}",
            "locale",
        ),
        _number(
            "Monitored",
            "The share of the time range that was heard, over the chosen stations. "
            "Nothing is known of the rest.",
            f"SELECT avg(COALESCE({heard}, 0)) / {PERIOD} FROM stations s WHERE {CHOSEN}",
            "percentunit",
        ),
        placed(
            timeseries.Panel(),
            "Songs an hour",
            "An hour of which less than half was monitored is a gap in the line, not a zero.",
            width=24,
            height=8,
            source=DATABASE,
        )
        .with_target(
            _Sql(
                "SELECT to_timestamp(hour) AS time, s.station AS metric, CASE WHEN "
                f"{_seconds_within('monitored', 's.station', 'hour', 'hour + 3600')} >= 1800 THEN "
                "(SELECT count(*) FROM plays p WHERE p.station = s.station "
                f"AND p.start >= hour AND p.start < hour + 3600 AND {IS_SONG}) END AS plays "
                "FROM stations s, "
                f"generate_series({FROM}::bigint / 3600 * 3600, {TO}, 3600) AS hour "
                f"WHERE {CHOSEN} ORDER BY 1",
                "time_series",
            )
        )
        .unit("none")
        .min(0),
        _most_played("Most played songs", IS_SONG),
        _most_played("Most played adverts and jingles", f"NOT {IS_SONG}"),
        _table(
            "Stations",
            "Each station's plays, beside how much of the time range was heard.",
            f'SELECT station AS "Station", {_plays_of(IS_SONG)} AS "Songs", '
            f'{_plays_of(IS_ADVERT)} AS "Adverts", {_plays_of(IS_JINGLE)} AS "Jingles", '
            f'floor(100 * COALESCE({heard}, 0) / {PERIOD}) AS "Monitored, %", '
            f'round(COALESCE({_seconds_within("dead_air", "s.station")}, 0)) AS "Dead air, s" '
            f"FROM stations s WHERE {CHOSEN} ORDER BY 1",
            width=24,
        ),
        _table(
            "Latest plays",
            "The last 200 plays of the time range. `airtally correct` and `clip` take the id.",
            'SELECT started_at AS "Start", station AS "Station", artist AS "Artist", '
            'title AS "Title", kind AS "Kind", reference AS "Reference", '
            'round("end" - start) AS "Seconds", '
            f'id AS "Id" FROM {PLAYS} ORDER BY start DESC LIMIT 200',
            width=24,
        ),
    ):
        board.with_panel(panel)
    return board
