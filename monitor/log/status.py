"""What each station was doing when its matcher last reported."""

from __future__ import annotations

import json
from collections.abc import Container
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from monitor.log.journal import keys
from monitor.model.events import Play

if TYPE_CHECKING:
    import redis

#: A live matcher reports every two to five seconds. After this long without a word, it is gone.
STALE_SECONDS = 20.0

State = Literal["up", "down", "silent", "stopped"]


def compact_json(value: object) -> bytes:
    return json.dumps(value, separators=(",", ":")).encode()


@dataclass(frozen=True, slots=True)
class StationStatus:
    state: State
    #: When the matcher wrote this, in Unix time.
    updated: float
    #: The air time of the last audio matched.
    heard_until: float
    level_db: float | None = None
    stream_title: str = ""
    reason: str = ""
    playing: list[Play] = field(default_factory=list)

    def is_monitored(self, now: float) -> bool:
        """Whether a matcher still attends to the station. One that was killed cannot say so."""
        return self.state != "stopped" and now - self.updated <= STALE_SECONDS

    def shown_state(self, now: float) -> str:
        return self.state if self.is_monitored(now) else "not_monitored"

    def encode(self) -> bytes:
        fields = {name: getattr(self, name) for name in self.__slots__}
        return compact_json(fields | {"playing": [play.row(live=False) for play in self.playing]})

    @classmethod
    def decode(cls, data: bytes) -> StationStatus:
        fields = json.loads(data)
        return cls(**fields | {"playing": [Play.from_row(row) for row in fields["playing"]]})


def read_statuses(
    client: redis.Redis, *, leaving_out: Container[str] = ()
) -> dict[str, StationStatus]:
    """Every station that a monitor has reported on, in order of name."""
    stored = {name.decode(): data for name, data in client.hscan_iter(keys.STATUS, count=1000)}
    names = sorted((name for name in stored if name not in leaving_out), key=alphabetical)
    return {name: StationStatus.decode(stored[name]) for name in names}


def alphabetical(name: str) -> tuple[str, str]:
    return name.casefold(), name
