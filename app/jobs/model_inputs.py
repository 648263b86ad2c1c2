"""What a named model is fitted on: its settings, its prices and its clock."""

from datetime import UTC, date, datetime

from jumppremia.engine.estimation.history import PriceHistory
from jumppremia.engine.estimation.schedule import (
    FitWindow,
    adaptive_windows,
    fit_windows,
    return_hour,
)
from jumppremia.engine.estimation.settings import ModelSettings
from jumppremia.engine.times import DAY, at_hour
from jumppremia.settings import Settings
from jumppremia.store import market_reads, model_runs
from jumppremia.store.connection import Store

Days = tuple[date | None, date | None]


def pinned_sample(
    store: Store, currency: str, model: ModelSettings, pin: Days | None = None
) -> dict[str, str]:
    """The bounds that `fit --start --end` gives now or gave last, unless the settings have any."""
    if pin is not None:
        bounds = zip(("fit_start", "fit_end"), pin, strict=True)
        return {name: day.isoformat() for name, day in bounds if day}
    if model.fit_start or model.fit_end:
        return {}
    return dict(model_runs.latest_settings(store, currency, model.name).get("pinned", {}))


def with_sample(model: ModelSettings, pinned: dict[str, str]) -> ModelSettings:
    return ModelSettings.model_validate(model.model_dump() | pinned)


def choose_return_hour(
    store: Store, settings: Settings, currency: str, first_chain: datetime | None
) -> int:
    counts = (market_reads.prices_by_hour(store, currency, end) for end in (first_chain, None))
    return return_hour(settings.model.wanted_return_hour(settings.snapshot_hour), counts)


def read_history(
    store: Store, currency: str, model: ModelSettings, hour: int, until: datetime | None = None
) -> PriceHistory:
    # The first return of `fit_start` begins on the day before.
    after = at_hour(model.fit_start) - DAY - DAY.resolution if model.fit_start else None
    prices = market_reads.hourly_prices(store, currency, after, until)
    return PriceHistory(prices, hour, follows_volatility=model.name == "adaptive")


def windows_for(
    history: PriceHistory, model: ModelSettings, first: datetime | None, last: datetime | None
) -> list[FitWindow]:
    """The fits needed from `first` to `last`; by default, at the last return."""
    returns = history.returns
    newest = returns.index[-1] if len(returns) else datetime.now(UTC)
    last = last or newest
    first = min(first or newest, last)
    if model.name == "adaptive":
        return adaptive_windows(history, model, first, last)
    return fit_windows(returns, model, first, last)
