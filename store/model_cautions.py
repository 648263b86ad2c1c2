"""Reasons to distrust a model's premia, in words, from what the store already holds."""

from datetime import UTC, datetime, timedelta

from jumppremia.engine.markets.names import MarketName
from jumppremia.store.connection import Store
from jumppremia.store.revisions import revisions_since

# The published model's returns end at midnight, nine hours before the usual snapshot.
_LATE_HOURS, _LATE_HOURS_PUBLISHED = 6, 12
_RECENT_DAYS = 30
_REVISION_SHOWN_FOR = timedelta(days=7)
_SHORT_SAMPLE = 730


def model_cautions(store: Store, currency: str, model: str | None = None) -> list[str]:
    """About `model`, or else the current one: its fit, scorecard, clock and latest revision."""
    runs = store.rows(
        "SELECT model, run_id, return_hour FROM model_runs "
        "WHERE currency = $currency AND is_latest AND coalesce(model = $model, is_current)",
        currency=currency,
        model=model,
    )
    if not runs:
        return []
    [(model, run_id, return_hour)] = runs
    cautions = (
        _failed_scorecard(store, currency, model),
        _poor_fit(store, currency, model, run_id),
        _late_chains(store, model, run_id, return_hour),
        _recent_revision(store, currency, model),
    )
    return [caution for caution in cautions if caution]


def _failed_scorecard(store: Store, currency: str, model: str) -> str | None:
    rows = store.rows(
        "SELECT days, faults, better_model FROM scorecard "
        "WHERE currency = $currency AND model = $model AND NOT passes",
        currency=currency,
        model=model,
    )
    if not rows:
        return None
    [(days, faults, better)] = rows
    advice = (
        f"The {better} model does better on those days: use --model {better}"
        if better
        else "No other scored model does better: see `jumppremia score`"
    )
    return f"The {model} model fails its scorecard over {days:,} days: {faults}. {advice}."


def _poor_fit(store: Store, currency: str, model: str, run_id: int) -> str | None:
    rows = store.rows(
        "SELECT n_returns, first_return, warnings FROM run_fits JOIN fits USING (fit_id) "
        "WHERE run_id = $run_id AND valid_to IS NULL",
        run_id=run_id,
    )
    if not rows:
        return None
    if model == "published":
        return (
            "The published parameters were not fitted here, so their premia have no total "
            "interval and never read rich or cheap. Every other model has one."
        )
    [(returns, first, warnings)] = rows
    doubts = "; ".join(warnings or ())
    if returns >= _SHORT_SAMPLE:
        advice = f"`jumppremia fit --model {model}` shows its diagnostics"
        return f"The {model} fit is doubtful: {doubts}. {advice}." if doubts else None
    remedies = ["`jumppremia import prices` can load prices from before the perpetual began"]
    if model == "frozen":
        remedies.append("--model adaptive goes on learning after the first chain")
    if MarketName(currency).coin == "BTC":
        remedies.append("--model published needs no history")
    return (
        f"The {model} fit rests on only {returns} daily returns, from {first:%Y-%m-%d}"
        f"{f' ({doubts})' if doubts else ''}. "
        f"{'; '.join(remedies)}."
    )


def _late_chains(store: Store, model: str, run_id: int, return_hour: int) -> str | None:
    [(lag, hour)] = store.rows(
        """
        SELECT median((epoch(snapshot_time) / 3600 - $hour) % 24),
               quantile_disc(hour(snapshot_time), 0.1)
        FROM (FROM calibrations WHERE run_id = $run_id AND status = 'ok'
              ORDER BY date DESC LIMIT $days)
        """,
        run_id=run_id,
        hour=return_hour,
        days=_RECENT_DAYS,
    )
    if lag is None or lag < (_LATE_HOURS_PUBLISHED if model == "published" else _LATE_HOURS):
        return None
    return (
        f"Chains come about {lag:.0f} hours after the last daily return, which ends at "
        f"{return_hour:02d}:00 UTC, so the premia miss the jumps in between. With hourly prices, "
        f"set model.return_hour = {hour}."
    )


def _recent_revision(store: Store, currency: str, model: str) -> str | None:
    recent = revisions_since(store, currency, model, datetime.now(UTC) - _REVISION_SHOWN_FOR)
    if not recent:
        return None
    others = " The table premia_revisions has earlier ones." if len(recent) > 1 else ""
    return recent[0].sentence() + others
