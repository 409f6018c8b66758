"""What is believed of a track, and why."""

from __future__ import annotations

from enum import Enum


class Verdict(Enum):
    TOO_LITTLE = "there is too little evidence to rule out chance"
    UNEXPLAINED = "it is faint, and no noise or voice on air explains why"
    NOT_SPECIFIC = (
        "other places in the reference fit nearly as well, as with music on the same beat"
    )
    LIKELY = "the evidence is beyond chance, and fits this one place"
    #: No later doubt can undo this one.
    CERTAIN = "it was heard clearly"

    def __init__(self, reason: str) -> None:
        self.reason = reason
        self.accepted = self._name_ in ("LIKELY", "CERTAIN")
