"""What a station's next owner needs to carry on."""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from typing import Any

from ingest.errors import AirtallyError
from monitor.model.stations import State, compact_json

#: Format 1 lacks the fields after `matcher`.
FORMAT = 2


class CheckpointError(AirtallyError):
    """A checkpoint is damaged, or was written by a newer release."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Checkpoint:
    owner: str = ""
    #: The Kafka partition of the station's chunks; None under `run`.
    partition: int | None = None
    state: State = "stopped"
    reason: str = ""
    heard_until: float = 0.0
    #: When the outage or pause that is going on began; 0 if the station is up or new.
    unheard_since: float = 0.0
    identified_until: float = 0.0
    last_play_end: float | None = None
    sessions: tuple[int | None, list[tuple[int, int]]] = field(default_factory=lambda: (None, []))
    dead_air: tuple[float | None, bool] = (None, False)
    titles: list[tuple[float, str]] = field(default_factory=list)
    matcher: dict[str, Any] | None = None
    #: Plays that a break in hearing ended, and that may go on.
    broken: list[list[Any]] = field(default_factory=list)
    #: Recent opening bursts, and the plays in them that are held back.
    prerolls: list[Any] = field(default_factory=list)
    inserted: list[tuple[float, float]] = field(default_factory=list)

    def encode(self) -> bytes:
        return compact_json(
            {"format": FORMAT} | {key: getattr(self, key) for key in self.__slots__}
        )

    @classmethod
    def decode(cls, data: bytes, station: str) -> Checkpoint:
        if not data:
            return cls()
        try:
            fields = json.loads(data)
            written_in = fields.pop("format")
            if written_in in (1, FORMAT):
                return cls(**fields)
        except (ValueError, TypeError, KeyError, AttributeError) as error:
            raise CheckpointError(f"the checkpoint of {station!r} is damaged: {error}") from None
        raise CheckpointError(
            f"the checkpoint of {station!r} has format {written_in}, and this release reads"
            f" format {FORMAT}: upgrade airtally"
        )
