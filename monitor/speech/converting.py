"""Turns Whisper's weights from the layout of Transformers into CTranslate2's, without PyTorch."""

from __future__ import annotations

import contextlib
import json
from pathlib import Path
from typing import Any

import numpy as np
from ctranslate2.specs import WhisperSpec
from safetensors import SafetensorError, safe_open
from tokenizers import Tokenizer

from monitor.speech.settings import SpeechError


def weight_files(folder: Path) -> list[Path]:
    whole = folder / "model.safetensors"
    return [whole] if whole.is_file() else sorted(folder.glob("model-*-of-*.safetensors"))


def convert_whisper(source: Path, target: Path) -> None:
    try:
        config, generation = (
            json.loads((source / name).read_bytes())
            for name in ("config.json", "generation_config.json")
        )
        if config.get("model_type") != "whisper":
            raise ValueError(f"it is of the type {config.get('model_type')!r}")
        with contextlib.ExitStack() as stack:
            files = [stack.enter_context(safe_open(f, "numpy")) for f in weight_files(source)]
            spec = _Weights(files).spec(config)
        _describe(spec, config, generation)
        spec.register_vocabulary(_vocabulary(source, config["vocab_size"]))
        spec.validate()
    except (AttributeError, KeyError, SafetensorError, TypeError, ValueError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise SpeechError(f"cannot read {source} as a Whisper model: {cause}") from error
    spec.optimize("int8")
    spec.save(str(target))


class _Weights:
    def __init__(self, files: list[Any]) -> None:
        self._file_of = {name: file for file in files for name in file.keys()}  # noqa: SIM118

    def spec(self, config: dict[str, Any]) -> WhisperSpec:
        spec = WhisperSpec(
            config["encoder_layers"],
            config["encoder_attention_heads"],
            config["decoder_layers"],
            config["decoder_attention_heads"],
        )
        for side, stack in (("encoder", spec.encoder), ("decoder", spec.decoder)):
            stack.position_encodings.encodings = self._get(f"{side}.embed_positions.weight")
            self._norm(stack.layer_norm, f"{side}.layer_norm")
            for number, layer in enumerate(stack.layer):
                at = f"{side}.layers.{number}"
                self._attention(layer.self_attention, f"{at}.self_attn", ["qkv", ["out"]])
                if side == "decoder":
                    self._attention(layer.attention, f"{at}.encoder_attn", ["q", "kv", ["out"]])
                self._norm(layer.ffn.layer_norm, f"{at}.final_layer_norm")
                self._linear(layer.ffn.linear_0, f"{at}.fc1")
                self._linear(layer.ffn.linear_1, f"{at}.fc2")
        self._linear(spec.encoder.conv1, "encoder.conv1")
        self._linear(spec.encoder.conv2, "encoder.conv2")
        embeddings = self._get("decoder.embed_tokens.weight")
        spec.decoder.embeddings.weight = spec.decoder.projection.weight = embeddings
        return spec

    def _get(self, name: str) -> np.ndarray:
        return self._file_of[f"model.{name}"].get_tensor(f"model.{name}").astype(np.float32)

    def _norm(self, spec: Any, name: str) -> None:
        spec.gamma, spec.beta = self._get(f"{name}.weight"), self._get(f"{name}.bias")

    def _linear(self, spec: Any, *names: str) -> None:
        """Several are stacked into one. Keys have no bias."""
        weights = [self._get(f"{name}.weight") for name in names]
        biases = [
            np.zeros(len(weight), np.float32) if "k_proj" in name else self._get(f"{name}.bias")
            for name, weight in zip(names, weights, strict=True)
        ]
        spec.weight, spec.bias = np.concatenate(weights), np.concatenate(biases)

    def _attention(self, spec: Any, name: str, stacked: list[str | list[str]]) -> None:
        self._norm(spec.layer_norm, f"{name}_layer_norm")
        for linear, parts in zip(spec.linear, stacked, strict=True):
            self._linear(linear, *(f"{name}.{part}_proj" for part in parts))


def _describe(spec: WhisperSpec, config: dict[str, Any], generation: dict[str, Any]) -> None:
    layers, heads = config["decoder_layers"], config["decoder_attention_heads"]
    later_heads = [(layer, head) for layer in range(layers // 2, layers) for head in range(heads)]
    spec.config.alignment_heads = generation.get("alignment_heads") or later_heads
    spec.config.suppress_ids = generation.get("suppress_tokens") or []
    spec.config.suppress_ids_begin = generation.get("begin_suppress_tokens") or []
    spec.config.lang_ids = sorted(generation.get("lang_to_id", {}).values())


def _vocabulary(source: Path, size: int) -> list[str]:
    """Older tokenizers leave out the last tokens, which are times in steps of 20 ms."""
    try:
        ids = Tokenizer.from_file(str(source / "tokenizer.json")).get_vocab()
    except Exception as error:  # The library raises nothing more exact.
        raise ValueError(f"tokenizer.json: {error}") from error
    tokens = sorted(ids, key=ids.__getitem__)[:size]
    return tokens + [f"<|{0.02 * step:.2f}|>" for step in range(size - len(tokens))]
