"""`airtally events`: the event stream, as `tail -f` would show it."""

from __future__ import annotations

from collections.abc import Iterator

import click

from monitor.cli.options import format_option, store_option
from monitor.cli.request_options import TIME_HELP
from monitor.delivery.event_lines import event_line, event_summary
from monitor.model import events
from monitor.model.periods import PeriodError, parse_period
from monitor.sheets.rows import write_rows

_TYPES = (
    *(events.PLAY_STARTED, events.PLAY_ENDED, events.PLAY_CANCELLED),
    *(events.PLAY_ADDED, events.PLAY_CORRECTED, events.SPOT_FAILED, events.REFERENCE_LEARNED),
    *(events.STATION_DOWN, events.STATION_UP, events.SILENCE_STARTED, events.SILENCE_ENDED),
)
_DEFAULT_LAST = 10


@click.command(epilog=TIME_HELP)
@click.option("--station", "stations", multiple=True, metavar="NAME", help="Repeat for more.")
@click.option(
    "--type",
    "types",
    multiple=True,
    type=click.Choice(_TYPES),
    metavar="TYPE",
    help="Such as play.ended. Repeat for more.",
)
@click.option("--from", "--since", "since", metavar="TIME", help="Begin here; 0 is the beginning.")
@click.option(
    "--follow/--no-follow", default=True, help="Wait for new events, which is the default."
)
@click.option("--history", is_flag=True, help="The events of imports and back-fill, instead.")
@format_option
@store_option
def command(
    *,
    stations: tuple[str, ...],
    types: tuple[str, ...],
    since: str | None,
    follow: bool,
    history: bool,
    output_format: str,
    store: str | None,
) -> None:
    """Print the last ten events, then each new one as it is published.

    With --no-follow, print all the events that the stream holds, and exit.
    """
    from indexer.store import open_store
    from monitor.delivery.event_stream import position_at, position_before_last, read_events

    try:
        start = parse_period(since=since).start
    except PeriodError as error:
        raise click.UsageError(str(error)) from error

    stream = events.PAST_EVENTS if history else events.EVENTS
    with open_store(store, create=False) as opened:
        if follow and since is None:
            position = position_before_last(opened.client, _DEFAULT_LAST, stream)
        else:
            position = position_at(start)
        chosen = (
            (entry_id, event)
            for entry_id, event in read_events(
                opened.client, position, follow=follow, stream=stream
            )
            if (not types or event.type in types)
            and (not stations or event.data.get("station") in stations)
        )
        _print(chosen, output_format)


def _print(chosen: Iterator[tuple[str, events.PublishedEvent]], output_format: str) -> None:
    if output_format == "jsonl":
        rows = ({"entry": entry, "type": event.type, "data": event.data} for entry, event in chosen)
        write_rows(rows, ("entry", "type", "data"), output_format, follow=True)
        return
    if output_format == "csv":
        summaries = (event_summary(event) | {"entry": entry} for entry, event in chosen)
        columns = ("entry", "time", "type", "station", "id", "reference", "detail")
        write_rows(summaries, columns, output_format, follow=True)
        return
    for _, event in chosen:
        print(event_line(event), flush=True)
