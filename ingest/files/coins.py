"""Which coin a symbol or a file's name speaks of."""

import re
import unicodedata
from functools import lru_cache

_NAMES = {"XBT": "BTC", "XXBT": "BTC", "BITCOIN": "BTC", "XETH": "ETH", "ETHEREUM": "ETH"}
_DOLLARS = "USDT|USDC|BUSD|FDUSD|ZUSD|USD"
_OTHER_MONEY = "EUR|GBP|JPY|KRW|AUD|CAD|CHF|BRL|INR|CNY"
_OTHER_QUOTES = f"{_OTHER_MONEY}|BTC|XBT|ETH|BNB"
_PAIR = re.compile(
    rf"(?:\w+:(?=.{{6}}))?(?:P[IF]_)?(?P<coin>[A-Z0-9]{{2,10}}?)[-_/ ]?"
    rf"(?:(?P<dollars>{_DOLLARS})|{_OTHER_QUOTES})(?P<rest>[-_:. ].*)?"
)


def is_silent_on_coin(label: str) -> bool:
    """Whether a symbol or currency cell gives only the money or the market."""
    return bool(re.fullmatch(rf"|{_DOLLARS}|SPOT|INDEX|PERP(?:ETUAL)?|SWAP", label.upper()))


def names_other_money(text: str) -> bool:
    """Whether a label or a file's name speaks of euros, say, as BTC-EUR.csv does."""
    return bool(re.search(rf"(?:^|[^A-Z]|BTC|ETH)(?:{_OTHER_MONEY})(?![A-Z])", text.upper()))


@lru_cache(maxsize=4096)
def coin_of(symbol: str) -> str | None:
    """BTC for BTC, XBTUSD, BTC/USDT or Bitcoin; None unless it is a coin or its dollar pair."""
    text = unicodedata.normalize("NFKC", symbol).strip(" .\0")
    text = re.sub(r"^t(?=[A-Z]{6})", "", text).upper()  # Bitfinex's prefix
    if text in _NAMES:
        return _NAMES[text]
    if pair := _PAIR.fullmatch(text):
        is_dated = re.search(r"\d", pair["rest"] or "")
        return _NAMES.get(pair["coin"], pair["coin"]) if pair["dollars"] and not is_dated else None
    bare = re.fullmatch(r"([A-Z]{2,5})(?:-PERP)?", text)
    return bare[1] if bare and not re.fullmatch(f"{_DOLLARS}|{_OTHER_MONEY}", text) else None


def coin_named_in(text: str) -> str | None:
    """The one coin that a file's name or title mentions, if it is clear."""
    words = re.findall(r"[A-Z]+", text.upper())
    named = {
        coin_of(word)
        for word in words
        if word in _NAMES or re.fullmatch(rf"{_OTHER_QUOTES}|[A-Z]{{3,4}}(?:{_DOLLARS})", word)
    }
    return named.pop() if len(named) == 1 else None
