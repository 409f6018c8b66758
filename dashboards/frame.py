"""What both dashboards have around their panels: variables, links and the time range."""

from __future__ import annotations

from grafana_foundation_sdk.builders.dashboard import (
    Dashboard,
    DashboardLink,
    DatasourceVariable,
    QueryVariable,
)
from grafana_foundation_sdk.models.common import DataSourceRef
from grafana_foundation_sdk.models.dashboard import (
    DashboardCursorSync,
    DashboardLinkType,
    VariableOption,
    VariableRefresh,
    VariableSort,
)

DATA_SOURCE = DataSourceRef(type_val="prometheus", uid="${datasource}")
#: The selector of every query that follows the station variable.
CHOSEN = '{station=~"$station"}'
TAG = "airtally"


def frame(title: str, description: str, *, since: str) -> Dashboard:
    data_source = DatasourceVariable("datasource").label("Data source").type("prometheus")
    station = (
        QueryVariable("station")
        .label("Station")
        .datasource(DATA_SOURCE)
        .query("label_values(airtally_station_up, station)")
        .refresh(VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(VariableSort.ALPHABETICAL_CASE_INSENSITIVE_ASC)
        .multi(True)
        .include_all(True)
        # Or "All" would spell out thousands of names in every query.
        .all_value(".+")
        .current(VariableOption(selected=True, text=["All"], value=["$__all"]))
    )
    others = (
        DashboardLink("airtally")
        .type(DashboardLinkType.DASHBOARDS)
        .tags([TAG])
        .include_vars(True)
        .keep_time(True)
    )
    return (
        Dashboard(title)
        .uid(f"airtally-{title.lower()}")
        .description(description)
        .tags([TAG])
        .time(f"now-{since}", "now")
        .refresh("30s")
        .tooltip(DashboardCursorSync.CROSSHAIR)
        .with_variable(data_source)
        .with_variable(station)
        .link(others)
    )
