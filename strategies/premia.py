"""The paper's strategy: sell a fixed structure while the jumps it insures are dear."""

from collections.abc import Sequence
from statistics import fmean

from jumppremia.engine.backtest.settings import Leg
from jumppremia.engine.backtest.strategy import Day, Strategy
from jumppremia.strategies.settings import Signal

__all__ = ["PremiaStrategy"]


class PremiaStrategy(Strategy):
    """Calls are active when γ⁺ > 0, puts when γ⁻ < 0, and a mix of them when either holds."""

    def __init__(self, legs: Sequence[Leg], signal: Signal | None = None) -> None:
        signal = signal or Signal()
        options = {leg.option for leg in legs}
        usual_side = "up" if options == {"call"} else "down" if options == {"put"} else "either"
        self._legs = tuple(legs)
        self._side = signal.side or usual_side
        self._threshold = signal.threshold
        self._smoothing_days = signal.smoothing_days
        self._significant = signal.significant
        self._recent: list[tuple[int, float, float]] = []

    def signal(self, day: Day) -> bool | None:
        if day.premia is None:
            return None
        today = day.time.toordinal()
        self._recent = [past for past in self._recent if today - past[0] < self._smoothing_days]
        self._recent.append((today, *day.premia.gamma))
        up = fmean([gamma_up for _, gamma_up, _ in self._recent]) > self._threshold
        down = fmean([gamma_down for _, _, gamma_down in self._recent]) < -self._threshold
        if self._significant:
            up = up and (day.premia.gamma_up_interval[0] or 0) > 0
            down = down and (day.premia.gamma_down_interval[1] or 0) < 0
        return {"up": up, "down": down, "either": up or down, "both": up and down}[self._side]

    def legs(self, day: Day) -> Sequence[Leg]:
        return self._legs
