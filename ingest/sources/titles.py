"""A stream's own title, in one form however it was sent."""

from __future__ import annotations

import re
from collections.abc import Mapping

MAX_TITLE_CHARACTERS = 250
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f]+")


def tidy_title(title: str) -> str:
    return _CONTROL_CHARACTERS.sub(" ", title).strip()[:MAX_TITLE_CHARACTERS]


def title_of(details: Mapping[str, str]) -> str:
    """Artist and title, as ICY has them."""
    return tidy_title(" - ".join(filter(None, (details["artist"], details["title"]))))
