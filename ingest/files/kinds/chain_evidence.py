"""What a chain's own prices say about its forwards, units and time."""

import numpy as np
import pandas as pd

from jumppremia.engine.black import black_price, implied_vol
from jumppremia.engine.times import YEAR
from jumppremia.ingest.files.audit import ImportAudit

_EXPIRY = ["time", "expiry"]
_PARITY_STRIKES = 5
# On real chains, parity meets the stated forward within a few basis points, and the stated
# IVs meet those of the prices within a fraction of a percent.
_FORWARD_TOLERANCE = 0.003
_VOL_TOLERANCE = 0.05
_QUOTES_TO_JUDGE = 10


def forwards(quotes: pd.DataFrame) -> "pd.Series[float]":
    """Each row's own, else its expiry's, else the one that put-call parity gives."""
    stated = quotes["forward"].fillna(quotes.groupby(_EXPIRY)["forward"].transform("median"))
    if stated.notna().all():
        return stated
    return stated.fillna(
        quotes.join(_parity_forwards(quotes[stated.isna()]), on=_EXPIRY)["implied"]
    )


def dollars_are_at_index(quotes: pd.DataFrame) -> bool:
    """Whether the IVs show dollar premiums to be coin prices times the index, not the forward."""
    moneyness, tau, is_call = _black_terms(quotes)
    rates = pd.concat(
        quotes[side] / black_price(moneyness, tau, quotes[f"{side}_iv"], is_call)
        for side in ("ask", "mark")
    )
    at_index, at_forward = (
        (rates / quotes[name] - 1).abs().median() for name in ("index_price", "forward")
    )
    return bool(2 * at_index < at_forward)


def with_futures_as_forwards(quotes: pd.DataFrame, audit: ImportAudit) -> pd.DataFrame:
    """The options, whose missing forwards are the prices of the futures among the rows."""
    is_future = quotes["strike"].isna()
    if not is_future.any():
        return quotes
    futures, options = quotes[is_future], quotes[~is_future]
    prices = futures[["mark", "bid", "ask"]].where(lambda price: price > 0)
    levels = futures.assign(level=prices["mark"].fillna((prices["bid"] + prices["ask"]) / 2))
    audit.leave_out("dated futures", len(futures), "used as forwards")
    level = options.join(levels.groupby(_EXPIRY)["level"].median(), on=_EXPIRY)["level"]
    return options.assign(forward=options["forward"].fillna(level))


def without_spot_as_forward(quotes: pd.DataFrame, audit: ImportAudit) -> pd.DataFrame:
    """Some collectors call the spot price `underlying`. It is then moved to the index."""
    stated = quotes.groupby(_EXPIRY)["forward"].median().dropna()
    levels = stated.groupby("time").agg(["min", "max", "size"])
    is_flat = (levels["size"] > 1) & (levels["max"] / levels["min"] < 1 + _FORWARD_TOLERANCE / 10)
    if not is_flat.any():
        return quotes
    flat = quotes["time"].isin(levels.index[is_flat])
    gaps = (_parity_forwards(quotes[flat]) / stated - 1).abs().groupby("time").max()
    if not gaps.median() > _FORWARD_TOLERANCE:
        return quotes
    audit.warn(
        "the forward is the same for every expiry, against put-call parity; so it is read as the "
        "index, and forwards follow from parity"
    )
    index = quotes["index_price"].fillna(quotes["forward"].where(flat))
    return quotes.assign(index_price=index, forward=quotes["forward"].mask(flat))


def doubt_about_vols(quotes: pd.DataFrame) -> str | None:
    """Prices and IVs together fix the time to expiry, and so expose a wrong time."""
    moneyness, tau, is_call = _black_terms(quotes)
    inverted = implied_vol(quotes["ask"], moneyness, tau, is_call)
    ratios = (inverted / quotes["ask_iv"]).where(quotes["ask_iv"] > 0)
    ratios = ratios[is_call == (moneyness > 1)].dropna()
    if len(ratios) < _QUOTES_TO_JUDGE or abs(ratios.median() - 1) < _VOL_TOLERANCE:
        return None
    lead = (tau * (np.square(ratios) - 1)).median() * YEAR
    doubt = f"the prices imply IVs {ratios.median():.2f} times those in the file"
    if quotes["time"].nunique() > 1 or abs(lead) > YEAR:
        return f"{doubt}; check the times, forwards and units"
    return f"{doubt}, as if it were taken near {quotes['time'].iloc[0] - lead:%Y-%m-%d %H:%M} UTC"


def _black_terms(
    quotes: pd.DataFrame,
) -> tuple["pd.Series[float]", "pd.Series[float]", "pd.Series[bool]"]:
    expiry, time = (pd.to_datetime(quotes[name], utc=True) for name in ("expiry", "time"))
    tau = (expiry - time).dt.total_seconds() / YEAR.total_seconds()
    return quotes["strike"] / quotes["forward"], tau, quotes["option_type"] == "call"


def _parity_forwards(quotes: pd.DataFrame) -> "pd.Series[float]":
    """Call minus put is 1 - K/F in coin, or F - K in dollars: the median near the money."""
    two_sided = (quotes["bid"] > 0) & (quotes["ask"] >= quotes["bid"])
    has_mark = quotes["mark"] > 0
    priced = quotes.assign(
        price=quotes["mark"].where(has_mark, (quotes["bid"] + quotes["ask"]).where(two_sided) / 2),
        in_dollars=quotes["mark_in_dollars"].where(has_mark, quotes["ask_in_dollars"]),
    ).dropna(subset="price")
    calls, puts = (priced[priced["option_type"] == kind] for kind in ("call", "put"))
    pairs = calls.merge(puts, on=[*_EXPIRY, "strike", "in_dollars"], suffixes=("", "_put"))
    gap = pairs["price"] - pairs["price_put"]
    pairs = pairs.assign(
        distance=gap.abs(),
        implied=(pairs["strike"] + gap).where(pairs["in_dollars"], pairs["strike"] / (1 - gap)),
    )
    nearest = pairs.sort_values("distance").groupby(_EXPIRY).head(_PARITY_STRIKES)
    return nearest.groupby(_EXPIRY)["implied"].median()
