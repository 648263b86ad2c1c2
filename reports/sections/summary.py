"""The first screen: today's premia and signals, and the record so far."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import pandas as pd

from jumppremia.reports.charts.spec import Figure
from jumppremia.reports.figures.premia import recent_premia_figure
from jumppremia.reports.frames import plural
from jumppremia.reports.sections.blocks import Absent, Verdict, attempt
from jumppremia.reports.sections.evidence import placebo_verdict
from jumppremia.reports.sections.premia import why_no_premia
from jumppremia.reports.sections.strategies import NO_BACKTEST, performance_verdict, ruin_verdicts
from jumppremia.reports.tables import ABSENT, Table, cell, interval, tabulate
from jumppremia.store.report_reads import ReportData

_WARNINGS = {
    "sigma_at_floor": "σ is at its floor",
    "explosive_under_q": "the intensities are explosive under Q",
    "missing_returns": "recent returns are missing",
}
_DOUBTFUL_SOURCES = {
    "trades": "the smile was rebuilt from trades",
    "testnet": "the quotes are from Deribit's testnet, not the market",
}


@dataclass(frozen=True)
class Card:
    label: str
    value: str
    reading: str
    detail: str = ""
    tone: str = ""


@dataclass(frozen=True, eq=False)
class Summary:
    """`as_of` is the time of the snapshot behind the cards; the browser works out its age."""

    cards: list[Card]
    as_of: datetime | None
    model: str | None
    verdicts: list[Verdict]
    scoreboard: Table | Absent
    chart: Figure | Absent


def summarise(data: ReportData, books: pd.DataFrame, placebo: pd.DataFrame) -> Summary:
    calibrated = data.premia.dropna(subset="gamma_up")
    today = calibrated.iloc[-1] if len(calibrated) else None
    signals = data.signals[data.signals["date"] == data.signals["date"].max()]
    verdicts = [*_cautions(data, today, signals), performance_verdict(data, books)]
    if len(data.weekly_pnl):
        verdicts += [*ruin_verdicts(data)[:1], placebo_verdict(placebo)]
    title = "Strategies after costs"
    return Summary(
        cards=[_premium_card(today, "up"), _premium_card(today, "down"), _signals_card(signals)],
        as_of=None if today is None else today["snapshot_time"],
        model=data.premia["model"].iloc[-1] if len(data.premia) else None,
        verdicts=verdicts,
        scoreboard=_scoreboard(title, books, signals) if len(books) else Absent(title, NO_BACKTEST),
        chart=attempt("Recent premia", lambda: recent_premia_figure(calibrated)),
    )


def _premium_card(today: "pd.Series[Any] | None", side: str) -> Card:
    symbol, options, sign = ("γ⁺", "Calls", 1) if side == "up" else ("γ⁻", "Puts", -1)
    label = f"{symbol}, {side}-jump premium"
    if today is None:
        return Card(label, ABSENT, "No estimate")
    gamma, low, high = (today[f"gamma_{side}{end}"] for end in ("", "_low", "_high"))
    reading = f"{options} look {'rich' if sign * gamma > 0 else 'cheap'}"
    if not (low > 0 or high < 0):
        reading = "Sign not settled"
    bounds = interval(low, high, "{:+.2f}")
    detail = f"{bounds} a year (95%)" if bounds else "A year; no interval"
    return Card(label, cell(gamma, "{:+.2f}"), reading, detail, side)


def _signals_card(signals: pd.DataFrame) -> Card:
    known = signals.dropna(subset="active")
    if known.empty:
        reading = "No backtest has run" if signals.empty else "Unknown without premia"
        return Card("Signals on", ABSENT, reading)
    count = int(known["active"].sum())
    reading = "Due on entry day" if count else "Signal books stay out"
    detail = f"On {signals['date'].iloc[0]:%Y-%m-%d}"
    return Card("Signals on", f"{count} of {len(signals)}", reading, detail)


def _cautions(
    data: ReportData, today: "pd.Series[Any] | None", signals: pd.DataFrame
) -> list[Verdict]:
    """Whatever makes the cards less than they seem."""
    if today is None:
        return [Verdict(f"There are no premia: {why_no_premia(data)}.", True)]
    texts = []
    latest = data.premia.iloc[-1]
    if latest["status"] != "ok":
        texts.append(f"The chain of {latest['date']:%Y-%m-%d} gave no premia: {latest['status']}.")
    flags = [text for flag, text in _WARNINGS.items() if today[flag]]
    flags += [text for source, text in _DOUBTFUL_SOURCES.items() if today["source"] == source]
    if flags:
        texts.append(f"Treat the latest premia with care: {' and '.join(flags)}.")
    if len(signals):
        day, model = signals[["date", "model"]].iloc[0]
        if day < today["date"] or model != today["model"]:
            texts.append(
                f"The signals and results are from a backtest of the {model} model up to "
                f"{day:%Y-%m-%d}; `jumppremia run` brings them in line with these premia."
            )
    return [Verdict(text, True) for text in texts]


def _scoreboard(title: str, books: pd.DataFrame, signals: pd.DataFrame) -> Table:
    by_book = {
        book: books[books["book"] == book].set_index("strategy").add_prefix(f"{book}_")
        for book in ("signal", "always")
    }
    measures = [f"{book}_{measure}" for book in by_book for measure in ("total_return", "sharpe")]
    board = pd.concat(by_book.values(), axis=1).reindex(books["strategy"].unique())[measures]
    state = signals.set_index("strategy")["active"].map({True: "on", False: "off"})
    return tabulate(
        "scoreboard",
        title,
        f"Returns are totals over {plural(books['days'].max(), 'day')}. The signal book trades "
        "only when its signal is on; the always book, every week.",
        board.assign(signal=state).rename_axis("strategy").reset_index(),
        {
            "strategy": ("Strategy", None),
            "signal": ("Signal", None),
            "signal_total_return": ("Return\nsignal", "{:+.1%}"),
            "always_total_return": ("Return\nalways", "{:+.1%}"),
            "signal_sharpe": ("Sharpe\nsignal", "{:.1f}"),
            "always_sharpe": ("Sharpe\nalways", "{:.1f}"),
        },
    )
