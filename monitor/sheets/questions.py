"""What a sheet leaves open, as a question that a parameter answers.

A question travels inside the message of an error or a note, and adds nothing to its words.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ingest.wording import Given, Message, OnCommandLine, Part

#: Nobody answers more at once. The others come when these are settled.
MAX_QUESTIONS = 40


@dataclass(frozen=True, slots=True)
class Choice:
    label: str
    #: What to give for it.
    parameter: str
    value: str


@dataclass(frozen=True, slots=True, kw_only=True)
class Question:
    #: The same each time that the sheet is read.
    id: str
    text: str
    choices: tuple[Choice, ...] = ()
    #: Whether any number of the choices may be taken.
    several: bool = False
    #: If there is an example, an answer may be typed. It is given as `parameter`, after `prefix`.
    example: str = ""
    parameter: str
    prefix: str = ""
    #: Why it is asked, where the question does not show that.
    cause: str = ""
    #: What holds without an answer. Empty if the sheet cannot be read until there is one.
    assumed: str = ""


@dataclass(frozen=True, slots=True)
class _Carrier(OnCommandLine):
    question: Question = field(kw_only=True)


def ask(
    text: str,
    parameter: str,
    labels: Mapping[str, str] | None = None,
    *,
    prefix: str = "",
    about: str = "",
    others: Iterable[Choice] = (),
    **more: Any,
) -> Message:
    """A part for a message. `labels` are by value, and `others` are choices of any parameter.

    `about` tells apart the questions of one parameter that have no `prefix`.
    """
    own = (Choice(label, parameter, prefix + value) for value, label in (labels or {}).items())
    question = Question(
        id=f"{parameter} {about or prefix}".strip(),
        text=text,
        choices=(*own, *others),
        parameter=parameter,
        prefix=prefix,
        **more,
    )
    return carrying([question])


def carrying(questions: Iterable[Question]) -> Message:
    return Message(*(_Carrier("", question=question) for question in questions))


def assuming(message: Message, assumed: str) -> Message:
    """The message of an error as that of a note, whose questions may go unanswered."""
    words = (part for part in message.parts if not isinstance(part, _Carrier))
    return Message(*words, carrying(replace(q, assumed=assumed) for q in questions_in([message])))


def without_advice(message: Message) -> Message:
    """For a reader who is shown the questions: no line that has one says what to give."""
    lines: list[list[Part]] = [[]]
    for part in message.parts:
        if part == "\n":
            lines.append([])
        lines[-1].append(part)
    return Message(*(part for line in lines for part in _cause_only(line)))


def _cause_only(line: list[Part]) -> list[Part]:
    given = [at for at, part in enumerate(line) if isinstance(part, Given)]
    carriers = [part for part in line if isinstance(part, _Carrier)]
    if not (given and carriers):
        return line
    before = Message(*line[: given[0]]).worded(str)
    cause = re.fullmatch(r"(.*)(?:[:;] | \((?![^(]*\))|, or give $).*", before, re.DOTALL)
    cell = (part for part in line[given[-1] :] if str(part).startswith(" (cell "))
    return [cause[1], *cell, *carriers] if cause else line


def questions_in(messages: Iterable[str]) -> list[Question]:
    """Each once, though a thousand rows ask it."""
    found: dict[str, Question] = {}
    for part in (part for each in messages if isinstance(each, Message) for part in each.parts):
        if isinstance(part, _Carrier):
            found.setdefault(part.question.id, part.question)
    return list(found.values())[:MAX_QUESTIONS]
