"""Counts, lengths and prices."""

from __future__ import annotations

import re
from decimal import Decimal
from functools import lru_cache

from monitor.schedules.orders import ScheduleError, TwoReadingsError
from monitor.sheets.pages import fold

MAX_COUNT = 10_000
#: What people write in a cell that they mean to be empty.
DASHES = frozenset({"", "-", "--", "–", "—", ".", "·"})

_PER = {
    "day": "d|day|daily|tag|taglich|jour|j|dia|diario|diarios",
    "week": "w|wk|week|weekly|woche|wochentlich|semaine|sem|semana|semanal",
    "flight": "flight|total|in all|gesamt|insgesamt|au total|en total",
}
_COUNT = re.compile(r"([0-9]+(?:[.,][0-9]+)?(?:e\+?[0-9]{1,2})?) ?(?:[x×]|spots?|mal)?(?: ?(.+))?")
_FREE_WORD = (
    r"(?:n[./]? ?c|no (?:charge|chg|cost)|bonus|free(?: of charge)?|f\.?o\.?c|comp(?:limentary)?"
    r"|added value|value[- ]add(?:ed)?|make[- ]?good|gratis|kostenlos|kostenfrei|freispots?"
    r"|gratuit|offert|gracieux|bonificad[oa]|sin cargo)(?: spots?)?"
)
_FREE = re.compile(rf"(?:[$€£]?0(?:[.,]00?)? ?[$€£]?)?(?:[ (/-]*{_FREE_WORD}[.)]*){{1,2}}")
_CURRENCY = re.compile(r"(?:[a-z]{1,2})?[$€£¥₽₹]|\b[a-z]{3}\b|(?<=\d)[a-z]{3}$|^[a-z]{3}(?=\d)")
_CODES = "usd eur gbp chf cad aud nzd mxn ars clp cop brl sek nok dkk pln czk huf rub jpy inr zar"


def read_per(text: str) -> str:
    """Whether a count is for each "day", each "week" or the whole "flight"."""
    plain = re.sub(r"^(/ ?|(per|a|each|pro|je|par|por|al|a la) )", "", fold(text)).rstrip(".")
    for per, words in _PER.items():
        if re.fullmatch(words, plain):
            return per
    raise ScheduleError(f"cannot read {text!r}: spots are booked per day, per week or in all")


@lru_cache(4096)
def read_count(text: str) -> tuple[int, str]:
    """The number, and what it is for if the cell says that too, as in "10/wk"."""
    found = _COUNT.fullmatch(fold(text))
    # In "1,000" and "1.000" the mark may part thousands.
    if found and not re.fullmatch(r"\d+[.,]\d{3}", found[1]):
        count = float(found[1].replace(",", "."))
        if count.is_integer() and count <= MAX_COUNT:
            try:
                return int(count), read_per(found[2]) if found[2] else ""
            except ScheduleError:
                pass
    raise ScheduleError(f"the count {text!r} is not a whole number from 0 to {MAX_COUNT}")


@lru_cache(4096)
def read_length(text: str) -> float:
    """Seconds, from 30, :30, 30s, 30", 0:30 or 1:00."""
    plain = fold(text)
    if found := re.fullmatch(
        r""":?(\d{1,4}(?:[.,]\d+)?(?:e\+?0?\d)?)[ -]?(?:s[a-z]*\.?|"|''|”|′′)?""", plain
    ):
        return float(found[1].replace(",", "."))
    if found := re.fullmatch(r"(?:(\d\d?):)?(\d\d?):(\d\d)", plain):
        hours, minutes, seconds = (int(part or 0) for part in found.groups())
        # Excel takes a typed 0:30 for hours and minutes.
        if found[1] and not seconds and (hours or minutes >= 5):
            return hours * 60.0 + minutes
        return hours * 3600.0 + minutes * 60 + seconds
    raise ScheduleError(f"cannot read {text!r} as a length: write it in seconds")


def find_currency(text: str) -> str:
    for found in _CURRENCY.findall(fold(text)):
        if not found.isalpha() or found in _CODES.split():
            return found.upper()
    return ""


@lru_cache(4096)
def read_price(text: str) -> tuple[Decimal, str]:
    """The amount and its currency, which is empty if none is written."""
    plain = fold(text)
    if _FREE.fullmatch(plain):
        return Decimal(0), ""
    currency = find_currency(text)
    number = re.sub(r"[ '’]|[.,]-+$", "", plain.replace(currency.casefold(), "", 1))
    if currency and number == "-":  # Nothing, in Excel's format for accounts.
        return Decimal(0), currency
    if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", number):
        if not currency or ("." in number and currency != "€" and currency != "EUR"):
            units, rest = re.split("[.,]", number)
            # Three decimals would be as unclear as before.
            small = f"{units}.{rest[:2] if rest.endswith('0') else rest + '0'}"
            both = (f"{amount} {currency}".strip() for amount in (units + rest, small))
            cause = f"in the price {text!r} the mark could part thousands or cents"
            raise TwoReadingsError(cause, {each: each for each in both})
        return Decimal(re.sub("[.,]", "", number)), currency
    for thousands, point in (",.", ".,"):
        whole = rf"(\d{{1,12}}|\d{{1,3}}(\{thousands}\d{{3}}){{1,3}})"
        if re.fullmatch(rf"{whole}(\{point}\d{{1,15}})?(e[+-]?0?\d)?", number):
            return Decimal(number.replace(thousands, "").replace(point, ".")), currency
    raise ScheduleError(f"cannot read {text!r} as a price: write it as 85.00")
