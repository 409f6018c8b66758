"""How long a packet lasts."""

from __future__ import annotations

import av

_ADTS_RATES = (96000, 88200, 64000, 48000, 44100, 32000, 24000, 22050, 16000, 12000, 11025, 8000)
#: By the MPEG version and rate bits of a layer 3 header.
_MP3_SECONDS = {
    (version, index): samples / (rate // divisor)
    for version, samples, divisor in ((3, 1152, 1), (2, 576, 2), (0, 576, 4))
    for index, rate in enumerate((44100, 48000, 32000))
}


def packet_seconds(packet: av.Packet | bytes) -> float:
    """MP3 and ADTS frames are timed by their own headers.

    FFmpeg goes by the rate it found at the start of the stream, which is wrong after a change of
    rate, and its durations do not add up to the length of an HLS segment.
    """
    if isinstance(packet, bytes):
        return _MP3_SECONDS[3, packet[2] >> 2 & 3]
    if packet.size > 7 and (head := bytes(memoryview(packet)[:7]))[0] == 0xFF:
        codec = packet.stream.codec_context.codec.canonical_name
        if codec == "aac" and (index := head[2] >> 2 & 15) < len(_ADTS_RATES):
            return 1024 * ((head[6] & 3) + 1) / _ADTS_RATES[index]
        if codec == "mp3" and (seconds := _MP3_SECONDS.get((head[1] >> 3 & 3, head[2] >> 2 & 3))):
            return seconds
    tick = packet.time_base
    if packet.duration and tick:
        return packet.duration * tick.numerator / tick.denominator
    # FFmpeg gives no length to the LATM packets that it reads while it looks for their format.
    context = packet.stream.codec_context if packet.size else None
    if isinstance(context, av.AudioCodecContext) and context.sample_rate:
        return context.frame_size / context.sample_rate
    return 0.0
