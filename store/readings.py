"""What a day's premia allow one to say: rich, cheap, or unsettled."""

from dataclasses import dataclass
from datetime import date, datetime
from typing import Literal

from jumppremia.store.connection import Store

Verdict = Literal["rich", "cheap", "unsettled"]

_LEAST_PAST_DAYS = 20


@dataclass(frozen=True, slots=True)
class SideReading:
    side: Literal["up", "down"]
    gamma: float
    low: float | None
    high: float | None
    """The 95% total interval: quotes, fit under P and clock."""
    rank: float | None
    """The share of earlier days with a lower γ; None while they are too few."""
    past_days: int

    @property
    def options(self) -> str:
        return "Calls" if self.side == "up" else "Puts"

    @property
    def verdict(self) -> Verdict:
        """Sellers are paid for up jumps where γ⁺ > 0, and for down jumps where γ⁻ < 0."""
        if self.low is None or self.high is None or self.low <= 0 <= self.high:
            return "unsettled"
        return "rich" if (self.low > 0) == (self.side == "up") else "cheap"

    @property
    def headline(self) -> str:
        if self.verdict == "unsettled":
            return f"{self.options}: the sign is unsettled"
        return f"{self.options} look {self.verdict}"

    @property
    def estimate(self) -> str:
        if self.low is None or self.high is None:
            return f"{self.gamma:+.2f} a year, with no total interval"
        return f"{self.gamma:+.2f} a year, 95% total interval {self.low:+.2f} to {self.high:+.2f}"

    @property
    def standing(self) -> str:
        if self.rank is None:
            return "too few earlier days to compare with"
        richer = self.rank if self.side == "up" else 1 - self.rank
        return f"richer than on {richer:.0%} of the {self.past_days:,} earlier days"

    def sentence(self) -> str:
        return f"{self.headline}. gamma_{self.side} {self.estimate}; {self.standing}."


@dataclass(frozen=True, slots=True)
class Reading:
    currency: str
    model: str
    snapshot_time: datetime
    provisional: bool
    up: SideReading
    down: SideReading

    def sentences(self) -> list[str]:
        return [self.up.sentence(), self.down.sentence()]


def latest_reading(
    store: Store, currency: str, model: str | None = None, *, until: date = date.max
) -> Reading | None:
    """Of the last day with premia up to `until`, under `model` or else the current one."""
    rows = store.rows(
        """
        WITH days AS MATERIALIZED (
            FROM premia_by_model
            WHERE currency = $currency AND status = 'ok' AND date <= $until
                AND coalesce(model = $model, is_current)
        ), latest AS (FROM days ORDER BY date DESC LIMIT 1)
        SELECT latest.model, latest.snapshot_time, latest.provisional, count(past.date),
               (latest.gamma_up, latest.gamma_up_total_low, latest.gamma_up_total_high),
               avg((past.gamma_up < latest.gamma_up)::INTEGER),
               (latest.gamma_down, latest.gamma_down_total_low, latest.gamma_down_total_high),
               avg((past.gamma_down < latest.gamma_down)::INTEGER)
        FROM latest LEFT JOIN days AS past ON past.date < latest.date GROUP BY ALL
        """,
        currency=currency,
        model=model,
        until=until,
    )
    if not rows:
        return None
    [(name, time, provisional, days, up, up_rank, down, down_rank)] = rows
    if days < _LEAST_PAST_DAYS:
        up_rank = down_rank = None
    return Reading(
        currency,
        name,
        time,
        bool(provisional),
        SideReading("up", up[0], up[1], up[2], up_rank, days),
        SideReading("down", down[0], down[1], down[2], down_rank, days),
    )


def premia_at(store: Store, currency: str, model: str, time: datetime) -> dict[str, object]:
    """A snapshot's premia, their intervals and `status`; empty if it is not calibrated."""
    ends = "", "_total_low", "_total_high", "_low", "_high"
    names = ["status", "provisional", *(f"gamma_{s}{end}" for s in ("up", "down") for end in ends)]
    rows = store.rows(
        f"""
        SELECT {", ".join(names)} FROM premia_by_model
        WHERE currency = $currency AND model = $model AND snapshot_time = $time
        """,
        currency=currency,
        model=model,
        time=time,
    )
    return dict(zip(names, rows[0], strict=True)) if rows else {}
