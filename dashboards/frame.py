"""What all dashboards have around their panels: variables, links and the time range."""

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


def frame(
    title: str,
    description: str,
    *,
    since: str,
    source: DataSourceRef = DATA_SOURCE,
    stations: str = "label_values(airtally_station_up, station)",
) -> Dashboard:
    """`stations` is the query that lists them in `source`."""
    assert source.uid and source.type_val
    data_source = (
        DatasourceVariable(source.uid.strip("${}")).label("Data source").type(source.type_val)
    )
    station = (
        QueryVariable("station")
        .label("Station")
        .datasource(source)
        .query(stations)
        .refresh(VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(VariableSort.ALPHABETICAL_CASE_INSENSITIVE_ASC)
        .multi(True)
        .include_all(True)
        .current(VariableOption(selected=True, text=["All"], value=["$__all"]))
    )
    if source is DATA_SOURCE:
        # Or "All" would spell out thousands of names in every pattern.
        station.all_value(".+")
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
