"""Messages that name a parameter or a command, which each front end words in its own way."""

from __future__ import annotations

import shlex
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Given:
    """A parameter, by its name in the API, and perhaps a value. It reads well after "give"."""

    name: str
    value: str = ""

    def __str__(self) -> str:
        flag = f"--{self.name.replace('_', '-')}"
        return f"{flag} {shlex.quote(self.value)}" if self.value else flag


@dataclass(frozen=True, slots=True)
class OnCommandLine:
    """Advice that only someone at a terminal can follow, and what anyone else is told."""

    text: str
    elsewhere: str = ""

    def __str__(self) -> str:
        return self.text


Part = str | Given | OnCommandLine


class Message(str):
    """As text, it is the command line's wording.

    Join it to other text with `Message(...)`: an f-string keeps only that wording.
    """

    parts: tuple[Part, ...]

    def __new__(cls, *parts: Part) -> Message:
        message = super().__new__(cls, "".join(map(str, parts)))
        message.parts = tuple(
            inner
            for part in parts
            for inner in (part.parts if isinstance(part, Message) else [part])
        )
        return message

    def worded(self, name_parameter: Callable[[Given], str]) -> str:
        """For a front end that has no flags and no commands."""

        def word(part: Part) -> str:
            if isinstance(part, Given):
                return name_parameter(part)
            return part.elsewhere if isinstance(part, OnCommandLine) else part

        return "".join(map(word, self.parts))
