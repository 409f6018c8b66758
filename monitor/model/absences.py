"""A person's word that a reference without audio did not air."""

from __future__ import annotations

from typing import NamedTuple

from monitor.model.spans import Span


class Absence(NamedTuple):
    """No read began in this time, apart from those that the log had when it was said.

    It is about air time and not about a booking, so it holds for any schedule and any revision.
    """

    id: str
    station: str
    reference: str
    start: float
    end: float
    #: When it was said, and why.
    at: float
    note: str
    undone: bool

    @property
    def span(self) -> Span:
        return self.start, self.end
