"""Whisper, asked two things about a passage: what is said, and how well given words fit it."""

from __future__ import annotations

import logging
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from monitor.model.transcripts import UNSPACED, Word
from monitor.speech.models import TOKENIZER, model_folder
from monitor.speech.settings import SpeechError, SpeechSettings

RATE = 16_000
#: The model was trained on this much at a time.
PASSAGE_SECONDS = 30.0
#: The voice detector judges this many samples at a time.
VOICE_STEP = 512
_FRAMES_A_SECOND, _STEPS_A_SECOND = 100, 50
#: Nobody speaks faster, in any script. A recogniser that loops is stopped here.
_MOST_TOKENS_A_SECOND, _MOST_TOKENS = 14, 448
#: Under this probability a detected language is a guess, and the one before it is kept.
_SURE_LANGUAGE = 0.7
_NEW_WORD = re.compile(rf"\s|(?=\w)[{UNSPACED}]")


class Passage(NamedTuple):
    """Up to `PASSAGE_SECONDS` of audio, as the encoder has heard it."""

    encoded: Any
    seconds: float
    tokenizer: Any

    @property
    def language(self) -> str:
        return self.tokenizer.language_code


class Recogniser:
    def __init__(self, settings: SpeechSettings) -> None:
        try:
            import ctranslate2
            import rapidfuzz  # noqa: F401
            import safetensors  # noqa: F401
            import tokenizers
            from faster_whisper.feature_extractor import FeatureExtractor
            from faster_whisper.vad import get_vad_model
        except ImportError as error:
            raise SpeechError(
                f"transcribing needs the extra `speech`, and {error.name or error} is not "
                "installed: run `pip install 'airtally[speech]'`"
            ) from error
        ctranslate2.set_log_level(logging.ERROR)
        folder = model_folder(settings.model)
        try:
            self._model = ctranslate2.models.Whisper(
                str(folder), compute_type="int8", intra_threads=settings.threads
            )
            self._vocabulary = tokenizers.Tokenizer.from_file(str(folder / TOKENIZER))
        except Exception as error:  # The libraries raise nothing more exact.
            raise SpeechError(f"cannot load the speech model in {folder}: {error}") from error
        #: For the record. A folder's whole path is nobody else's business.
        self.name = Path(settings.model).name
        self._features = FeatureExtractor(feature_size=self._model.n_mels)
        self._voices = get_vad_model()
        self._language = settings.language if self._model.is_multilingual else "en"
        self._detected: str | None = None
        if settings.language and not self._knows(settings.language):
            raise SpeechError(
                f"the speech model {settings.model!r} knows no language {settings.language!r}: "
                "give a code such as en, de or es"
            )

    def forget_language(self) -> None:
        """Before the audio of another station."""
        self._detected = None

    def voice(self, samples: np.ndarray) -> np.ndarray:
        """For each `VOICE_STEP`, the probability that someone speaks."""
        return self._voices(np.pad(samples, (0, -len(samples) % VOICE_STEP or VOICE_STEP))).ravel()

    def listen(
        self, samples: np.ndarray, seconds: float = PASSAGE_SECONDS, language: str = ""
    ) -> Passage:
        """Fewer `seconds` cost less. They are good for `fit`, but `words` may then not stop."""
        import ctranslate2

        whole, frames = round(seconds * RATE), round(seconds * _FRAMES_A_SECOND)
        samples = samples[:whole]
        features = self._features(np.pad(samples, (0, whole - len(samples))))[None, :, :frames]
        view = ctranslate2.StorageView.from_array(np.ascontiguousarray(features, np.float32))
        encoded = self._model.encode(view)
        language = language if self._knows(language) else self._language_of(encoded)
        return Passage(encoded, len(samples) / RATE, self._tokenizer(language))

    def words(self, passage: Passage) -> list[Word]:
        """It is given no hints, since it would hear them where they were not said."""
        tokenizer = passage.tokenizer
        prompt = [*tokenizer.sot_sequence, tokenizer.no_timestamps]
        most = 10 + round(_MOST_TOKENS_A_SECOND * passage.seconds)
        # CTranslate2 generates half of `max_length` at most.
        (result,) = self._model.generate(
            passage.encoded, [prompt], beam_size=1, max_length=min(2 * most, _MOST_TOKENS)
        )
        if not (tokens := [each for each in result.sequences_ids[0] if each < tokenizer.eot]):
            return []
        steps = np.array(self._align(passage, tokenizer.sot_sequence, tokens).alignments)
        if not len(steps):
            return []
        begins = steps[np.diff(steps[:, 0], prepend=-1) > 0, 1] / _STEPS_A_SECOND
        words, at, last = list[Word](), 0, len(begins) - 1
        for text, own in zip(*tokenizer.split_to_word_tokens(tokens), strict=True):
            start, end = (float(begins[min(index, last)]) for index in (at, at + len(own)))
            at += len(own)
            if not words or _NEW_WORD.match(text):
                words.append(Word(text.strip(), start, end))
            else:  # Punctuation, whose time is the pause after the word, or a part after a hyphen.
                end = end if any(map(str.isalnum, text)) else words[-1].end
                words[-1] = Word(words[-1].text + text, words[-1].start, end)
        return words

    def fit(self, passage: Passage, text: str, hint: str = "") -> float:
        """The logarithm of the probability that the passage begins with this text."""
        tokenizer = passage.tokenizer
        before = [tokenizer.sot_prev, *tokenizer.encode(f" {hint}")[:100]] if hint else []
        # Text such as <|endoftext|> in a phrase must not become an order to the model.
        tokens = [t for t in tokenizer.encode(f" {text}") if t < tokenizer.eot][: _MOST_TOKENS // 2]
        aligned = self._align(passage, [*before, *tokenizer.sot_sequence], tokens)
        return float(np.log(np.maximum(aligned.text_token_probs, 1e-12)).sum())

    def _align(self, passage: Passage, prompt: Sequence[int], tokens: Sequence[int]) -> Any:
        frames = max(round(passage.seconds * _FRAMES_A_SECOND), 20)
        return self._model.align(passage.encoded, prompt, [tokens], frames)[0]

    def _language_of(self, encoded: Any) -> str:
        if self._language:
            return self._language
        token, probability = self._model.detect_language(encoded)[0][0]
        if probability >= _SURE_LANGUAGE:
            self._detected = token[2:-2]
        return self._detected or token[2:-2]

    def _knows(self, language: str) -> bool:
        try:
            return self._tokenizer(language).language_code == language
        except ValueError:
            return False

    def _tokenizer(self, language: str) -> Any:
        from faster_whisper.tokenizer import Tokenizer

        return Tokenizer(self._vocabulary, self._model.is_multilingual, "transcribe", language)
