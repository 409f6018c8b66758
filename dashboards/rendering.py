"""Turn the dashboards into the JSON that Grafana loads."""

from __future__ import annotations

from pathlib import Path

from grafana_foundation_sdk.builders.dashboard import Dashboard
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models.dashboard import Panel

from dashboards import airplay, log, operations

JSON_FOLDER = Path(__file__).parent / "json"


def render_all() -> dict[str, str]:
    """Each file's name and text."""
    return {
        "airplay.json": _render(airplay.dashboard()),
        "log.json": _render(log.dashboard()),
        "operations.json": _render(operations.dashboard()),
    }


def _render(builder: Dashboard) -> str:
    dashboard = builder.build()
    for number, panel in enumerate(dashboard.panels or [], 1):
        assert isinstance(panel, Panel)
        panel.id_val = number
    return JSONEncoder(sort_keys=True, indent=2).encode(dashboard) + "\n"
