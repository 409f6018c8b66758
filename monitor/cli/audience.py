"""A station's audience on the command line."""

from __future__ import annotations

from typing import TYPE_CHECKING

from monitor.model.audience import read_listeners

if TYPE_CHECKING:
    from monitor.log import GivenAudience, Log


def typed_audience(play_log: Log, station: str, text: str | None) -> GivenAudience | None:
    """The value of `audience=`."""
    return None if text is None else read_listeners(text) if text else ""
