"""The Airplay dashboard: what is on air, for those who read the log."""

from __future__ import annotations

from grafana_foundation_sdk.builders.dashboard import Dashboard

from dashboards.frame import CHOSEN, frame
from dashboards.panels import BY_STATION, colours, graph, label_table, number, quantiles, timeline

PLAYS = f"airtally_plays_total{CHOSEN}"
HEARD = f"airtally_audio_heard_seconds_total{CHOSEN}"
IDENTIFIED = f"airtally_audio_identified_seconds_total{CHOSEN}"
MUSIC = f"max by (station) (airtally_last_day_music_seconds{CHOSEN})"
NAMED_MUSIC = f"max by (station) (airtally_last_day_identified_music_seconds{CHOSEN})"
ABOUT_MUSIC = (
    "As `airtally report content` counts it, with imported, back-filled and corrected plays. It "
    "needs an archive, and is counted every quarter of an hour."
)
UP = f"max by (station) (airtally_station_up{CHOSEN})"
#: Only of stations that are heard: an outage of ours is not a station's dead air.
SILENT = f"max by (station) (airtally_station_silent{CHOSEN}) and {UP} == 1"


def dashboard() -> Dashboard:
    about = "What the stations air live. Only its shares of music count imports and corrections."
    board = frame("Airplay", about, since="24h")
    for panel in (
        number(
            "Live plays, without imports or back-fill",
            "Plays that ended in the time range, as Prometheus estimates them from samples. "
            "It knows nothing of imported, back-filled or corrected plays: the Log dashboard does.",
            f"sum(increase({PLAYS}[$__range]))",
            unit="locale",
            width=6,
        ).decimals(0),
        number(
            "Air time heard",
            "Audio that reached a matcher in the time range, added up over the stations.",
            f"sum(increase({HEARD}[$__range]))",
            unit="s",
            width=6,
        ),
        number(
            "Identified",
            "Share of the audio heard in the time range that belongs to a play.",
            f"sum(increase({IDENTIFIED}[$__range])) / (sum(increase({HEARD}[$__range])) > 0)",
            unit="percentunit",
            width=6,
        ).decimals(0),
        number(
            "Stations in dead air",
            "Stations that are being received, and are silent now.",
            f"sum({SILENT})",
            unit="none",
            width=6,
        ).thresholds(colours("green", (1, "red"))),
        label_table(
            "Now playing",
            "The reference that each station is airing. A station that airs something outside "
            "the catalogue has no row.",
            f"max by (station, artist, title, reference) (airtally_now_playing_info{CHOSEN})",
            {"station": "Station", "artist": "Artist", "title": "Title", "reference": "Reference"},
        ).no_value("–"),
        graph(
            "Plays an hour",
            "Plays that ended in the hour before each point.",
            {BY_STATION: f"sum by (station) (increase({PLAYS}[1h]))"},
            unit="none",
        )
        .min(0)
        .decimals(0),
        graph(
            "Share of air time identified",
            "Of the audio heard in the hour before each point. The rest is talk, or is missing "
            "from the catalogue. Time that was not heard does not count.",
            {
                BY_STATION: f"sum by (station) (increase({IDENTIFIED}[1h]))"
                f" / (sum by (station) (increase({HEARD}[1h])) > 0)"
            },
            unit="percentunit",
        )
        .min(0)
        .axis_soft_max(1),
        number(
            "Music identified",
            f"Share of the last 24 hours' music that has a name. {ABOUT_MUSIC}",
            f"sum({NAMED_MUSIC}) / sum({MUSIC})",
            unit="percentunit",
            width=6,
        )
        .decimals(0)
        .height(8),
        graph(
            "Share of music identified",
            f"Of the music in the 24 hours before each point. {ABOUT_MUSIC}",
            {BY_STATION: f"{NAMED_MUSIC} / {MUSIC}"},
            unit="percentunit",
            width=18,
        )
        .min(0)
        .axis_soft_max(1),
        graph(
            "Match quality: bit error rate",
            "Of all stations' plays in the hour before each point. Lower is better, and 50 % is "
            "chance. Talk-overs and poor reception raise it.",
            quantiles("airtally_play_ber", {"median": 0.5, "worst tenth": 0.9}, "1h"),
            unit="percentunit",
        )
        .min(0)
        .max(0.5),
        graph(
            "Match quality: confidence",
            "Of all stations' plays in the hour before each point. Higher is better.",
            quantiles("airtally_play_confidence", {"median": 0.5, "worst tenth": 0.1}, "1h"),
            unit="none",
        )
        .min(0)
        .max(1),
        timeline(
            "Dead air",
            "When each station was silent, and when it was not heard at all. A step is marked if "
            "any part of it was. Blank means that no monitor was running.",
            f"2 * (1 - min_over_time(({UP})[$__rate_interval:15s])) > 0 or max by (station) "
            f"(max_over_time(airtally_station_silent{CHOSEN}[$__rate_interval]))",
            {0: ("Sound", "green"), 1: ("Dead air", "red"), 2: ("Not heard", "gray")},
        ),
    ):
        board.with_panel(panel)
    return board
