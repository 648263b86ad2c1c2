import io

import pandas as pd
import pytest

from jumppremia.reports.tables import Table, cell, tabulate


def table_of(*names):
    data = pd.DataFrame({"strategy": names, "gain": -0.123456})
    columns = {"strategy": ("Strategy", None), "gain": ("γ⁺\nof days", "{:.1%}")}
    return tabulate("t", "Title", "Caption.", data, columns)


@pytest.mark.parametrize("name", ["=1+1", "+x", "-x", "@SUM(A1)"])
def test_a_formula_stays_text_in_csv_and_numbers_stay_numbers(name):
    row = pd.read_csv(io.StringIO(table_of(name).to_csv())).iloc[0]
    assert list(row) == [f"'{name}", -0.123456]


@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("atm_call 5%", r"atm\_call 5\%"),
        (r"\input{x}", r"\textbackslash{}input\{x\}"),
        ("a&b#c$$d", r"a\&b\#c\$\$d"),
        ("$γ", r"\$$\gamma$"),
        ("<s>~^", r"$<$s$>$\textasciitilde{}\textasciicircum{}"),
        ("[1]\n\nx", "{[}1{]} x"),
        ("β₁₂ 1.0***", r"$\beta_{12}$ 1.0$^{***}$"),
    ],
)
def test_text_stays_text_in_latex(name, written):
    assert rf"{written} & $-$12.3\% \\" in table_of(name).to_latex().splitlines()


def test_second_lines_become_rows_and_short_rows_span():
    rows = [["I", "1\n(2)", "3"], ["II", "Not estimated."]]
    lines = Table("t", "T", "", pd.DataFrame(), ["a", "b", "c"], rows).to_latex().splitlines()
    body = lines[lines.index(r"\midrule") + 1 : lines.index(r"\bottomrule")]
    assert body == [r"I & 1 & 3 \\", r" & (2) &  \\", r"II & \multicolumn{2}{l}{Not estimated.} \\"]


def test_simulated_data_is_labelled_in_both_formats():
    real = table_of("a")
    for write in (Table.to_csv, Table.to_latex):
        assert "simulated" not in write(real).lower()
        assert "simulated" in write(real.labelled_simulated()).lower()


def test_cells():
    assert [cell(x, "{:+.1%}") for x in (-0.0001, -0.01, 0.01, None)] == [
        "0.0%",
        "−1.0%",
        "+1.0%",
        "–",
    ]
