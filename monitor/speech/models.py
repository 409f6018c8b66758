"""From the name of a model, or its folder, to a folder that CTranslate2 opens."""

from __future__ import annotations

import contextlib
import hashlib
import logging
import os
import re
import shutil
from pathlib import Path

import platformdirs
from filelock import FileLock

from ingest.disks import sync_to_disk
from monitor.speech.settings import SpeechError

log = logging.getLogger(__name__)

TOKENIZER = "tokenizer.json"
#: Only data. A pickle, such as `pytorch_model.bin`, could run code.
_DOWNLOADED = [
    *("config.json", "generation_config.json", TOKENIZER, "vocabulary.*"),
    *("model.bin", "model.safetensors", "model-*.safetensors", "model.safetensors.index.json"),
]
_HUB_NAME = re.compile(r"\w[\w.-]*/\w[\w.-]*", re.ASCII)
_SIZE = re.compile(r"(tiny|base|small|medium)(\.en)?|large(-v[23])?|large-v3-turbo")
#: Part of a converted model's name, so that a release that converts otherwise makes its own.
_CONVERSION = 1


def model_folder(model: str) -> Path:
    """The hub is asked only for a model that this machine does not have yet."""
    folder = Path(model).expanduser()
    if not folder.is_dir():
        name = f"openai/whisper-{model}" if _SIZE.fullmatch(model) else model
        if not _HUB_NAME.fullmatch(name):
            raise SpeechError(
                f"the speech model {model!r} is no folder here, "
                "and no name on the hub such as openai/whisper-base"
            )
        folder = _from_hub(name)
    if lacking := _lacking(folder):
        raise SpeechError(f"the speech model {model!r} has no {lacking}")
    return folder if (folder / "model.bin").is_file() else _converted(folder)


def _lacking(folder: Path) -> str | None:
    shards = sorted(folder.glob("model-*-of-*.safetensors"))
    if (folder / "model.bin").is_file():
        needed = [] if any(folder.glob("vocabulary.*")) else ["vocabulary.json"]
    elif shards or (folder / "model.safetensors").is_file():
        needed = ["generation_config.json"]
        if shards and not shards[0].stem.endswith(f"{len(shards):05d}"):
            return "complete set of model-*.safetensors"
    else:
        return "model.bin of CTranslate2, and no model.safetensors of Transformers"
    return next(
        (n for n in ("config.json", TOKENIZER, *needed) if not (folder / n).is_file()), None
    )


def _from_hub(name: str) -> Path:
    import httpx
    from huggingface_hub import errors, snapshot_download
    from huggingface_hub.utils import disable_progress_bars

    disable_progress_bars()
    logging.getLogger("huggingface_hub").setLevel(logging.ERROR)
    with contextlib.suppress(errors.LocalEntryNotFoundError):
        if not _lacking(folder := Path(snapshot_download(name, local_files_only=True))):
            return folder
    log.info("Downloading the speech model %s", name)
    try:
        return Path(snapshot_download(name, allow_patterns=_DOWNLOADED))
    except (OSError, ValueError, httpx.HTTPError) as error:
        answer = getattr(error, "response", None) or getattr(error.__cause__, "response", None)
        if answer is not None and answer.status_code in (401, 403, 404):
            cause = "the hub has no such model, or does not give it to you, and no folder here has "
            cause += "that name"
        elif isinstance(error, OSError) and error.strerror:
            cause = error.strerror
        else:
            cause = "the hub cannot be reached. Without a network, name the model's folder"
        raise SpeechError(f"cannot download the speech model {name!r}: {cause}") from error


def _converted(source: Path) -> Path:
    """A folder of the cache appears whole or not at all, however many processes want it."""
    from monitor.speech.converting import convert_whisper, weight_files

    files = [*weight_files(source), *sorted(source.glob("*.json"))]
    stamps = [(os.fsencode(f.resolve()), f.stat().st_size, f.stat().st_mtime_ns) for f in files]
    name = hashlib.sha256(repr((_CONVERSION, stamps)).encode()).hexdigest()[:20]
    cache = platformdirs.user_cache_path("airtally") / "speech"
    folder, partial = cache / name, cache / f"{name}.part"
    if folder.is_dir() and not _lacking(folder):
        return folder
    try:
        cache.mkdir(parents=True, exist_ok=True, mode=0o700)
        with FileLock(cache / f"{name}.lock"):
            if not folder.is_dir() or _lacking(folder):
                for stale in (partial, folder):
                    shutil.rmtree(stale, ignore_errors=True)
                partial.mkdir()
                try:
                    convert_whisper(source, partial)
                    shutil.copyfile(source / TOKENIZER, partial / TOKENIZER)
                    for path in partial.iterdir():
                        with path.open("r+b") as file:
                            sync_to_disk(file.fileno())
                    partial.rename(folder)
                finally:
                    shutil.rmtree(partial, ignore_errors=True)
    except OSError as error:
        raise SpeechError(f"cannot keep the speech model in {cache}: {error.strerror}") from error
    return folder
