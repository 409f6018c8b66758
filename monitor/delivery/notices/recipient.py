"""One Apprise URL. Any part of it may be a secret, so it goes by a label and its service."""

from __future__ import annotations

import copy
import hashlib
import logging
import re
import time
from collections.abc import Iterable
from typing import Any, NamedTuple
from urllib.parse import unquote

from ingest.errors import AirtallyError
from ingest.redaction import HIDDEN
from monitor.delivery.notices.wording import Notice, in_parts

#: For a notice, and for a report. A send that is given up on may still arrive.
SEND_SECONDS, SEND_REPORT_SECONDS = 20.0, 120.0
#: What would call a whole chat room, or a person in it, from a song's title.
_MENTION = re.compile(r"(?<!\w)@(?=\w)|<(?=[!@#])")
#: A mail program would decode what follows this in a subject.
_ENCODED_WORD = re.compile(r"=(?=\?)")
#: Why a mail server failed. The rest of its answer may quote the login.
_SMTP_CAUSE = re.compile(
    r"Socket Exception: .*?(?:\((?P<code>[45]\d\d),|(?P<words>(?<=\d\] )[A-Z][a-z ]+"
    r"|timed out|certificate verify failed|wrong version number|\w+ extension not supported))"
)
_SMTP_CODES = {"535": "the login is wrong", "550": "it refuses the mailbox", "552": "too large"}
#: Apprise's services that act on this machine, and its options that name a file.
_LOCAL_SERVICE = re.compile(r"(blink1|dbus|glib|gnome|kde|macosx|qt|syslog|windows):", re.I)
_FILE_OPTION = re.compile(r"[?&;]\s*(template|keyfile|subfile|pgp(?:pub|prv|key))\s*=", re.I)

# Its messages may quote the URL. Those about a failure come back with the result, and why a mail
# server failed is only among those for debugging.
_apprise_log = logging.getLogger("apprise")
_apprise_log.propagate = False
_apprise_log.addHandler(logging.NullHandler())
_apprise_log.setLevel(logging.DEBUG)
_apprise_log.addFilter(
    lambda said: said.levelno >= logging.WARNING or str(said.msg).startswith("Socket Exception")
)


class NoticeError(AirtallyError):
    """A notice cannot be sent."""


class Attachment(NamedTuple):
    name: str
    media_type: str
    content: bytes


