"""`airtally devices`."""

import click

from monitor.cli.options import format_option
from monitor.sheets.rows import write_rows

COLUMNS = ("source", "number", "channels", "rate", "host_api", "default")


@click.command("devices")
@format_option
def command(output_format: str) -> None:
    """List the sound cards that can record.

    Give a station the source shown, or any part of the name that no other card has. Add #3 for
    one channel or #3,4 for a pair:

    \b
      airtally run 'north=device:USB Audio#1,2' 'south=device:USB Audio#3,4'
    """
    from ingest.sources.sound_cards import list_sound_cards

    cards = list_sound_cards()
    rows = (
        (f"device:{c.name}", c.index, c.channels, c.rate, c.host_api, c.is_default) for c in cards
    )
    write_rows((dict(zip(COLUMNS, row, strict=True)) for row in rows), COLUMNS, output_format)
    if not cards:
        click.echo("No sound card can record.", err=True)
