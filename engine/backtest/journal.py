"""What the ledger writes down as it goes, and those notes as frames."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from jumppremia.engine.backtest.records import (
    FILL,
    HOUR_US,
    TRADE,
    VALUATION,
    Fallback,
    FillKind,
    Record,
    Records,
)
from jumppremia.engine.backtest.strategy import BookName, Plan

__all__ = ["Results"]

_TIMES = ("time", "entry_time", "exit_time", "expiry")
_DAILY_ONLY = ["peak_margin_use", "breach_hours"]


@dataclass(frozen=True, slots=True, eq=False)
class Results:
    """Frames with the columns of the SQL views of like name. Times are UTC."""

    weeks: pd.DataFrame
    untraded_weeks: pd.DataFrame
    """`reason` says why a week was skipped, and is missing where the signal was off."""
    daily_nav: pd.DataFrame
    hourly_nav: pd.DataFrame
    fills: pd.DataFrame
    signals: pd.DataFrame


class Journal:
    """Records are kept as their bytes, the cheapest thing to append every hour."""

    def __init__(self, books: Sequence[tuple[Plan, BookName]], currency: str, detail: bool) -> None:
        self._perpetual = f"{currency}-PERPETUAL"
        self._detail = detail
        self._labels: dict[str, Any] = {
            "strategy": pd.Categorical([plan.name for plan, _ in books]),
            "book": pd.Categorical([name for _, name in books]),
            "unit": pd.Categorical([plan.rules.unit for plan, _ in books]),
        }
        self._initial_navs = np.array([plan.rules.opening_nav for plan, _ in books])
        self._is_hedged = np.array([plan.rules.hedge.delta != "none" for plan, _ in books])
        self._clear()

    def _clear(self) -> None:
        self._hourly, self._daily = bytearray(), bytearray()
        self._hours: list[int] = []
        self._days: list[int] = []
        self._fills, self._trades = bytearray(), bytearray()
        self._option_names: dict[int, str] = {}  # by the number of the fill
        self._exits: list[tuple[int, float, str]] = []
        self._untraded: list[tuple[int, date, str | None, int]] = []
        self._signals: list[tuple[str, int, bool | None]] = []

    def add_hourly(self, valuations: Records, now: int) -> None:
        if self._detail:
            self._hourly += valuations.tobytes()
            self._hours.append(now)

    def add_daily(self, valuations: Records, since: int) -> None:
        self._daily += valuations.tobytes()
        self._days.append(since)

    def add_hedges(self, fills: Records, count: int) -> None:
        if self._detail:
            self._fills += fills[:count].tobytes()

    def add_option_fill(
        self, trade: Record, kind: FillKind, now: int, name: str, *quantity_price_fee: float
    ) -> None:
        if self._detail:
            self._option_names[len(self._fills) // FILL.itemsize] = str(name)
            fill = (trade["book"], now, trade["entry_time"], kind, *quantity_price_fee)
            self._fills += np.array((*fill, trade["price"]), FILL).tobytes()

    def add_week(self, trade: Record, legs: Records, now: int, settlement_price: float) -> None:
        held = (f"{leg['quantity']:+.10g} {leg['instrument']}" for leg in legs[: trade["n_legs"]])
        self._trades += trade.tobytes()
        self._exits.append((now, settlement_price, ", ".join(held)))

    def add_untraded(self, book: int, entry_date: date, reason: str | None, now: int) -> None:
        self._untraded.append((book, entry_date, reason, now))

    def add_signal(self, strategy: str, now: int, active: bool | None) -> None:
        self._signals.append((strategy, now, active))

    def drain(self) -> Results:
        """All that was written since the last call."""
        hourly = self._valuation_frame(self._hourly, self._hours)
        daily = self._valuation_frame(self._daily, self._days)
        untraded = pd.DataFrame(self._untraded, columns=["book", "entry_date", "reason", "time"])
        signals = pd.DataFrame(self._signals, columns=["strategy", "time", "active"])
        results = Results(
            weeks=self._labelled(self._week_frame()),
            untraded_weeks=self._labelled(
                untraded.astype({"entry_date": "datetime64[us]", "reason": "str"}), unit=False
            ),
            daily_nav=self._labelled(
                daily.assign(
                    date=_dates(daily["time"]), initial_nav=self._initial_navs[daily["book"]]
                )
            ),
            hourly_nav=self._labelled(hourly.drop(columns=_DAILY_ONLY)),
            fills=self._labelled(self._fill_frame(), unit=False),
            signals=_with_times(
                signals.astype({"active": "boolean"}).assign(date=_dates(signals["time"]))
            ),
        )
        self._clear()
        return results

    def _valuation_frame(self, written: bytearray, starts: list[int]) -> pd.DataFrame:
        """Leaves out the rows older than their period, which are those of stopped books."""
        rows, books = np.frombuffer(written, VALUATION), len(self._initial_navs)
        frame = _frame(rows).assign(book=np.arange(len(rows)) % books)
        is_fresh = rows["time"] >= np.repeat(starts, books)
        return frame if is_fresh.all() else frame[is_fresh].reset_index(drop=True)

    def _fill_frame(self) -> pd.DataFrame:
        fills = _frame(np.frombuffer(self._fills, FILL))
        codes, names = pd.factorize(pd.Series([self._perpetual, *self._option_names.values()]))
        instruments = np.zeros(len(fills), int)
        instruments[list(self._option_names)] = codes[1:]
        kinds = pd.Index([kind.name.lower() for kind in FillKind])
        return fills.assign(
            kind=pd.Categorical.from_codes(fills["kind"], kinds),
            instrument=pd.Categorical.from_codes(instruments, names),
        )

    def _week_frame(self) -> pd.DataFrame:
        trades = np.frombuffer(self._trades, TRADE)
        exits = pd.DataFrame(self._exits, columns=["exit_time", "settlement_price", "legs"])
        costs = -trades["fees"] - trades["spread_cost"]
        pnl = trades["option_pnl"] + trades["hedge_pnl"] + trades["funding"] + costs
        in_usd = np.asarray(self._labels["unit"])[trades["book"]] == "usd"
        nav_end = trades["nav_start"] + np.where(in_usd, trades["pnl_usd"], pnl)
        ratio = np.where(nav_end > 0, nav_end / trades["nav_start"], np.nan)
        parts = {name: trades[f"{name}_pnl"] for name in ("theta", "gamma", "vega")}
        parts |= {"jumps": trades["jump_pnl"], "costs": costs}
        hours = trades["marked_at"] // HOUR_US - trades["entry_time"] // HOUR_US

        def fields(names: str) -> dict[str, Any]:
            return {name: trades[name] for name in names.split()}

        return pd.DataFrame(
            {
                **fields("book entry_time expiry signal_active contracts"),
                **fields("option_pnl hedge_pnl funding fees spread_cost"),
                "return_bp": 1e4 * np.log(ratio),
                "pnl": pnl,
                "pnl_usd": trades["pnl_usd"],
                **parts,
                "residual": pnl - trades["funding"] - sum(parts.values()),
                **fields("open_delta_pnl slippage nav_start"),
                "nav_end": nav_end,
                "settlement_price": exits["settlement_price"].astype(float),
                "legs": exits["legs"].astype("str"),
                "exit_time": exits["exit_time"],
                "entry_date": _dates(trades["entry_time"]),
                "liquidated": trades["marked_at"] < trades["expiry"],
                "missing_price_hours": hours - trades["priced_hours"],
                "missing_funding_hours": np.maximum(hours - trades["funded_hours"], 0)
                * self._is_hedged[trades["book"]],
                "fallbacks": pd.array([_names(int(bits)) for bits in trades["fallbacks"]], "str"),
            }
        )

    def _labelled(self, frame: pd.DataFrame, unit: bool = True) -> pd.DataFrame:
        """With names in the place of each book's number."""
        numbers = frame.pop("book").to_numpy(int)
        for place, name in enumerate(self._labels if unit else ("strategy", "book")):
            frame.insert(place, name, self._labels[name].take(numbers))
        return _with_times(frame)


def _frame(rows: Records) -> pd.DataFrame:
    return pd.DataFrame({name: rows[name] for name in rows.dtype.names or ()}, copy=False)


def _names(fallbacks: int) -> str:
    return ",".join(str(fallback.name).lower() for fallback in Fallback(fallbacks))


def _times(micros: Any) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.asarray(micros, np.int64).view("datetime64[us]"))


def _dates(micros: Any) -> pd.DatetimeIndex:
    return _times(micros).normalize()


def _with_times(frame: pd.DataFrame) -> pd.DataFrame:
    names = [name for name in _TIMES if name in frame]
    return frame.assign(**{name: _times(frame[name]).tz_localize("UTC") for name in names})
