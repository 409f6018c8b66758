"""The Operations dashboard: the health of the monitor, for those who run it."""

from __future__ import annotations

from grafana_foundation_sdk.builders.dashboard import Dashboard

from dashboards.frame import CHOSEN, frame
from dashboards.panels import BY_STATION, colours, graph, named, number, quantiles, timeline

# On Kafka, ingest and match workers both report a station: `max` counts it once.
UP = f"max by (station) (airtally_station_up{CHOSEN})"
LAG = f"airtally_station_lag_seconds{CHOSEN}"
TYPICAL_AND_SLOW = {"median": 0.5, "99th percentile": 0.99}


def _count_by_station(counter: str) -> dict[str, str]:
    return {BY_STATION: f"sum by (station) (increase({counter}{CHOSEN}[$__rate_interval]))"}


def dashboard() -> Dashboard:
    board = frame("Operations", "Whether every station is heard, and in time.", since="6h")
    for panel in (
        number("Stations up", "Stations whose audio is arriving.", f"sum({UP})", unit="none"),
        number(
            "Stations down",
            "Stations that are configured, and not being heard.",
            f"sum(1 - {UP})",
            unit="none",
        ).thresholds(colours("green", (1, "red"))),
        number(
            "Worst lag",
            "How far matching is behind the air, on the station where it is furthest.",
            f"max({LAG})",
            unit="s",
        ).thresholds(colours("green", (10, "orange"), (30, "red"))),
        number(
            "Store",
            "Whether every matcher can reach Redis.",
            "min(airtally_store_up)",
            unit="none",
        ).mappings([named({0: ("Unreachable", "red"), 1: ("Reachable", "green")})]),
        number(
            "Catalogue references",
            "Songs, adverts and jingles that can be identified.",
            "max(airtally_catalogue_references)",
            unit="locale",
        ),
        number(
            "Catalogue hours",
            "The length of all references together.",
            "max(airtally_catalogue_audio_seconds) / 3600",
            unit="suffix: h",
        ).decimals(1),
        timeline(
            "Stations up over time",
            "When each station's audio was arriving. A step is marked down if any part of it "
            "was. Blank means that no monitor was running.",
            f"min_over_time(({UP})[$__rate_interval:15s])",
            {0: ("Down", "red"), 1: ("Up", "green")},
        ),
        graph(
            "Reconnects",
            "New connections to each station's source, around each point.",
            _count_by_station("airtally_station_reconnects_total"),
            unit="none",
        ).min(0),
        graph(
            "Audio level",
            "RMS level in decibels below full scale.",
            {BY_STATION: f"max by (station) (airtally_station_level_dbfs{CHOSEN})"},
            unit="dB",
        ).max(0),
        graph(
            "Lag",
            "From the air time of a station's newest audio to its being matched. Lag that keeps "
            "growing means too many stations for the matchers.",
            {BY_STATION: f"max by (station) ({LAG})"},
            unit="s",
        ).min(0),
        graph(
            "Dropped audio",
            "Audio lost to a full buffer around each point. It is logged as not monitored.",
            _count_by_station("airtally_audio_dropped_seconds_total"),
            unit="s",
        ).min(0),
        graph(
            "Look-up time",
            "Time to find candidates for one chunk, over all stations.",
            quantiles("airtally_lookup_duration_seconds", TYPICAL_AND_SLOW, "$__rate_interval"),
            unit="s",
            width=8,
        ).min(0),
        graph(
            "Confirmation time",
            "Time to confirm and follow the candidates of one chunk, over all stations.",
            quantiles("airtally_confirm_duration_seconds", TYPICAL_AND_SLOW, "$__rate_interval"),
            unit="s",
            width=8,
        ).min(0),
        graph(
            "Search cut short",
            "Share of each matcher's chunks that got less than the deepest search, because it "
            "was overloaded. Music under speech is the first thing to be missed.",
            {
                "{{instance}}": "sum by (instance) "
                "(rate(airtally_search_reduced_chunks_total[$__rate_interval]))"
                " / (sum by (instance) (rate(airtally_chunks_total[$__rate_interval])) > 0)"
            },
            unit="percentunit",
            width=8,
        )
        .min(0)
        .max(1),
        graph(
            "Redis memory",
            "Memory that the store uses: the index, the journal and the event streams.",
            {"used": "max(airtally_store_memory_bytes)"},
            unit="bytes",
            width=8,
        ).min(0),
        graph(
            "Catalogue size",
            "References in the catalogue.",
            {"references": "max(airtally_catalogue_references)"},
            unit="locale",
            width=8,
        ).min(0),
        graph(
            "Held chunks",
            "Chunks that each worker is keeping until Redis or the broker takes them.",
            {"{{instance}}": "sum by (instance) (airtally_held_chunks)"},
            unit="none",
            width=8,
        ).min(0),
        graph(
            "Learned songs",
            "Songs that were learned from the air, and those of them that have no name yet.",
            {"learned": "max(airtally_learned_songs)", "unnamed": "max(airtally_unnamed_songs)"},
            unit="locale",
            width=8,
        ).min(0),
        graph(
            "Journal lag",
            "Time since the log's database was last up to date. Plays wait in Redis meanwhile.",
            {"{{instance}}": "max by (instance) (airtally_journal_lag_seconds)"},
            unit="s",
            width=8,
        ).min(0),
        graph(
            "Free disk",
            "Room on the disks that hold the store, the recordings and the archive.",
            {"{{holds}}": "min by (holds) (airtally_disk_free_bytes)"},
            unit="bytes",
            width=8,
        ).min(0),
    ):
        board.with_panel(panel)
    return board
