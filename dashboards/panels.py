"""The kinds of panel that the dashboards are made of. The grid is 24 units wide."""

from __future__ import annotations

from string import ascii_uppercase
from typing import TypeVar

from grafana_foundation_sdk.builders import prometheus, stat, statetimeline, table, timeseries
from grafana_foundation_sdk.builders.common import (
    ReduceDataOptions,
    TableSortByFieldState,
    VizLegendOptions,
    VizTooltipOptions,
)
from grafana_foundation_sdk.builders.dashboard import FieldColor, ThresholdsConfig
from grafana_foundation_sdk.models import common
from grafana_foundation_sdk.models.dashboard import (
    DataTransformerConfig,
    FieldColorModeId,
    Threshold,
    ThresholdsMode,
    ValueMap,
    ValueMappingResult,
)
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

from dashboards.frame import DATA_SOURCE

AnyPanel = TypeVar("AnyPanel", stat.Panel, statetimeline.Panel, table.Panel, timeseries.Panel)
#: A value's name and colour.
States = dict[int, tuple[str, str]]

BY_STATION = "{{station}}"


def number(title: str, description: str, query: str, *, unit: str, width: int = 4) -> stat.Panel:
    return (
        placed(stat.Panel(), title, description, width, height=4)
        .with_target(_query(query).instant())
        .unit(unit)
        .graph_mode(common.BigValueGraphMode.NONE)
        .reduce_options(ReduceDataOptions().calcs(["lastNotNull"]))
        .thresholds(colours("text"))
    )


def graph(
    title: str, description: str, queries: dict[str, str], *, unit: str, width: int = 12
) -> timeseries.Panel:
    """`queries` maps each legend to its query."""
    panel = (
        placed(timeseries.Panel(), title, description, width, height=8)
        .unit(unit)
        .color_scheme(FieldColor().mode(FieldColorModeId.PALETTE_CLASSIC))
        .show_points(common.VisibilityMode.NEVER)
        .legend(
            VizLegendOptions()
            .show_legend(True)
            .display_mode(common.LegendDisplayMode.LIST)
            .placement(common.LegendPlacement.BOTTOM)
        )
        .tooltip(
            VizTooltipOptions()
            .mode(common.TooltipDisplayMode.MULTI)
            .sort(common.SortOrder.DESCENDING)
        )
    )
    for name, (legend, query) in zip(ascii_uppercase, queries.items(), strict=False):
        panel.with_target(_query(query, name).range().legend_format(legend))
    return panel


def timeline(title: str, description: str, query: str, states: States) -> statetimeline.Panel:
    """One lane a station."""
    return (
        placed(statetimeline.Panel(), title, description, width=24, height=8)
        .with_target(_query(query).range().legend_format(BY_STATION))
        .unit("none")
        .mappings([named(states)])
        # Under the threshold scheme, Grafana names the states by their ranges instead.
        .color_scheme(FieldColor().mode(FieldColorModeId.FIXED).fixed_color("gray"))
        .show_value(common.VisibilityMode.NEVER)
        .merge_values(True)
        .per_page(20)
    )


def label_table(title: str, description: str, query: str, columns: dict[str, str]) -> table.Panel:
    """One row a series. `columns` maps each label to its heading."""
    organize = {
        "excludeByName": {"Time": True, "Value": True},
        "indexByName": {label: position for position, label in enumerate(columns)},
        "renameByName": columns,
    }
    return (
        placed(table.Panel(), title, description, width=24, height=8)
        .with_target(_query(query).instant().format(PromQueryFormat.TABLE))
        .unit("string")
        .with_transformation(DataTransformerConfig(id_val="organize", options=organize))
        .sort_by([TableSortByFieldState().display_name(next(iter(columns.values())))])
        .filterable(True)
    )


def quantiles(histogram: str, legends: dict[str, float], window: str) -> dict[str, str]:
    buckets = f"sum by (le) (rate({histogram}_bucket[{window}]))"
    return {legend: f"histogram_quantile({share}, {buckets})" for legend, share in legends.items()}


def colours(base: str, *steps: tuple[float, str]) -> ThresholdsConfig:
    thresholds = [Threshold(None, base), *(Threshold(*step) for step in steps)]
    return ThresholdsConfig().mode(ThresholdsMode.ABSOLUTE).steps(thresholds)


def named(states: States) -> ValueMap:
    return ValueMap(
        {str(value): ValueMappingResult(name, colour) for value, (name, colour) in states.items()}
    )


def placed(
    panel: AnyPanel,
    title: str,
    description: str,
    width: int,
    height: int,
    source: common.DataSourceRef = DATA_SOURCE,
) -> AnyPanel:
    panel.title(title).description(description).datasource(source)
    return panel.span(width).height(height)


def _query(expression: str, name: str = "A") -> prometheus.Dataquery:
    return prometheus.Dataquery().datasource(DATA_SOURCE).expr(expression).ref_id(name)
