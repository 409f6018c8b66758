"""Session descriptions (SDP), which say where plain RTP arrives and what it holds."""

from __future__ import annotations

import re
from dataclasses import dataclass

from ingest.sources.datagrams.endpoint import Endpoint, make_endpoint
from ingest.sources.errors import SourceError

MAX_SDP_BYTES = 64 * 1024
MAX_CHANNELS = 64
RATES = range(8000, 192_001)
TRANSPORT_STREAM = "MP2T"
SAMPLE_BYTES = {"L16": 2, "L24": 3}
#: The payload types that need no rtpmap.
_STATIC = {10: "L16/44100/2", 11: "L16/44100/1", 33: "MP2T/90000", 0: "PCMU", 8: "PCMA", 14: "MPA"}

_MEDIA = re.compile(r"m=(\w+) ([0-9]{1,5})(?:/[0-9]+)? (\S+)((?: [0-9]{1,3})+)$", re.M)
_CONNECTION = re.compile(r"^c=IN IP[46] ([^/\s]+)", re.M | re.I)
_SENDER = re.compile(r"^a=source-filter: ?incl IN \S+ \S+ (\S+)", re.M | re.I)
_FORMAT = re.compile(r"(L16|L24|MP2T)/([0-9]{1,9})(?:/([0-9]{1,9}))?")


@dataclass(frozen=True, slots=True)
class Session:
    endpoint: Endpoint
    payload_type: int
    encoding: str
    rate: int
    channels: int

    def __str__(self) -> str:
        return f"{self.encoding}/{self.rate}/{self.channels}"


def parse_sdp(text: str, interface: str = "") -> Session:
    text = "\n".join(" ".join(line.split()) for line in text.splitlines())
    head, *sections = re.split(r"^(?=m=)", text, flags=re.M)
    streams = [
        (media, section)
        for section in sections
        if (media := _MEDIA.match(section))
        and int(media[2])
        and (
            media[1] == "audio" or _format_of(int(media[4].split()[0]), section).startswith("MP2T")
        )
    ]
    if not streams:
        raise SourceError("it describes no audio: expected a line such as m=audio 5004 RTP/AVP 96")
    # A duplicate is the same audio over a second network.
    if len(streams) > 1 and not re.search(r"^a=group:DUP\b", head, re.M):
        raise SourceError(f"it describes {len(streams)} streams: keep one m= section in it")
    media, section = streams[0]
    if media[3].upper() not in ("RTP/AVP", "RTP/AVPF"):
        raise SourceError(f"it asks for {media[3][:20]}, and only RTP/AVP is taken")
    if not (address := _CONNECTION.search(section) or _CONNECTION.search(head)):
        raise SourceError("it has no address: expected a line such as c=IN IP4 239.69.1.1/32")
    sender = _SENDER.search(section) or _SENDER.search(head)
    endpoint = make_endpoint(address[1], int(media[2]), sender[1] if sender else "", interface)
    formats = {number: _format_of(number, section) for number in map(int, media[4].split()[:32])}
    for number, written in formats.items():
        if match := _FORMAT.fullmatch(written):
            session = Session(endpoint, number, match[1], int(match[2]), int(match[3] or 1))
            if session.rate not in RATES or not 1 <= session.channels <= MAX_CHANNELS:
                raise SourceError(
                    f"{written} is beyond 8 to 192 kHz, or 1 to {MAX_CHANNELS} channels"
                )
            return session
    named = next(iter(formats.values()))[:40] or "not named by an a=rtpmap line"
    raise SourceError(f"its audio is {named}, and only L16, L24 and MP2T are taken")


def _format_of(payload_type: int, section: str) -> str:
    mapped = re.search(rf"^a=rtpmap: ?{payload_type} (\S+)", section, re.M | re.I)
    return mapped[1].upper() if mapped else _STATIC.get(payload_type, "")
