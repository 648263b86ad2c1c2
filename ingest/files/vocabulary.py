"""The names under which columns are recognised.

Each entry lists names from best to worst; a semicolon marks a clear step down. The order of
a name's words does not matter, nor do letter case, punctuation or a unit.
"""

TIME = (
    "snapshot time, snapshot timestamp, snapshot ts, snapshot; "
    "unix, unix time, unix timestamp, quote unixtime, epoch, timestamp, ts, open time, time open, "
    "start time, time period start, datetime, date time, time, t, ticks, quote time, "
    "quote datetime, trade time, exchange time, exchange timestamp, event time, calc time, dt, "
    "as of, as of time, captured at, capture time, collected at, collection time, fetched at, "
    "fetch time, recorded at, observed at, snapped at, snap time, snap ts, created at, start; "
    "date, day, quote date, trade date, snapshot date, as of date, delivery date, "
    "observation date; "
    "close time, end time, time period end, end, funding time, funding timestamp, "
    "creation timestamp, local timestamp, received at, updated at, last updated, us out; "
    "unnamed, unnamed 0, index level 0"
)

_IV = "iv, implied vol, implied volatility, impl vol, ivol, volatility"


def _ivs(*sides: str) -> str:
    return ", ".join(f"{side} {name}" for side in sides for name in [*_IV.split(", "), "vol"])


COMMON = {
    "time": TIME,
    "clock": "time, time of day, hour",
    "instrument": (
        "instrument name, instrument, symbol, contract, contract name, contract symbol, ticker, "
        "inst id, inst, pair, market, product id, index name, instrument id, sym; name, option"
    ),
    "currency": "base currency, currency, coin, asset, base, base asset, ccy; underlying",
    "source": "source",
}

INDEX = (
    "index price, index, index px, idx, idx px, idx price, spot price, spot, spot px, spot index; "
    "estimated delivery price"
)

CONTRACT = {
    "expiry": (
        "expiry, expiration, expiration timestamp, expiry unix, expiry datetime, expiry timestamp, "
        "expiry date, expiration date, maturity, maturity date, expiry time, exp, exp date"
    ),
    "strike": "strike, strike price, strike px, k",
    "option_type": "option type, call put, cp, cp flag, pc, right, option right, is call; type",
}

BOOK = {
    "bid": "bid, bid price, bid px, bid premium, bid 1",
    "ask": "ask, ask price, ask px, ask premium, ask 1, offer, offer price, offer px",
    "mark": "mark, mark price, mark px, mark premium; mid, mid price, mid px",
    "index_price": INDEX,
    "open_interest": "open interest, oi",
}

CHAINS = {
    **CONTRACT,
    **BOOK,
    "forward": (
        "forward, forward price, forward px, fwd, fwd price, fwd px, underlying price, "
        "underlying px, und price, und px, underlying forward, futures price, future price, "
        "future px, futures px, fut price, fut px, underlying, future, futures, fut, f"
    ),
    "bid_iv": _ivs("bid"),
    "ask_iv": _ivs("ask", "offer"),
    "mark_iv": f"{_ivs('mark')}; {_ivs('mid')}, {_IV}, sigma",
}

FUTURES = {**BOOK, "mark": BOOK["mark"] + "; last price, last, price"}

PRICES = {
    "kind": "kind",
    "open": "open, open price, o",
    "close": "close, close price, closing price, c; adj close",
    "price": "price, px, p; mark price; last price, last, mid, mid price, value",
    "index_price": INDEX,
}

FUNDING = {
    "rate_1h": "interest 1h, funding 1h, funding rate 1h, rate 1h, hourly funding, hourly rate",
    "rate_8h": "interest 8h, funding 8h, funding rate 8h, rate 8h, current funding",
    "rate": "funding rate, last funding rate, funding, rate",
    "hours": "funding interval hours, interval hours, hours",
}

DELIVERIES = {"price": "delivery price, delivery, settlement price, settlement, settle; price"}

TRADES = {
    **CONTRACT,
    "trade_id": "trade id, tid, id",
    "price": "price, trade price, px, p, premium",
    "amount": "amount, size, quantity, qty, q, contracts, volume",
    "iv": "iv, implied vol, implied volatility, trade iv",
    "index_price": INDEX,
    "direction": "direction, side, taker side",
}

EVERY_KIND = (COMMON, CHAINS, FUTURES, PRICES, FUNDING, DELIVERIES, TRADES)
