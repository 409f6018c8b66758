"""The methods' names, stored variants and search options. Importing this costs nothing."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ingest.errors import AirtallyError

DEFAULT_METHOD = "philips"
METHOD_NAMES = (DEFAULT_METHOD, "audioscout", "mfcc", "gammatone", "salient")

DEVICES = ("auto", "cpu", "gpu")
SEARCHES = ("two-step", "exhaustive")


class MethodError(AirtallyError):
    """A method is unknown, is set up wrongly, or has no usable data in the store."""


@dataclass(frozen=True, slots=True)
class Setting:
    """A whole number that a user may choose."""

    name: str
    least: int
    most: int
    default: int

    def check(self, value: int) -> int:
        if not self.least <= value <= self.most:
            raise MethodError(f"{self.name} must be from {self.least} to {self.most}, not {value}")
        return value


COEFFICIENTS = Setting("coefficients", 8, 16, 12)
TILES = Setting("tiles", 12, 44, 44)
TOGGLES = Setting("toggles", 0, 6, 5)
LAYERS = Setting("layers", 0, 2, 2)

#: The settings that shape stored data, and so are chosen at indexing.
STORED_SETTINGS = {"mfcc": COEFFICIENTS, "salient": TILES}

METHOD_HELP = (
    f"{', '.join(METHOD_NAMES)}. Variants: mfcc:coefficients=N "
    f"({COEFFICIENTS.least} to {COEFFICIENTS.most}), salient:tiles=N "
    f"({TILES.least} to {TILES.most})."
)


@dataclass(frozen=True, slots=True)
class Variant:
    """A method with the value of its stored setting, 0 if it has none."""

    name: str
    value: int = 0

    def __str__(self) -> str:
        setting = STORED_SETTINGS.get(self.name)
        if setting is None or self.value == setting.default:
            return self.name
        return f"{self.name}:{setting.name}={self.value}"

    @classmethod
    def parse(cls, text: str) -> Variant:
        """Read ``NAME`` or ``NAME:SETTING=N``."""
        name, colon, choice = text.strip().lower().partition(":")
        if name not in METHOD_NAMES:
            raise MethodError(f"unknown method {name!r}: expected one of {', '.join(METHOD_NAMES)}")
        setting = STORED_SETTINGS.get(name)
        if not colon:
            return cls(name, setting.default if setting else 0)
        if setting is None:
            raise MethodError(f"{name} has no variants: write just {name}, not {text!r}")
        key, _, number = choice.partition("=")
        if key != setting.name or not number.isdecimal() or len(number) > 6:
            raise MethodError(f"expected {name}:{setting.name}=N, not {text!r}")
        return cls(name, setting.check(int(number)))


def canonical_method(text: str) -> str:
    """The one spelling under which a method's data is stored."""
    return str(Variant.parse(text))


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
