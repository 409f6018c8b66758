"""The address of a station that is kept in the store, and how it is reached."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from msgspec import UNSET, UnsetType

from ingest.redaction import HIDDEN, redact
from monitor.log.documents import Document
from monitor.log.errors import CorrectionError

if TYPE_CHECKING:
    from ingest.listening.stations import Station
    from monitor.log.access import Log


class Stream(Document):
    """It is kept under one of the station's keys."""

    KIND, VERSION = "station stream", 3

    #: It may hold a password, as the proxy may. Any header's value may be a secret.
    source: str
    encoding: str = ""
    paused: bool = False
    headers: dict[str, str] = {}  # noqa: RUF012  msgspec copies it.
    #: None goes by the environment, and "" uses no proxy.
    proxy: str | None = None
    verify_tls: bool = True
    #: A release that knows only version 1 would go round the proxy, so it must refuse a stream
    #: that has the three fields above. It can go on listening to any other.
    version: int = 1
    #: Its service in a multiplex. A release before version 3 would listen to another.
    program: str | UnsetType = UNSET

    def __post_init__(self) -> None:
        self.program = self.program or UNSET  # Earlier versions are stored as they were.
        has_access = self.headers or self.proxy is not None or not self.verify_tls
        self.version = 3 if self.program else 2 if has_access else 1

    def __repr__(self) -> str:
        return "Stream(…)"

    def seen_by(self, log: Log, key: str) -> None:
        """An address is the owner's secret."""

    def without_secrets(self) -> dict[str, Any]:
        """Its fields as they may be shown. `edited` takes them back."""
        return {
            "source": redact(self.source),
            "paused": self.paused,
            "encoding": self.encoding,
            "headers": dict.fromkeys(self.headers, HIDDEN),
            "proxy": self.proxy and redact(self.proxy),
            "verify_tls": self.verify_tls,
            "program": self.program or "",
        }

    def edited(self, name: str, changes: Mapping[str, Any]) -> Stream:
        """Checked. A secret that comes back hidden, or not at all, is kept for its own server."""
        from ingest.listening.stations import split_suffixes
        from ingest.sources.http.hidden_parts import restore_hidden

        typed = self.without_secrets() | dict(changes)
        source, suffixes = split_suffixes(typed["source"].strip())
        if suffixes.keys() == {"program"}:  # Left in the address, it would be shown as a secret.
            typed |= {"source": source, **suffixes}
        proxy = typed["proxy"] and typed["proxy"].strip()
        if proxy:
            whole = proxy if "://" in proxy else f"http://{proxy}"
            proxy = restore_hidden(whole, self.proxy or "", "the proxy's address")
        stream = Stream(
            restore_hidden(typed["source"], self.source),
            typed["encoding"].strip(),
            typed["paused"],
            {key.strip(): self._header(key, value) for key, value in typed["headers"].items()},
            proxy,
            typed["verify_tls"],
            program=str(typed["program"]).strip(),
        )
        stream.listened_as(name)
        kept = [f"the header {key}" for key, value in typed["headers"].items() if HIDDEN in value]
        kept += ["the address"] * (HIDDEN in typed["source"])
        if kept and (reader := stream._new_reader(self)):
            raise CorrectionError(
                f"{reader} is not sent what {HIDDEN} hides: type {' and '.join(kept)} in full"
            )
        return stream

    def listened_as(self, name: str) -> Station:
        """Whoever can reach the page must not reach this machine's files or sound cards by it."""
        from ingest.listening.stations import StationsError, make_station, with_access, with_tuning

        place = f"station {name!r}" if name else "the stream"
        if not self.source.strip().lower().startswith(("http://", "https://")):
            raise StationsError(f"{place}: the address must start with http:// or https://")
        # `redact` takes an address to end at a space.
        for what, address in ("address", self.source), ("proxy's address", self.proxy or ""):
            if any(letter.isspace() for letter in address.strip()):
                raise StationsError(f"{place}: the {what} has a space in it; write that as %20")
        station = make_station(place, name or "probe", self.source)
        station = with_tuning(place, station, program=self.program or None)
        return with_access(
            place,
            replace(station, verify_tls=self.verify_tls),
            headers=self.headers,
            proxy=self.proxy,
            encoding=self.encoding.strip() or None,
        )

    def _header(self, name: str, typed: str) -> str:
        if HIDDEN not in typed:
            return typed.strip()
        kept = {key.lower(): value for key, value in self.headers.items()}
        if typed.strip() != HIDDEN or name.strip().lower() not in kept:
            raise CorrectionError(
                f"{HIDDEN} in a header stands for nothing that is kept: type its value in full"
            )
        return kept[name.strip().lower()]

    def _new_reader(self, before: Stream) -> str:
        """Who could read its requests now, and could not before."""
        from ingest.sources.http.access import Url, parse_proxy

        url = Url.parse(self.source)
        if not Url.parse(before.source).trusts(url):
            return "another server"
        if not self.proxy or (url.scheme == "https" and self.verify_tls):
            return ""
        is_known = before.proxy and parse_proxy(before.proxy).trusts(parse_proxy(self.proxy))
        return "" if is_known else "a new proxy"
