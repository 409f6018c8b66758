"""Titles and tags that name no encoding.

General detectors need a paragraph, and take a short Western title for something else. Here each
code page's reading is scored by how likely its letters are, and Western text has a head start.
"""

from __future__ import annotations

import codecs
import contextlib
import functools
import math
import re
import unicodedata
from typing import NamedTuple

from ingest.errors import AirtallyError

WESTERN = "cp1252"
#: Natural logs of how much likelier a reading must be than the Western one, and than any other.
LEAD_OVER_WESTERN = 7.0
LEAD_OVER_OTHERS = 3.0
_JUDGED_BYTES = 400

# The costs of a character, as minus the natural log of its likelihood.
_ASCII, _PUNCTUATION, _ACCENT, _STRANGE = 3.2, 5.0, 2.0, 13.0
_COMMON_SIGNS = "’‘“”„«»–—…•·°´¡¿№©®™€£×\xa0、。，！？：（）「」『』《》【】・～\u3000،؟"
_FINAL_LETTERS = "ςךםןףץةى"
# Other Latin alphabets read as plausible Western letters, but for the few that become signs.
_SIGN_IN_A_WORD = re.compile("[¹³¾¿¥£¯¼Ÿ\ufffd][a-zà-ÿ]|[a-zà-ÿ][¹³¾¿Ÿ\ufffd]")


class EncodingError(AirtallyError):
    """The user named a code page that cannot be used."""


class _Language(NamedTuple):
    code_page: str
    #: Its letters outside ASCII, the commonest first.
    letters: str
    is_latin: bool = False
    #: With two bytes a character: the codes of the everyday ones that `letters` leaves out.
    everyday: range = range(0)


_WESTERN = _Language(WESTERN, "éáäíóüöèàñåãçêøúßôæâòõîìëûùïðþšýžœÿºª", True)
_LANGUAGES = (
    _Language("cp1250", "łęążóśćńź", True),
    _Language("cp1250", "íáěýčřžéšůúňťľäôďó", True),
    _Language("cp1251", "оаеинтрслвкмдпуяыіьбзгчйхжшюцъщфэїєёјљњћўђџґ"),
    _Language("koi8-r", "оаеинтрслвкмдпуяыьбзгчйхжшюцщфэёъ"),
    _Language("cp1253", "αοιετνρσκμπςυηλάίόέγήδωύχθφώβξζψϊΐϋ"),
    _Language("cp1255", "יוהלארתמבשנעםדקחפכסןגטצזךףץ"),
    _Language("cp1256", "اليمونربتةدعهسفكحقأجشطىصخإزضذغثءئپگکچآظؤژ"),
    _Language("cp874", "านรอเก่งมั้ยลวดิทีสตคบะหแปไจพขใืุ็โชู์ำซถึผศญธณฟษภฉฐฝฮๆฤ๊๋ฏฎฒฑฬฆ"),
    _Language(
        "cp932",
        "のーンいスルとなトイにたラしはリをるアかクてっらッでうドきりまシんもこタレくフあさジが",
        everyday=range(0x829F, 0x9873),
    ),
    _Language(
        "gbk",
        "的一是不了我你人在有爱心天他这中大来上国个到说们为子和地出道也时年得就那要下以生会自着去之过家"
        "学对可里后小么多而能好都然没日于起还发成事只作当想看文无开手用情风花月歌梦光海雨夜春明美红云山水",
        everyday=range(0xB0A1, 0xD7FA),
    ),
    _Language(
        "cp950",
        "的一是不了我你人在有愛心天他這中大來上國個到說們為子和地出道也時年得就那要下以生會自著去之過家"
        "學對可裡後小麼多而能好都然沒日於起還發成事只作當想看文無開手用情風花月歌夢光海雨夜春明美紅雲山水",
        everyday=range(0xA440, 0xC67F),
    ),
    _Language(
        "cp949",
        "이다는의에가지하사나리고아을기서로한그어도시자대를은스라수내인해니마정일보게있들부만너구요랑우주"
        "상전소거제면여장없오미비신성무날음말바트노래김영진연원화드유러르",
        everyday=range(0xB0A1, 0xC8FF),
    ),
)


def check_encoding(name: str) -> None:
    if not _keeps_ascii(name):
        raise EncodingError(f"{name!r} is not a known code page, such as cp1251 or shift_jis")


def is_old_code_page(name: str) -> bool:
    return _keeps_ascii(name) and not codecs.lookup(name).name.startswith("utf")


