import json
import socket
import sys

import pytest

from monitor.speech.models import model_folder
from monitor.speech.recogniser import Recogniser
from monitor.speech.settings import SpeechError, SpeechSettings


def test_a_converted_model_is_kept_and_its_folder_is_a_model_too(model):
    folder = model_folder(model)
    made = (folder / "model.bin").stat().st_mtime_ns
    assert model_folder("tiny") == model_folder(str(folder)) == folder
    assert (folder / "model.bin").stat().st_mtime_ns == made


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({}, "has no model.bin of CTranslate2, and no model.safetensors"),
        ({"pytorch_model.bin": ""}, "has no model.bin"),
        ({"model.bin": "", "config.json": "{}"}, "has no tokenizer.json"),
        ({"model-00001-of-00002.safetensors": ""}, "no complete set"),
        ({"model.safetensors": "", "config.json": '{"model_type": "bert"}'}, "type 'bert'"),
        ({"model.safetensors": "cut", "config.json": '{"model_type": "whisper"}'}, "cannot read"),
        ({"model.bin": "cut", "config.json": "{}", "vocabulary.json": "[]"}, "cannot load"),
    ],
)
def test_a_folder_without_a_model_is_refused_with_the_cause(tmp_path, monkeypatch, files, cause):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    if "cannot" in cause or "type" in cause:
        files = files | {"tokenizer.json": "{}", "generation_config.json": json.dumps({})}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    with pytest.raises(SpeechError, match=cause):
        Recogniser(SpeechSettings(str(tmp_path)))
    assert [path for path in tmp_path.glob("cache/airtally/speech/*") if path.is_dir()] == []


def test_a_missing_extra_folder_or_language_is_named(model, tmp_path, monkeypatch):
    with pytest.raises(SpeechError, match="is no folder here"):
        Recogniser(SpeechSettings(str(tmp_path / "nowhere")))
    with pytest.raises(SpeechError, match="knows no language 'german'"):
        Recogniser(SpeechSettings(model, "german"))
    monkeypatch.setitem(sys.modules, "ctranslate2", None)
    with pytest.raises(SpeechError, match=r"needs the extra `speech`.*airtally\[speech\]"):
        Recogniser(SpeechSettings(model))


def test_no_network_is_one_message(airtally, log, tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        hub = {"HF_ENDPOINT": f"http://127.0.0.1:{closed.getsockname()[1]}", "NO_PROXY": "*"}
        said = airtally("transcribe", status=1, env=hub | {"HF_HOME": str(tmp_path / "hub")}).stderr
    assert "the hub cannot be reached" in said.splitlines()[-1]
    assert len(said.splitlines()) == 2
