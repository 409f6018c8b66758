"""One Apprise URL. Any part of it may be a secret, so it goes by its number and its service."""

from __future__ import annotations

import hashlib
import logging
import re
from urllib.parse import unquote

import apprise

from ingest.errors import AirtallyError
from ingest.redaction import HIDDEN
from monitor.delivery.notices.wording import Notice, in_parts

SEND_SECONDS = 20.0
#: What would call a whole chat room, or a person in it, from a song's title.
_MENTION = re.compile(r"(?<!\w)@(?=\w)|<(?=[!@#])")

# Its messages may quote the URL. Those about a failure come back with the result.
logging.getLogger("apprise").propagate = False
logging.getLogger("apprise").addHandler(logging.NullHandler())


class NoticeError(AirtallyError):
    """A notice cannot be sent."""


class Recipient:
    def __init__(self, url: str, number: int) -> None:
        self._is_mail = url.lower().startswith("mailto")
        if self._is_mail and not re.search(r"[?&]format=", url):
            url += "&format=text" if "?" in url else "?format=text"
        service = apprise.Apprise.instantiate(url)
        if service is None:
            raise NoticeError(
                f"--notify number {number} is not a URL that Apprise can send to: write one such "
                "as mailtos://USER:PASSWORD@HOST?from=ADDRESS&to=ADDRESS"
            )
        self._apprise, self._most_characters = apprise.Apprise(service), service.body_maxlen
        words = re.split(r"[/:@?&=,#]+", url.partition("://")[2])
        self._secrets = {each for word in words for each in (word, unquote(word)) if len(each) > 3}
        #: Safe to show, and the same from run to run.
        self.id = f"notices-{hashlib.sha256(url.encode()).hexdigest()[:12]}"
        self.name = f"--notify number {number} ({service.service_name})"

    def parts(self, notice: Notice) -> list[Notice]:
        """What to send for it. Apprise could split it too, but would resend all if one failed."""
        if self._is_mail:
            return [notice]
        subject, body = (_MENTION.sub("\\g<0>\u200b", text) for text in notice[:2])
        return in_parts(Notice(subject, body, notice.mood), self._most_characters)

    def send(self, notice: Notice) -> None:
        result = self._apprise.notify(
            notice.body,
            notice.subject,
            notice.mood,
            body_format=apprise.NotifyFormat.TEXT,
            timeout=SEND_SECONDS,
            log_level=logging.WARNING,
        )
        if not result:
            cause = " ".join(entry.message for entry in result.logs()) or "no answer"
            for secret in sorted(self._secrets, key=len, reverse=True):
                cause = cause.replace(secret, HIDDEN)
            raise NoticeError(f"cannot send to {self.name}: {cause.rstrip('.')}")
