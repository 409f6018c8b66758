"""Live HLS on the test radio server, from segments that FFmpeg cut."""

import subprocess
import time
from dataclasses import dataclass
from datetime import UTC, datetime

import m3u8

WINDOW_SEGMENTS = 6


@dataclass
class Piece:
    data: bytes
    seconds: float
    header: bytes = b""
    discontinuity: bool = False


def cut_segments(folder, samples, rate, kind="mpegts", seconds=0.6):
    """Encode mono floats as AAC in `mpegts` or `fmp4` segments."""
    folder.mkdir(parents=True)
    command = f"ffmpeg -v error -f f32le -ar {rate} -i - -c:a aac -b:a 64k -hls_list_size 0"
    command += f" -hls_time {seconds} -hls_segment_type {kind} all.m3u8"
    subprocess.run(command.split(), input=samples.tobytes(), cwd=folder, check=True)
    header = (folder / "init.mp4").read_bytes() if kind == "fmp4" else b""
    return [
        Piece((folder / segment["uri"]).read_bytes(), segment["duration"], header)
        for segment in m3u8.parse((folder / "all.m3u8").read_text())["segments"]
    ]


class LiveHls:
    """Lists each piece once it has aired, and `delay` later. The first began at `start_time`."""

    def __init__(self, radio, pieces, *, aired=2.0, delay=0.0, stated_error=None, segments_on=None):
        self.start_time = time.time() - aired
        self.pieces = pieces
        self.first_sequence = 100
        #: Set to a time to keep the playlist as it was then.
        self.frozen_at = None
        self.has_ended = False
        self._delay = delay
        #: How wrong PROGRAM-DATE-TIME is. None leaves it out.
        self._stated_error = stated_error
        self._prefix = segments_on.url("/hls/") if segments_on else ""
        self.url = radio.route("/hls/live.m3u8", lambda request: request.reply(self.playlist()))
        for number, piece in enumerate(pieces):
            (segments_on or radio).page(f"/hls/{number}.seg", piece.data)
            (segments_on or radio).page(f"/hls/{hash(piece.header)}.init", piece.header)

    def playlist(self):
        now = (self.frozen_at or time.time()) - self._delay
        entries, start = [], self.start_time
        for number, piece in enumerate(self.pieces):
            if start + piece.seconds > now:
                break
            lines = ["#EXT-X-DISCONTINUITY"] * piece.discontinuity
            if piece.header:
                lines.append(f'#EXT-X-MAP:URI="{self._prefix}{hash(piece.header)}.init"')
            if self._stated_error is not None:
                stated = datetime.fromtimestamp(start + self._stated_error, UTC)
                lines.append(f"#EXT-X-PROGRAM-DATE-TIME:{stated.isoformat()}")
            lines += [f"#EXTINF:{piece.seconds},", f"{self._prefix}{number}.seg?token={now}"]
            entries.append("\n".join(lines))
            start += piece.seconds
        sequence = self.first_sequence + max(len(entries) - WINDOW_SEGMENTS, 0)
        head = ["#EXTM3U", "#EXT-X-TARGETDURATION:1", f"#EXT-X-MEDIA-SEQUENCE:{sequence}"]
        return "\n".join(head + entries[-WINDOW_SEGMENTS:] + ["#EXT-X-ENDLIST"] * self.has_ended)
