"""Options that many commands share."""

import click

from monitor.sheets.rows import FORMATS

store_option = click.option(
    "--store",
    envvar="AIRTALLY_STORE",
    show_envvar=True,
    metavar="FOLDER|URL",
    help="A folder for the embedded server, or a redis:// URL. "
    "The default is a folder in your data directory.",
)

format_option = click.option(
    "--format",
    "output_format",
    type=click.Choice(FORMATS),
    default="table",
    show_default=True,
    help="How to print the rows.",
)

jobs_option = click.option(
    "--jobs",
    type=click.IntRange(min=1),
    metavar="N",
    help="How many files to work on at once. The default is one for each core.",
)
