"""Live HLS on the test radio server, from segments that FFmpeg cut."""

import io
import subprocess
import time
from dataclasses import dataclass
from datetime import UTC, datetime

import av
import m3u8
from cryptography.hazmat.primitives import ciphers

WINDOW_SEGMENTS = 6


@dataclass
class Piece:
    data: bytes
    seconds: float
    header: bytes = b""
    discontinuity: bool = False
    #: Further lines before it in the playlist.
    tags: tuple[str, ...] = ()
    title: str = ""


def cut_segments(folder, samples, rate, kind="mpegts", seconds=0.6, *, latm=False):
    """Encode mono floats as AAC in `mpegts` or `fmp4` segments."""
    folder.mkdir(parents=True)
    command = f"ffmpeg -v error -f f32le -ar {rate} -i - -c:a aac -aac_coder fast -b:a 64k"
    command += f" -hls_list_size 0 -hls_time {seconds} -hls_segment_type {kind}"
    command += " -hls_segment_options mpegts_flags=latm" * latm + " all.m3u8"
    subprocess.run(command.split(), input=samples.tobytes(), cwd=folder, check=True)
    header = (folder / "init.mp4").read_bytes() if kind == "fmp4" else b""
    return [
        Piece((folder / segment["uri"]).read_bytes(), segment["duration"], header)
        for segment in m3u8.parse((folder / "all.m3u8").read_text())["segments"]
    ]


def encrypt(data, key, iv):
    encryptor = ciphers.Cipher(ciphers.algorithms.AES(key), ciphers.modes.CBC(iv)).encryptor()
    padding = 16 - len(data) % 16
    return encryptor.update(data + bytes([padding]) * padding) + encryptor.finalize()


def emsg(version, message):
    names = b"https://aomedia.org/emsg/ID3\0one\0"
    body = bytes([version, 0, 0, 0]) + (bytes(20) + names if version else names + bytes(16))
    return (8 + len(body + message)).to_bytes(4) + b"emsg" + body + message


def with_timed_id3(segment, tag):
    """A transport stream with a second track, which carries the tag."""
    file = io.BytesIO()
    with av.open(io.BytesIO(segment), format="mpegts") as old, av.open(file, "w", "mpegts") as new:
        audio = new.add_stream_from_template(old.streams.audio[0])
        data = new.add_data_stream("timed_id3")
        for number, packet in enumerate(each for each in old.demux() if each.size):
            if number == 0:
                note = av.Packet(tag)
                note.stream, note.time_base = data, packet.time_base
                note.pts = note.dts = packet.pts
                new.mux(note)
            packet.stream = audio
            new.mux(packet)
    return file.getvalue()


class LiveHls:
    """Lists each piece once it has aired, and `delay` later. The first began at `start_time`."""

    def __init__(
        self, radio, pieces, *, aired=2.0, delay=0.0, stated_error=None, segments_on=None, at="hls"
    ):
        self.start_time = time.time() - aired
        self.pieces = pieces
        self.first_sequence = 100
        #: Set to a time to keep the playlist as it was then.
        self.frozen_at = None
        self.has_ended = False
        self._delay = delay
        #: How wrong PROGRAM-DATE-TIME is. None leaves it out.
        self._stated_error = stated_error
        self._prefix = segments_on.url(f"/{at}/") if segments_on else ""
        self.url = radio.route(f"/{at}/live.m3u8", lambda request: request.reply(self.playlist()))
        for number, piece in enumerate(pieces):
            (segments_on or radio).page(f"/{at}/{number}.seg", piece.data)
            (segments_on or radio).page(f"/{at}/{hash(piece.header)}.init", piece.header)

    def playlist(self):
        now = (self.frozen_at or time.time()) - self._delay
        entries, start = [], self.start_time
        for number, piece in enumerate(self.pieces):
            if start + piece.seconds > now:
                break
            lines = ["#EXT-X-DISCONTINUITY"] * piece.discontinuity + list(piece.tags)
            if piece.header:
                lines.append(f'#EXT-X-MAP:URI="{self._prefix}{hash(piece.header)}.init"')
            if self._stated_error is not None:
                stated = datetime.fromtimestamp(start + self._stated_error, UTC)
                lines.append(f"#EXT-X-PROGRAM-DATE-TIME:{stated.isoformat()}")
            lines += [
                f"#EXTINF:{piece.seconds},{piece.title}",
                f"{self._prefix}{number}.seg?token={now}",
            ]
            entries.append("\n".join(lines))
            start += piece.seconds
        sequence = self.first_sequence + max(len(entries) - WINDOW_SEGMENTS, 0)
        target = max(round(self.pieces[0].seconds), 1)
        head = ["#EXTM3U", f"#EXT-X-TARGETDURATION:{target}", f"#EXT-X-MEDIA-SEQUENCE:{sequence}"]
        return "\n".join(head + entries[-WINDOW_SEGMENTS:] + ["#EXT-X-ENDLIST"] * self.has_ended)
