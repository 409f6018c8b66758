"""Title, artist, album, label and ISRC from a file's tags."""

from __future__ import annotations

import os
import re

import av

from ingest.audio.decoding import open_media

#: Our name -> the names it has in ID3, Vorbis comments, MP4, ASF and RIFF, as FFmpeg gives them.
TAG_NAMES = {
    "title": ("title",),
    "artist": ("artist", "author", "album_artist", "performer"),
    "album": ("album",),
    "label": ("label", "publisher", "organization", "recordlabel", "wm/publisher"),
    "isrc": ("isrc", "tsrc", "trc", "wm/isrc"),
}
MAX_TAG_CHARACTERS = 1000
_ISRC = re.compile(r"[A-Z]{2}-?[A-Z0-9]{3}-?\d\d-?\d{5}", re.IGNORECASE)


def read_tags(path: str | os.PathLike[str]) -> dict[str, str]:
    """The keys of `TAG_NAMES`, each "" where the file does not say."""
    written = {name.lower(): _text(value) for name, value in _written_tags(path).items()}
    return {
        ours: next(filter(None, map(written.get, theirs)), "") for ours, theirs in TAG_NAMES.items()
    }


def _written_tags(path: str | os.PathLike[str]) -> dict[str, str]:
    try:
        with open_media(path) as container:
            tags = dict(container.metadata)
            if container.format.name == "ogg" and container.streams.audio:
                tags |= container.streams.audio[0].metadata
            if container.format.name == "wav" and not _ISRC.fullmatch(tags.get("ISRC", "")):
                tags.pop("ISRC", None)  # In RIFF these letters stand for "source".
            return tags
    except av.FFmpegError:
        import soundfile

        try:
            with soundfile.SoundFile(os.fsencode(path)) as sound:
                return sound.copy_metadata()
        except soundfile.LibsndfileError:
            return {}


def _text(value: str) -> str:
    """ID3v1 and RIFF tags name no encoding. What is not UTF-8 was nearly always Windows-1252."""
    data = value.encode(errors="surrogateescape")
    try:
        text = data.decode()
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    return text.strip()[:MAX_TAG_CHARACTERS]
