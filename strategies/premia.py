"""The paper's strategy: sell a fixed structure while the jumps it insures are dear."""

from collections.abc import Sequence
from statistics import fmean
from typing import TYPE_CHECKING

from jumppremia.engine.backtest.settings import Leg
from jumppremia.engine.backtest.strategy import Day, Strategy
from jumppremia.strategies.settings import Signal

if TYPE_CHECKING:  # the settings import this module, and must load without pandas
    from jumppremia.engine.events import Premia

__all__ = ["PremiaStrategy"]


class PremiaStrategy(Strategy):
    """Calls are rich when γ⁺ > 0 and puts when γ⁻ < 0; a mix of them is active on either."""

    def __init__(self, legs: Sequence[Leg], signal: Signal | None = None) -> None:
        signal = signal or Signal()
        options = {leg.option for leg in legs}
        usual_side = "up" if options == {"call"} else "down" if options == {"put"} else "either"
        self._legs = tuple(legs)
        self._side = signal.side or usual_side
        self._direction = -1 if signal.when == "cheap" else 1
        self._threshold = signal.threshold
        self._smoothing_days = signal.smoothing_days
        self._significant = signal.significant
        self._recent: list[tuple[int, float, float]] = []

    def signal(self, day: Day) -> bool | None:
        if day.premia is None or day.premia.provisional:
            return None
        today = day.time.toordinal()
        self._recent = [past for past in self._recent if today - past[0] < self._smoothing_days]
        self._recent.append((today, *day.premia.gamma))
        return self._margin_over_threshold(day.premia) > 0

    def strength(self, day: Day) -> float:
        """How far γ lies beyond the threshold, per year."""
        return max(self._margin_over_threshold(day.premia), 0.0) if day.premia else 0.0

    def _margin_over_threshold(self, premia: "Premia") -> float:
        intervals = premia.gamma_up_interval, premia.gamma_down_interval
        if self._significant == "total":
            intervals = premia.gamma_up_total_interval, premia.gamma_down_total_interval
        _, ups, downs = zip(*self._recent, strict=True)
        up = self._side_margin(ups, intervals[0], self._direction)
        if self._side == "up":
            return up
        down = self._side_margin(downs, intervals[1], -self._direction)
        if self._side == "down":
            return down
        return max(up, down) if self._side == "either" else min(up, down)

    def _side_margin(
        self, gammas: Sequence[float], interval: tuple[float, float], sign: int
    ) -> float:
        nearer_end = interval[0 if sign > 0 else 1] or 0
        if self._significant and not sign * nearer_end > 0:
            return 0.0
        return sign * fmean(gammas) - self._threshold

    def legs(self, day: Day) -> Sequence[Leg]:
        return self._legs
