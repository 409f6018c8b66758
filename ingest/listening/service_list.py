"""A stations file for the services of a multiplex."""

from __future__ import annotations

import json
import os
import re
from collections import Counter
from collections.abc import Sequence

from ingest.redaction import HIDDEN, redact
from ingest.sources.kinds import Station
from ingest.sources.multiplex.services import Service, plain_name


def stations_file(station: Station, services: Sequence[Service], *, with_secrets: bool) -> str:
    """Services go by number, which outlasts a change of name. Scrambled ones are paused."""
    source = os.path.abspath(station.source) if station.kind.is_path else station.source
    headers, proxy = dict(station.headers), station.proxy
    if not with_secrets and "headers" in station.kind.keys:
        source, headers, proxy = (
            redact(source),
            dict.fromkeys(headers, HIDDEN),
            proxy and redact(proxy),
        )
    pairs = ", ".join(f"{_key(name)} = {_text(value)}" for name, value in headers.items())
    common = [
        f"source = {_text(source)}",
        *[f"interface = {_text(station.interface)}"] * bool(station.interface),
        *[f"headers = {{ {pairs} }}"] * bool(headers),
        *[f"proxy = {_text(proxy or '')}"] * (proxy is not None),
        *["verify_tls = false"] * (not station.verify_tls),
    ]
    counts = Counter(plain_name(each.name) for each in services)
    tables = []
    for each in services:
        name = each.name.encode()[:200].decode(errors="ignore")
        if not name or counts[plain_name(each.name)] > 1:
            name = f"{name or 'Service'} ({each.number})"
        lines = [f"[stations.{_key(name)}]", *common, f"program = {each.number}"]
        tables.append("\n".join(lines + ["paused = true  # It is scrambled."] * each.is_scrambled))
    return "\n\n".join(tables) + "\n"


def _key(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+", name, re.ASCII) else _text(name)


def _text(value: str) -> str:
    return json.dumps(value, ensure_ascii=False)