def _keeps_ascii(name: str) -> bool:
    """Titles and tags can only be in a code page in which ASCII reads as itself."""
    try:
        b"\xff".decode(name, "replace")
        return b"Az \\u 09-.+".decode(name) == "Az \\u 09-.+"
    except (LookupError, ValueError):
        return False


def decode_text(data: bytes, encoding: str | None = None, context: bytes = b"") -> str:
    """Read as UTF-8, else as `encoding`, else in the code page that fits it and its `context`."""
    with contextlib.suppress(UnicodeDecodeError):
        text = data.decode()
        # A short title in another code page can be valid UTF-8 by chance.
        if not encoding or text.isascii() or _best_cost(text) <= _stated_cost(data, encoding):
            return text
    return data.decode(encoding or guess_code_page(context or data), "replace")


@functools.lru_cache(maxsize=256)
def guess_code_page(data: bytes) -> str:
    data = data[:_JUDGED_BYTES]
    # A field of fixed size may cut UTF-8 in the middle of its last character.
    with contextlib.suppress(UnicodeDecodeError):
        if not _read_start(data, "utf-8").isascii():
            return "utf-8"
    western = data.decode(WESTERN, "replace")
    readings = [(_cost(western, _WESTERN) - LEAD_OVER_WESTERN + LEAD_OVER_OTHERS, western, WESTERN)]
    for language in _LANGUAGES:
        if language.is_latin and not _SIGN_IN_A_WORD.search(western):
            continue
        with contextlib.suppress(UnicodeDecodeError):
            text = _read_start(data, language.code_page)
            if len(data) == _JUDGED_BYTES or text.encode(language.code_page, "ignore") == data:
                readings.append((_cost(text, language), text, language.code_page))
    cost, text, code_page = min(readings)
    rivals = [other_cost for other_cost, other_text, _ in readings if other_text != text]
    is_clear = text != western and min(rivals) - cost >= LEAD_OVER_OTHERS
    return code_page if is_clear else WESTERN


def _read_start(data: bytes, code_page: str) -> str:
    return codecs.getincrementaldecoder(code_page)().decode(data)


def _best_cost(text: str) -> float:
    return min(_cost(text[:_JUDGED_BYTES], language) for language in (_WESTERN, *_LANGUAGES))


def _stated_cost(data: bytes, encoding: str) -> float:
    try:
        return _best_cost(data.decode(encoding)) + LEAD_OVER_OTHERS
    except UnicodeDecodeError:
        return math.inf


def _cost(text: str, language: _Language) -> float:
    cost, letters = 1.0 * text[:1].islower(), _letter_costs(language)
    for before, this, after in zip(f" {text}", text, f"{text[1:]} ", strict=False):
        if before.isascii() and this.isascii():
            cost += _ASCII
            continue
        cost += 5.0 * (before.islower() and this.isupper())
        if this.isascii():
            cost += _ASCII
        elif this in _COMMON_SIGNS:
            is_in_word = before.isalpha() and after.isalpha() and not language.everyday
            cost += _PUNCTUATION + 5.0 * (is_in_word and this not in "’´‘·–—…\xa0")
        elif language.is_latin:
            cost += letters.get(this, _STRANGE) + _ACCENT * (1 + (not before.isascii()))
        else:
            cost += letters.get(this) or _rare_letter_cost(this, language)
            cost += 6.0 * sum(each.isascii() and each.isalpha() for each in (before, after))
            cost += 6.0 * (this in _FINAL_LETTERS and after.isalpha())
            cost += 6.0 * (unicodedata.category(this) == "Mn" and before.isascii())
            cost += 0.3 * (this.isupper() and before.isalpha())
    return cost


@functools.cache
def _letter_costs(language: _Language) -> dict[str, float]:
    """Likelihood falls with rank, twenty times from the first letter to the last."""
    count = len(language.letters)
    first = math.log(count / 3.2) + (1.0 if language.everyday else 0.0)
    costs = {letter: first + 3.0 * rank / count for rank, letter in enumerate(language.letters)}
    return {letter.upper(): cost for letter, cost in costs.items()} | costs


def _rare_letter_cost(letter: str, language: _Language) -> float:
    code = letter.encode(language.code_page, "ignore")
    is_extension = language.code_page in ("gbk", "cp949") and code[-1:] < b"\xa1"
    if int.from_bytes(code) in language.everyday and not is_extension:
        return 6.0 if "ぁ" <= letter <= "ヿ" else 8.5
    return _STRANGE + 2.0 * (len(code) > 1)