class Recipient:
    def __init__(self, url: str, label: str, seconds: float = SEND_SECONDS) -> None:
        """`label` is what messages call it. `seconds` is how long a send may take."""
        import apprise  # It takes a while, and most monitors have no use for it.

        self._is_mail = url.lower().startswith("mailto")
        if self._is_mail and not re.search(r"[?&]format=", url):
            url += "&format=text" if "?" in url else "?format=text"
        self._seconds, asset = seconds, apprise.AppriseAsset(service_timeout=seconds)
        service: Any = apprise.Apprise.instantiate(url, asset)
        if service is None:
            raise NoticeError(
                f"{label} is not a URL that Apprise can send to: write one such "
                "as mailtos://USER:PASSWORD@HOST?from=ADDRESS&to=ADDRESS"
            )
        service.optional = False  # Or a failure would pass for a success.
        self._service, self._most_characters = service, service.body_maxlen
        words = re.split(r"[/:@?&=,#]+", url.partition("://")[2])
        self._secrets = {each for word in words for each in (word, unquote(word)) if len(each) > 3}
        #: Safe to show, and the same from run to run.
        self.id = f"notices-{hashlib.sha256(url.encode()).hexdigest()[:12]}"
        self.service_name = str(service.service_name)
        self.name = f"{label} ({self.service_name})"
        is_slack_webhook = self.service_name == "Slack" and service.mode != "bot"
        self.takes_files = bool(service.attachment_support) and not is_slack_webhook

    @property
    def mailboxes(self) -> list[str]:
        """All that get a copy, if it is mail. Unlike the rest of the URL, they are no secret."""
        service = self._service
        if not hasattr(service, "bcc"):
            return []
        named = [each if isinstance(each, str) else each[-1] for each in service.targets]
        return list(dict.fromkeys([*named, *sorted(service.cc), *sorted(service.bcc)]))

    @classmethod
    def to_keep(cls, url: str, label: str) -> Recipient:
        """Checked more strictly: whoever can reach the page must not reach this machine by it."""
        if not url.isprintable() or re.search(r"[\s,;]\w+://", url):
            raise NoticeError(f"{label} must be one URL, on one line")
        if _LOCAL_SERVICE.match(url):
            raise NoticeError(f"{label} must be of mail or chat, not of this machine's own screen")
        if option := _FILE_OPTION.search(unquote(url).replace("+", " ")):
            raise NoticeError(f"{label} may not name a file: leave out its {option[1].lower()}")
        recipient = cls(url, label)
        service = recipient._service
        if recipient._is_mail and (service.invalid_targets or not service.targets):
            raise NoticeError(f"{label} has a mailbox that is not of the form NAME@HOST")
        # Apprise would not say which of them has failed, so the others would get it again.
        if not recipient._is_mail and len(service) > 1:
            raise NoticeError(f"{label} names several rooms or people: give one at a time")
        return recipient

    def parts(self, notice: Notice) -> list[Notice]:
        """What to send for it. Apprise could split it too, but would resend all if one failed."""
        if self._is_mail:
            return [notice]
        subject, body = (_MENTION.sub("\\g<0>\u200b", text) for text in notice[:2])
        return in_parts(Notice(subject, body, notice.mood), self._most_characters)

    def send(
        self, notice: Notice, file: Attachment | None = None, reached: list[int] | None = None
    ) -> str:
        """Returns a warning, or nothing.

        `reached` has the places in the URL of the mailboxes that need no copy, and grows.
        """
        reached, failures, warnings = [] if reached is None else reached, list[str](), list[str]()
        targets = self._service.targets if self._is_mail else [None]
        deadline = time.monotonic() + self._seconds
        for place, target in enumerate(targets or [None]):
            if place in reached:
                continue
            went, cause = False, "the others took all the time"
            # One that began with a moment left would arrive, and yet count as failed.
            if (left := deadline - time.monotonic()) > self._seconds / 2:
                went, cause = self._send_to(target, notice, file, left)
            which = f"mailbox {place + 1} of {len(targets)}: " * (len(targets) > 1)
            if went:
                reached.append(place)
            if cause:
                (warnings if went else failures).append(which + cause)
        if failures:
            raise NoticeError(f"cannot send to {self.name}: {'; '.join(failures)}")
        return "; ".join(warnings)

    def _send_to(
        self, target: Any, notice: Notice, file: Attachment | None, seconds: float
    ) -> tuple[bool, str]:
        import apprise
        from apprise.attachment.memory import AttachMemory

        service, subject = self._service, notice.subject
        if target:
            service, subject = copy.copy(service), _ENCODED_WORD.sub("=\u200b", subject)
            service.targets = [target]
        result = apprise.Apprise(service).notify(
            notice.body,
            subject,
            notice.mood,
            body_format=apprise.NotifyFormat.TEXT,
            attach=AttachMemory(file.content, file.name, file.media_type) if file else None,
            timeout=seconds,
            log_level=logging.DEBUG if self._is_mail else logging.WARNING,
        )
        if result:
            return True, ""
        entries = list(result.logs())
        # Apprise calls this a failure, though the server has taken the mail for the others.
        if any(entry.message.startswith("SMTP recipient ") for entry in entries):
            return True, "the server refused some of its mailboxes"
        said = " ".join(e.message for e in entries if e.level != "DEBUG")
        for secret in sorted(self._secrets, key=len, reverse=True):
            said = re.sub(re.escape(secret), HIDDEN, said, flags=re.I)
        return False, _smtp_cause(e.message for e in entries) or said.rstrip(".") or "no answer"


def _smtp_cause(messages: Iterable[str]) -> str:
    found = next(filter(None, map(_SMTP_CAUSE.match, messages)), None)
    if not (found and (code := found["code"])):
        return found["words"].strip() if found else ""
    return f"the server answered {code}" + (f": {_SMTP_CODES[code]}" if code in _SMTP_CODES else "")
