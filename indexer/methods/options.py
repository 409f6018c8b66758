"""The choices that apply to a search and leave stored data alone."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from indexer.methods.names import LAYERS, TOGGLES, MethodError, Setting

DEVICES = ("auto", "cpu", "gpu")
SEARCHES = ("two-step", "exhaustive")
#: Per cent either way. The clip is tried at every whole per cent in between.
SPEED_CHANGE = Setting("speed change", 0, 10, 0)

#: The method that each option is for.
OPTION_METHODS = {
    "toggles": "audioscout",
    "layers": "gammatone",
    "search": "salient",
    "speed_change": "salient",
    "device": "salient",
}


@dataclass(frozen=True, slots=True, kw_only=True)
class SearchOptions:
    toggles: int = TOGGLES.default
    layers: int = LAYERS.default
    search: str = SEARCHES[0]
    speed_change: int = SPEED_CHANGE.default
    device: str = DEVICES[0]

    def __post_init__(self) -> None:
        TOGGLES.check(self.toggles)
        LAYERS.check(self.layers)
        SPEED_CHANGE.check(self.speed_change)
        for name, value, known in (
            ("search", self.search, SEARCHES),
            ("device", self.device, DEVICES),
        ):
            if value not in known:
                raise MethodError(f"{name} must be one of {', '.join(known)}, not {value!r}")


def options_for(method: str, chosen: Mapping[str, Any]) -> SearchOptions:
    """Options from those a user set, None where not. One that would do nothing is refused."""
    given = {name: value for name, value in chosen.items() if value is not None}
    for name in given:
        if OPTION_METHODS[name] != method:
            raise MethodError(
                f"{name.replace('_', ' ')} is an option of {OPTION_METHODS[name]}, not of {method}"
            )
    return SearchOptions(**given)
