"""What the ledger writes down as it goes, and those notes as frames."""

from collections.abc import Sequence
from datetime import date
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jumppremia.engine.backtest.attribution import closed_positions
from jumppremia.engine.backtest.books import Book, Trader
from jumppremia.engine.backtest.records import (
    DTYPES,
    FillKind,
    FillRow,
    HedgeRow,
    LegRow,
    PositionRow,
    Rows,
    ValuationRow,
)
from jumppremia.engine.backtest.results import Results
from jumppremia.engine.markets.market import Market

__all__ = ["Journal", "Results"]

_FILL = DTYPES[FillRow]
_TIMES = ("time", "entry_time", "exit_time", "expiry")
_UNTRADED = {
    "book": "int64",
    "entry_date": "datetime64[us]",
    "reason": "str",
    "time": "int64",
    "member": "str",
}
_DAILY_ONLY = ["peak_margin_use", "breach_hours"]


class Journal:
    """Records are kept as their bytes, the cheapest thing to append every hour."""

    def __init__(self, books: Sequence[Book], market: Market, detail: bool) -> None:
        self._perpetual = market.perpetual
        self._detail = detail
        self._labels: dict[str, Any] = {
            "strategy": pd.Categorical([book.strategy for book in books]),
            "book": pd.Categorical([book.name for book in books]),
            "unit": pd.Categorical([book.unit for book in books]),
        }
        self._members = pd.Categorical([one.plan.name for book in books for one in book.traders])
        self._initial_navs = np.array([book.opening_nav for book in books])
        self._is_hedged = np.array([book.rules.hedge.delta != "none" for book in books])
        self._clear()

    def _clear(self) -> None:
        self._hourly, self._daily = bytearray(), bytearray()
        self._hours: list[int] = []
        self._days: list[int] = []
        self._fills, self._positions, self._hedges = bytearray(), bytearray(), bytearray()
        self._option_names: dict[int, str] = {}  # by the number of the fill
        self._exits: list[tuple[int, str]] = []
        self._untraded: list[tuple[int, date, str | None, int, str]] = []
        self._signals: list[tuple[str, int, bool | None]] = []

    def add_hourly(self, valuations: Rows[ValuationRow], now: int) -> None:
        if self._detail:
            self._hourly += valuations.tobytes()
            self._hours.append(now)

    def add_daily(self, valuations: Rows[ValuationRow], since: int) -> None:
        self._daily += valuations.tobytes()
        self._days.append(since)

    def add_hedges(self, fills: Rows[FillRow], count: int) -> None:
        if self._detail:
            self._fills += fills.tobytes()[: count * _FILL.itemsize]

    def add_option_fill(
        self, position: PositionRow, kind: FillKind, now: int, name: str, *quantity_price_fee: float
    ) -> None:
        if self._detail:
            self._option_names[len(self._fills) // _FILL.itemsize] = str(name)
            owner = position["account"], now, position["entry_time"], position["number"]
            fill = (*owner, kind, *quantity_price_fee, position["price"])
            self._fills += np.array(fill, _FILL).tobytes()

    def add_closed(
        self, position: PositionRow, legs: Rows[LegRow], hedges: Rows[HedgeRow], now: int
    ) -> None:
        opened = [legs[index] for index in range(position["n_legs"])]
        names = ", ".join(f"{leg['opened']:+.10g} {leg['instrument']}" for leg in opened)
        self._positions += cast("np.void", position).tobytes()
        self._hedges += hedges.tobytes()
        self._exits.append((now, names))

    def add_untraded(
        self, book: Book, trader: Trader, entry_date: date, reason: str | None, now: int
    ) -> None:
        self._untraded.append((book.number, entry_date, reason, now, trader.plan.name))

    def add_signal(self, strategy: str, now: int, active: bool | None) -> None:
        self._signals.append((strategy, now, active))

    def drain(self) -> Results:
        """All that was written since the last call."""
        hourly = self._valuation_frame(self._hourly, self._hours)
        daily = self._valuation_frame(self._daily, self._days)
        untraded = pd.DataFrame(self._untraded, columns=list(_UNTRADED)).astype(_UNTRADED)
        signals = pd.DataFrame(self._signals, columns=["strategy", "time", "active"])
        results = Results(
            weeks=self._labelled(self._week_frame()),
            untraded_weeks=self._labelled(untraded, unit=False),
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
        rows, books = np.frombuffer(written, DTYPES[ValuationRow]), len(self._initial_navs)
        frame = _frame(rows).assign(book=np.arange(len(rows)) % books)
        is_fresh = rows["time"] >= np.repeat(starts, books)
        return frame if is_fresh.all() else frame[is_fresh].reset_index(drop=True)

    def _fill_frame(self) -> pd.DataFrame:
        fills = _frame(np.frombuffer(self._fills, _FILL))
        codes, names = pd.factorize(pd.Series([self._perpetual, *self._option_names.values()]))
        instruments = np.zeros(len(fills), int)
        instruments[list(self._option_names)] = codes[1:]
        kinds = pd.Index([kind.name.lower() for kind in FillKind])
        return fills.assign(
            kind=pd.Categorical.from_codes(fills["kind"], kinds),
            position=pd.arrays.IntegerArray(
                numbers := fills["position"].to_numpy(np.int32), numbers == 0
            ),
            instrument=pd.Categorical.from_codes(instruments, names),
        )

    def _week_frame(self) -> pd.DataFrame:
        positions = np.frombuffer(self._positions, DTYPES[PositionRow])
        hedges = np.frombuffer(self._hedges, DTYPES[HedgeRow]).reshape(-1, 2)
        books = positions["account"]
        in_usd = np.asarray(self._labels["unit"])[books] == "usd"
        return closed_positions(positions, hedges, in_usd, self._is_hedged[books]).assign(
            legs=pd.array([legs for _, legs in self._exits], "str"),
            exit_time=np.array([time for time, _ in self._exits], np.int64),
            entry_date=_dates(positions["entry_time"]),
            member=self._members.take(positions["trader"]),
        )

    def _labelled(self, frame: pd.DataFrame, unit: bool = True) -> pd.DataFrame:
        """With names in the place of each book's number."""
        numbers = frame.pop("book").to_numpy(int)
        for place, name in enumerate(self._labels if unit else ("strategy", "book")):
            frame.insert(place, name, self._labels[name].take(numbers))
        return _with_times(frame)


def _frame(rows: NDArray[np.void]) -> pd.DataFrame:
    return pd.DataFrame({name: rows[name] for name in rows.dtype.names or ()}, copy=False)


def _times(micros: Any) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.asarray(micros, np.int64).view("datetime64[us]"))


def _dates(micros: Any) -> pd.DatetimeIndex:
    return _times(micros).normalize()


def _with_times(frame: pd.DataFrame) -> pd.DataFrame:
    names = [name for name in _TIMES if name in frame]
    return frame.assign(**{name: _times(frame[name]).tz_localize("UTC") for name in names})
