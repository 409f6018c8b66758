"""Decodes only the part of an MP3 that fingerprints use: what lies below 2.5 kHz.

That is an eighth of its spectrum. FFmpeg and mpg123 decode all of it, which was half the cost of a
station. This covers MPEG-1 Layer III (ISO/IEC 11172-3) at 44.1 and 48 kHz; FFmpeg gets the rest.
"""
