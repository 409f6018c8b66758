"""What a probe found, and what to try if the source cannot be monitored."""

from __future__ import annotations

import re
from dataclasses import asdict, dataclass, field
from typing import Any

from ingest.sources.multiplex.services import Service
from ingest.wording import Given, Message, OnCommandLine

#: Words of a problem -> what to try. The first that fits is given.
_ADVICE = {
    "other entries are not known|only others": "The playlist may list several stations: "
    "give the address of this station's own entry.",
    "program must say which|multiplex has no service '": Message(
        "Give ", Given("program"), " as one of the services' numbers or names."
    ),
    "not a multiplex": "Leave the program out, or check the address.",
    "is scrambled": "The tuner must unscramble it, which takes a subscription and its module.",
    "^service |multiplex": "The service may be off the air, or the tuner may not pass it on.",
    "nothing arrived at": "Check that the sender is running and that no firewall is in the way. "
    "For multicast on a machine with several networks, name the interface.",
    "cannot listen on": "Check the address and the interface. A unicast port serves only one "
    "program at a time, so it cannot be probed while it is monitored.",
    "SDP file": "Take a fresh SDP file from the sender.",
    "DRM": "Ask the station for a stream without DRM: most have an MP3 or AAC one too.",
    "certificate was refused": Message(
        "If you trust the server, ",
        OnCommandLine(
            "set verify_tls = false for this station, or name its authority in SSL_CERT_FILE.",
            "let this station accept any certificate.",
        ),
    ),
    "TLS failed": "The port may not speak HTTPS: try the same address with http://.",
    "answered 407": "The proxy wants a user and password: http://user:password@proxy:3128.",
    "through the proxy": "Check the proxy's address, and that it lets this station through.",
    "the key ": "The key may be only for the station's own player: try its headers or cookies.",
    "refused the user and password": "Check both, and that this user may stream.",
    "answered 401": "The server wants a user and password: http://user:password@host/stream.",
    "answered (403|451)": "The server turns us away. It may want the Referer or User-Agent "
    "header of the station's own player, a fresh token, or a proxy in its own country.",
    "answered (404|410)": "The address is wrong or has expired, or the station is off the air. "
    "Take a fresh one from the station's own player.",
    r"answered (429|5\d\d)": "The server is full or in trouble: try again later.",
    "an HTML or XML page|JSON": "This is not the stream itself. Play the station in a browser and "
    "copy the address of the audio from the Network tab of its developer tools. "
    "For a Shoutcast server, add /; to the address.",
    "got text": "The server sent a message in place of audio: open the address in a browser.",
    "only http and https": Message(
        OnCommandLine(
            "Pipe the audio in: ffmpeg -i URL -vn -f wav - | airtally run NAME=-",
            "Ask the station for an http or https address of its stream.",
        )
    ),
    "neither HTTP nor ICY|hung up without": "Check the port, and try https:// in place of http://.",
    "name or service|name resolution|nodename|no address": "Check how the host's name is spelt.",
    "cannot reach": "Check the host and the port, and whether this machine needs a proxy.",
    "no such file": "Check the path. An address on the web starts with http:// or https://.",
    "sound card": Message(OnCommandLine("`airtally devices` lists the sound cards.")),
    "faster than real time|stuck in a loop": "The station's encoder has probably lost its server. "
    "Try again later, or ask the station.",
    "advert": "Try again: if no live audio ever follows, the station is off the air.",
    "has ended|no new segment": "The broadcast is over, or its encoder has stopped.",
    "not audio|no audio that|codec": "Streams may be MP3, AAC, Vorbis, Opus, FLAC or WAV.",
}
_CODEC_WORDS = {"mp3": "MPEG audio", "aac_latm": "AAC", "opus": "Opus"}
_LAST_ADVICE = "Try again, and check that the address plays in a radio app."


@dataclass(frozen=True, slots=True, kw_only=True)
class ProbeFinding:
    #: Why the source cannot be monitored.
    problem: str = ""
    advice: str = ""
    #: The steps from the source to its audio, without secrets.
    hops: list[str] = field(default_factory=list)
    #: The streams that a web page links to, whole, so that they can be used.
    links: list[str] = field(default_factory=list)
    codec: str = ""
    sample_rate: int | None = None
    channels: int | None = None
    #: Bits a second of the audio alone.
    bit_rate: int | None = None
    level_db: float | None = None
    title: str = ""
    #: How much past audio a new listener is sent at once.
    burst_seconds: float | None = None
    #: A sentence about the advert that a new listener is sent, if one was seen.
    preroll: str = ""
    #: Those of a multiplex that have audio, and the number of the one that was listened to.
    services: tuple[Service, ...] = ()
    program: int | None = None

    @property
    def ok(self) -> bool:
        return not self.problem

    def row(self) -> dict[str, Any]:
        return (
            {"ok": self.ok}
            | asdict(self)
            | {"services": [_service_row(each) for each in self.services]}
        )

    def lines(self) -> list[str]:
        verdict = f"This cannot be monitored: {self.problem}." if self.problem else ""
        facts = {
            "Audio": self._audio(),
            "Level": "" if self.level_db is None else f"{self.level_db:.0f} dBFS",
            "Title": self.title or "none sent" * self.ok,
            "Burst": f"{self.burst_seconds:.1f} s" if self.burst_seconds else "",
            "Pre-roll": self.preroll or "none seen" * self.ok,
        }
        return [
            *(f"{number}. {hop[:1].upper()}{hop[1:]}" for number, hop in enumerate(self.hops, 1)),
            *(f"{name + ':':10}{value}" for name, value in facts.items() if value),
            *(
                f"{'' if at else 'Services:':10}{self._service_line(each)}"
                for at, each in enumerate(self.services)
            ),
            verdict or "This can be monitored.",
            *filter(None, [self.advice]),
            *(f"  {link}" for link in self.links),
        ]

    def _service_line(self, service: Service) -> str:
        notes = [_CODEC_WORDS.get(service.codec, service.codec.upper())]
        notes += ["television"] * service.has_video + ["scrambled"] * service.is_scrambled
        notes += ["listened to"] * (service.number == self.program)
        return f"{service.number:<6}{service.name or 'no name'} ({', '.join(notes)})"

    def _audio(self) -> str:
        layout = {1: "mono", 2: "stereo"}.get(self.channels or 0, f"{self.channels} channels")
        parts = (
            self.codec,
            self.bit_rate and f"{self.bit_rate / 1000:.0f} kb/s",
            self.sample_rate and f"{self.sample_rate / 1000:g} kHz",
            self.channels and layout,
        )
        return ", ".join(str(part) for part in parts if part)


def _service_row(service: Service) -> dict[str, Any]:
    return {
        "program": service.number,
        "name": service.name,
        "codec": _CODEC_WORDS.get(service.codec, service.codec.upper()),
        "video": service.has_video,
        "scrambled": service.is_scrambled,
    }


def advice_for(problem: str) -> str:
    fitting = (advice for words, advice in _ADVICE.items() if re.search(words, problem))
    return next(fitting, _LAST_ADVICE)
