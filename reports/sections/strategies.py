"""How the strategies did after costs."""

import pandas as pd

from jumppremia.engine.times import DAYS_PER_YEAR
from jumppremia.reports.figures.strategies import strategy_figure
from jumppremia.reports.frames import plural
from jumppremia.reports.performance import MIN_DAYS
from jumppremia.reports.sections.blocks import Absent, Block, Chooser, Section, Verdict
from jumppremia.reports.tables import Table, interval, tabulate
from jumppremia.store.report_reads import ReportData

NO_BACKTEST = "no backtest covers this period; `jumppremia run` makes one from chains and prices"
_WEEKLY_TOTALS = ["fees", "spread_cost", "funding", "pnl"]


def strategies_section(data: ReportData, books: pd.DataFrame) -> Section:
    """`books` is the result of `book_performance`."""
    blocks: list[Block] = [Absent("Equity, risk and costs", NO_BACKTEST)]
    if len(books):
        names = books["strategy"].unique()
        figures = {
            name: strategy_figure(data.book_returns, data.weekly_pnl, name) for name in names
        }
        blocks = [*ruin_verdicts(data), Chooser("Strategy", figures), _books_table(data, books)]
    return Section("strategies", "Strategies", blocks)


def performance_verdict(data: ReportData, books: pd.DataFrame) -> Verdict:
    if data.weekly_pnl.empty:
        return Verdict("No week has been traded to its end, so there is no track record.", True)
    totals = data.weekly_pnl.groupby(["strategy", "book"])[["pnl", "costs"]].sum()
    traded = books.join(totals, on=["strategy", "book"], how="inner")
    winners, clear = (traded["total_return"] > 0).sum(), (traded["sharpe_low"] > 0).sum()
    weeks = int(data.weekly_returns.groupby(["strategy", "book"]).size().max())
    text = (
        f"After costs, {winners or 'none'} of the {plural(len(traded), 'book')} that traded made "
        f"money over {plural(weeks, 'week')}"
    )
    days = books["days"].max()
    if days < MIN_DAYS:
        return Verdict(f"{text}: too short a time to judge.", True)
    if not winners:
        gross = (traded["pnl"] > traded["costs"]).sum()
        return Verdict(f"{text}; {f'{gross} did' if gross else 'nor did any'} before costs.", True)
    if not clear:
        return Verdict(f"{text}, but no gain can be told from luck.", True)
    text += f", {clear} with a Sharpe interval above zero"
    if days < DAYS_PER_YEAR:
        return Verdict(f"{text}; but so short a record may not have met a crash.", True)
    return Verdict(f"{text}.")


def ruin_verdicts(data: ReportData) -> list[Verdict]:
    days = data.book_returns
    verdicts = []
    for trouble, rows in (
        ("lost everything and stopped", days[days["stopped"]]),
        ("breached maintenance margin", days[days["breach_hours"] > 0]),
    ):
        if len(first := rows.drop_duplicates(["strategy", "book"])):
            strategy, book, day = first[["strategy", "book", "date"]].iloc[0]
            text = f"{plural(len(first), 'book')} {trouble}, first {strategy} ({book})"
            verdicts.append(Verdict(f"{text} on {day:%Y-%m-%d}.", True))
    return verdicts


def _books_table(data: ReportData, books: pd.DataFrame) -> Table:
    keys = ["strategy", "book"]
    weeks = data.weekly_pnl.groupby(keys)
    margin = data.book_returns.groupby(keys).agg({"peak_margin_use": "max", "breach_hours": "sum"})
    totals = weeks[_WEEKLY_TOTALS].sum().assign(traded_weeks=weeks.size())
    figures = books.join(totals.reindex(margin.index, fill_value=0), on=keys).join(margin, on=keys)
    starts = data.book_returns[["initial_nav", "unit"]].drop_duplicates().to_numpy()
    capital = [f"{nav:,.10g} {'USD' if unit == 'usd' else unit}" for nav, unit in starts]
    bounds = zip(figures["sharpe_low"], figures["sharpe_high"], strict=True)
    return tabulate(
        "books",
        "Return, risk and costs of every book",
        "From daily NAV in each book's unit. The Sharpe ratio is annual, with a 95% "
        "block-bootstrap interval that is not corrected for the number of books. Shortfall is the "
        "mean of the worst 5% of days. Amounts in coin cover finished weeks, in books that began "
        f"with {' or '.join(capital)}.",
        figures,
        {
            "strategy": ("Strategy", None),
            "book": ("Book", None),
            "traded_weeks": ("Weeks\ntraded", "{:.0f}"),
            "total_return": ("Return\nin all", "{:+.1%}"),
            "sharpe": ("Sharpe", "{:.2f}"),
            "interval": ("Interval\n95%", None),
            "max_drawdown": ("Drawdown\nworst", "{:.1%}"),
            "shortfall": ("Shortfall\na day", "{:.2%}"),
            "pnl": ("P&L\ncoin", "{:+,.2f}"),
            "fees": ("Fees\ncoin", "{:,.2f}"),
            "spread_cost": ("Spread\ncoin", "{:,.2f}"),
            "funding": ("Funding\ncoin", "{:+,.2f}"),
            "peak_margin_use": ("Margin\npeak", "{:.0%}"),
            "breach_hours": ("Breach\nhours", "{:,.0f}"),
        },
        interval=[interval(low, high, "{:.1f}") for low, high in bounds],
    )
