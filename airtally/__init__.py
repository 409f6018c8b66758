"""Follow a monitor's events, and read its plays, from your own program.

The names here are airtally's whole public Python interface, and keep working in later releases.
"""

from airtally.client import Client
from airtally.records import Event, LearnedSong, Play
from ingest.errors import AirtallyError

__all__ = ["AirtallyError", "Client", "Event", "LearnedSong", "Play"]
