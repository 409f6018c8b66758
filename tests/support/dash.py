"""Live DASH on the test radio server, from segments that FFmpeg cut."""

import math
import subprocess
import time
from datetime import UTC, datetime

from tests.support.hls import Piece

#: At this rate a segment is a whole number of AAC frames.
DASH_RATE = 24000
SEGMENT_TICKS = 14 * 1024
SEGMENT_SECONDS = SEGMENT_TICKS / DASH_RATE
WINDOW_SEGMENTS = 6


def cut_for_dash(folder, samples, rate):
    """Their header has an edit list, which trims the encoder's first frame."""
    folder.mkdir(parents=True)
    command = f"ffmpeg -v error -f f32le -ar {rate} -i - -c:a aac -aac_coder fast -b:a 64k"
    command += f" -seg_duration {SEGMENT_SECONDS - 0.001} all.mpd"
    subprocess.run(command.split(), input=samples.tobytes(), cwd=folder, check=True)
    header = (folder / "init-stream0.m4s").read_bytes()
    files = sorted(folder.glob("chunk-*"))
    return [Piece(file.read_bytes(), SEGMENT_SECONDS, header) for file in files]


def manifest(periods, start=0.0, facts='type="dynamic" minimumUpdatePeriod="PT1S"'):
    began = datetime.fromtimestamp(start, UTC).isoformat().replace("+00:00", "Z")
    return (
        f'<?xml version="1.0"?><MPD xmlns="urn:mpeg:dash:schema:mpd:2011" {facts} '
        f'availabilityStartTime="{began}" timeShiftBufferDepth="PT4S">{periods}</MPD>'
    )


def period(addressing, start=0.0):
    return (
        f'<Period start="PT{start:.4f}S"><AdaptationSet mimeType="audio/mp4">'
        f'<Representation id="a" bandwidth="64000">{addressing}</Representation>'
        "</AdaptationSet></Period>"
    )


class LiveDash:
    """Serves each piece once it has aired. `form` is number, time, list or periods."""

    def __init__(self, radio, pieces, form="number", *, aired=2.0):
        self.start_time = time.time() - aired
        #: Set to a time to have no segment after it.
        self.frozen_at = None
        self._form = form
        self.url = radio.route(f"/{form}/live.mpd", lambda request: request.reply(self.manifest()))
        radio.page(f"/{form}/a.init", pieces[0].header)
        for number, piece in enumerate(pieces):

            def send(request, number=number, data=piece.data):
                if number < self._aired():
                    request.reply(data)
                else:
                    request.reply("", "HTTP/1.1 404 Not Found")

            radio.route(f"/{form}/{number:03}.seg", send)
            radio.route(f"/{form}/at{number * SEGMENT_TICKS}.seg", send)

    def manifest(self):
        count = self._aired()
        first = max(count - WINDOW_SEGMENTS, 0)
        template = (
            f'<SegmentTemplate timescale="{DASH_RATE}" initialization="$RepresentationID$.init"'
        )
        numbered = f'{template} duration="{SEGMENT_TICKS}" media="$Number%03d$.seg" startNumber='
        if self._form == "number":
            periods = period(f'{numbered}"0"/>')
        elif self._form == "periods":
            periods = "".join(period(f'{numbered}"{n}"/>', n * SEGMENT_SECONDS) for n in (0, 5))
        elif self._form == "time":
            run = f'<S t="{first * SEGMENT_TICKS}" d="{SEGMENT_TICKS}" r="{count - first - 1}"/>'
            timeline = f"<SegmentTimeline>{run}</SegmentTimeline>"
            periods = period(f'{template} media="at$Time$.seg">{timeline}</SegmentTemplate>')
        else:
            listed = "".join(f'<SegmentURL media="{n:03}.seg"/>' for n in range(first, count))
            periods = period(
                f'<SegmentList timescale="{DASH_RATE}" duration="{SEGMENT_TICKS}" '
                f'startNumber="{first + 1}"><Initialization sourceURL="a.init"/>{listed}'
                "</SegmentList>"
            )
        return manifest(periods, self.start_time)

    def _aired(self):
        return math.floor(((self.frozen_at or time.time()) - self.start_time) / SEGMENT_SECONDS)
