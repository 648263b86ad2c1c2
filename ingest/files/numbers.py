"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import TypeVar

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from jumppremia.ingest.files.options import DecimalMark

Floats = NDArray[np.float64]
Value = TypeVar("Value")

# Deribit sends "expired" as an expired option's delivery price.
MISSING = frozenset(
    {"", "-", "--", "–", "—", "na", "n/a", "#n/a", "<na>", "nan", "nat", "none", "null", "\\n"}
    | {".", "expired"}
)

_UNIT = re.compile(r"[$₿Ξ]|(?<![A-Za-z])(?:USD[TC]?|BTC|ETH)(?![A-Za-z])")
_EXPONENT = r"(?:[eE][+-]?\d+)?"
_FORMS: dict[DecimalMark, re.Pattern[str]] = {
    "point": re.compile(rf"[+-]?(?:[1-9]\d{{0,2}}(?:[, ']\d{{3}})+|\d*)(?:\.\d*)?{_EXPONENT}"),
    "comma": re.compile(rf"[+-]?(?:[1-9]\d{{0,2}}(?:[. ']\d{{3}})+|\d*)(?:,\d*)?{_EXPONENT}"),
}
_TO_PLAIN = {"point": str.maketrans("", "", ", '"), "comma": str.maketrans(",", ".", ". '")}


class BadCellError(ValueError):
    """A cell that cannot be read; whoever knows the file adds its name and row."""

    def __init__(self, position: int, cause: str) -> None:
        super().__init__(cause)
        self.position = position


def decimal_marks(cells: Iterable[str]) -> list[DecimalMark]:
    """The marks that suit most of the cells: both, if nothing tells them apart."""
    texts = [_cleaned(cell).removesuffix("%").strip() for cell in cells]
    votes = {mark: sum(bool(form.fullmatch(t)) for t in texts) for mark, form in _FORMS.items()}
    return [mark for mark in votes if votes[mark] == max(votes.values())]


def parse_numbers(cells: pa.StringArray, decimal: DecimalMark) -> Floats:
    """NaN where a cell is empty. A percent sign divides by 100."""
    numbers = plain_numbers(cells) if decimal == "point" else None
    if numbers is None or np.isinf(numbers).any():
        values, codes = parse_distinct(cells, lambda text: parse_number(text, decimal))
        numbers = np.array(values, dtype=float)[codes]
    return numbers


def plain_numbers(cells: pa.StringArray) -> Floats | None:
    """The quick way, for columns that need no cleaning."""
    with suppress(pa.ArrowInvalid):
        cells[:8].cast(pa.float64())  # failing is slow, so fail early
        return np.array(cells.cast(pa.float64()).to_numpy(zero_copy_only=False))
    return None


def parse_distinct(
    cells: pa.StringArray, parse: Callable[[str], Value]
) -> tuple[list[Value], NDArray[np.int32]]:
    """Each distinct cell parsed once, and for every cell the position of its value."""
    encoded = cells.fill_null("").dictionary_encode()
    codes = encoded.indices.to_numpy()
    values: list[Value] = []
    try:
        for text in encoded.dictionary.to_pylist():
            values.append(parse(text))
    except ValueError as error:
        raise BadCellError(int(np.argmax(codes == len(values))), str(error)) from None
    return values, codes


def parse_number(cell: str, decimal: DecimalMark) -> float:
    text = _cleaned(cell)
    if text.lower() in MISSING:
        return math.nan
    digits = text.removesuffix("%").strip()
    if _FORMS[decimal].fullmatch(digits):
        with suppress(ValueError):
            number = float(digits.translate(_TO_PLAIN[decimal]))
            if math.isfinite(number):
                return number / 100 if text.endswith("%") else number
    if any(form.fullmatch(digits) for mark, form in _FORMS.items() if mark != decimal):
        raise ValueError(f"is not a number with a decimal {decimal}; see --decimal")
    raise ValueError("is not a number")


def _cleaned(cell: str) -> str:
    text = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("’", "'")
    return _UNIT.sub("", text).strip(" \t\r\n\0'")
