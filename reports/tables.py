"""A table, for the page, for a spreadsheet and for LaTeX."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any, Self

import pandas as pd

from jumppremia.reports.spreadsheet import as_text

__all__ = ["Table"]

Format = str | Callable[[Any], str]
"""A `str.format` template, or a function, that writes one cell."""

ABSENT = "–"
_SIMULATED = "Simulated data"
_ESCAPES = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"[": "{[}", "]": "{]}", "–": "--"}
)
_GREEK = [
    "beta",
    "gamma",
    "eta",
    "theta",
    "kappa",
    "lambda",
    "mu",
    "nu",
    "sigma",
    "chi",
    "tau",
    "Delta",
]
_MATH = (
    {letter: f"\\{name}" for letter, name in zip("βγηθκλμνσχτΔ", _GREEK, strict=True)}
    | {"⁺": "^{+}", "⁻": "^{-}", "*": "^{*}", "²": "^{2}", "₁": "_{1}", "₂": "_{2}"}
    | {"−": "-", "×": r"\times", "<": "<", ">": ">", "|": "|"}
)
_SYMBOLS = re.compile(f"[{re.escape(''.join(_MATH))}]+")


@dataclass(frozen=True, eq=False)
class Table:
    """`data` holds the figures in full, and `header` and `rows` show them to a reader.

    A line break in a cell starts a smaller second line. The last cell of a short row spans
    the remaining columns. `name` is the stem of the exported files.
    """

    name: str
    title: str
    caption: str
    data: pd.DataFrame
    header: list[str]
    rows: list[list[str]]
    text_columns: frozenset[int] = frozenset({0})
    simulated: bool = False

    def labelled_simulated(self, simulated: bool = True) -> Self:
        """A copy that says, in each of its formats, that its data are simulated."""
        return replace(self, simulated=simulated)

    def to_csv(self) -> str:
        """Unrounded figures. Text that a spreadsheet would run as a formula gains a leading '."""
        data = self.data.assign(data=_SIMULATED.lower()) if self.simulated else self.data
        return data.map(as_text).rename(columns=as_text).to_csv(index=False, lineterminator="\n")

    def to_latex(self) -> str:
        """A `table` environment; it needs the packages booktabs and adjustbox."""
        caption = [self.title + ".", self.caption, _SIMULATED + "." if self.simulated else ""]
        columns = "".join("l" if i in self.text_columns else "r" for i in range(len(self.header)))
        return "\n".join(
            [
                r"\begin{table}",
                r"\centering",
                rf"\caption{{{_latex(' '.join(filter(None, caption)))}}}",
                r"\begin{adjustbox}{max width=\textwidth}",
                rf"\begin{{tabular}}{{{columns}}}",
                r"\toprule",
                *self._latex_lines(self.header),
                r"\midrule",
                *(line for row in self.rows for line in self._latex_lines(row)),
                r"\bottomrule",
                r"\end{tabular}",
                r"\end{adjustbox}",
                "\\end{table}\n",
            ]
        )

    def _latex_lines(self, row: list[str]) -> list[str]:
        span = len(self.header) - len(row) + 1
        lines = []
        for parts in zip_longest(*(cell.split("\n") for cell in row), fillvalue=""):
            cells = [_latex(part) for part in parts]
            if span > 1:
                cells[-1] = rf"\multicolumn{{{span}}}{{l}}{{{cells[-1]}}}"
            lines.append(" & ".join(cells) + r" \\")
        return lines


def tabulate(
    name: str,
    title: str,
    caption: str,
    data: pd.DataFrame,
    columns: Mapping[str, tuple[str, Format | None]],
    limit: int | None = None,
    **shown_only: Any,
) -> Table:
    """Show some of `data`'s columns, each under a heading and in a format; None means text.

    The CSV has every row, also past `limit`, and none of the `shown_only` columns.
    """
    formats = [style for _, style in columns.values()]
    rows = [
        [cell(value, style) for value, style in zip(row, formats, strict=True)]
        for row in data.assign(**shown_only)[list(columns)].iloc[:limit].itertuples(index=False)
    ]
    header = [heading for heading, _ in columns.values()]
    text = frozenset(place for place, style in enumerate(formats) if style is None)
    return Table(name, title, caption, data, header, rows, text)


def cell(value: Any, style: Format | None) -> str:
    if pd.isna(value):
        return ABSENT
    if style is None:
        return " ".join(str(value).split())
    written = style.format(value) if isinstance(style, str) else style(value)
    if written[:1] in "+-" and not written.strip("+-0.,%"):
        return written[1:]
    return "−" + written[1:] if written.startswith("-") else written


def interval(low: float, high: float, style: Format) -> str:
    return "" if pd.isna(low) or pd.isna(high) else f"{cell(low, style)} to {cell(high, style)}"


def _latex(text: str) -> str:
    return _SYMBOLS.sub(lambda run: f"${_formula(run[0])}$", text.translate(_ESCAPES))


def _formula(symbols: str) -> str:
    """Neighbours share one superscript or subscript, since TeX refuses a second."""
    written = "".join(_MATH[symbol] for symbol in symbols)
    return re.sub(r"(?<=[*+-])\}\^\{|(?<=\d)\}_\{", "", written)
