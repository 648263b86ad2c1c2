"""Invented prices and funding, as exchanges and vendors would write them."""

import json

import pandas as pd
import pytest

from jumppremia.engine.errors import InputError
from support.files import bars, read, save, utc

BTC = bars(4)
ETH = BTC.assign(**(BTC.drop(columns="time") / 20))
OHLC = ["open", "high", "low", "close"]
MS = (BTC["time"].astype("datetime64[ms]").astype(int)).tolist()
LATER = MS[-1] + 10**9


@pytest.fixture
def load(tmp_path):
    def load(kind, content, name="data.csv", **options):
        text = json.dumps(content) if isinstance(content, dict | list) else content
        return read(kind, save(tmp_path / name, text), **options)

    return load


def arrays(frame, order=OHLC):
    return [[time, *row] for time, row in zip(MS, frame[order].values.tolist(), strict=True)]


def both(column, btc, eth):
    return pd.concat([BTC.assign(**{column: btc}), ETH.assign(**{column: eth})])


SEVERAL_COINS = {
    "Kaggle": both("Name", "Bitcoin", "Ethereum"),
    "CoinGecko's ids": both("coin_id", "bitcoin", "ethereum"),
    "a column of no known name": both("which", "BTC", "ETH"),
    "TradingView": both("symbol", "BINANCE:BTCUSDT", "BINANCE:ETHUSDT"),
    "CoinAPI": both("symbol_id", "KRAKEN_SPOT_BTC_USD", "KRAKEN_SPOT_ETH_USD"),
    "Coin Metrics": both("market", "coinbase-btc-usd-spot", "coinbase-eth-usd-spot"),
    "ccxt": both("symbol", "BTC/USDT:USDT", "ETH/USDT:USDT"),
    "Kraken": {"result": {"XXBTZUSD": arrays(BTC), "XETHZUSD": arrays(ETH), "last": LATER}},
    "a column each": BTC[["time"]].assign(BTC=BTC["open"], ETH=ETH["open"]),
    "prefixed columns": BTC[["time"]]
    .join(BTC[OHLC].add_prefix("btc_"))
    .join(ETH[OHLC].add_prefix("eth_")),
    "yfinance": "Price,Open,Open\nTicker,BTC-USD,ETH-USD\nDatetime,,\n"
    + BTC[["time", "open"]].assign(eth=ETH["open"]).to_csv(index=False, header=False),
}


@pytest.mark.parametrize("layout", SEVERAL_COINS)
def test_several_coins_stay_apart(load, layout):
    prices, _ = load("prices", SEVERAL_COINS[layout])
    by_coin = prices.groupby("currency")["price"].agg(list).to_dict()
    assert by_coin == {"BTC": BTC["open"].tolist(), "ETH": ETH["open"].tolist()}
    assert (
        load("prices", SEVERAL_COINS[layout], currency="ETH")[0]["price"].tolist() == by_coin["ETH"]
    )


def test_coins_that_nothing_tells_apart_are_refused(load):
    with pytest.raises(InputError, match=r"several coins.*--map currency="):
        load("prices", both("Asset_ID", 1, 6), currency="BTC")


def test_currency_chooses_among_files_named_for_their_coins(tmp_path):
    paths = save(tmp_path / "BTCUSDT.csv", BTC), save(tmp_path / "ETH_USDT-1h.csv", ETH)
    assert read("prices", *paths, currency="ETH")[0]["price"].tolist() == ETH["open"].tolist()


DEARER = BTC.assign(open=BTC["open"] + 99)
ONE_COIN = {
    "Bybit": {"result": {"symbol": "BTCUSDT", "list": arrays(BTC)[::-1]}, "time": LATER},
    "Coinbase": arrays(BTC, ["low", "high", "open", "close"]),
    "Bitfinex": arrays(BTC, ["open", "close", "high", "low"]),
    "CoinGecko": {"market_caps": arrays(ETH, ["open"]), "prices": arrays(BTC, ["open"])},
    "no header": pd.DataFrame(arrays(BTC, ["open"])).to_csv(index=False, header=False),
    "Amberdata": {"timestamp": LATER, "payload": {"data": BTC.assign(time=MS).to_dict("records")}},
    "a download's time": BTC.rename(columns={"time": "date"}).assign(fetched_at=LATER),
    "a vendor's names": BTC.add_prefix("kline_"),
    "two venues": pd.concat([DEARER[1:3].assign(exchange="ftx"), BTC.assign(exchange="kraken")]),
    "Deribit first": pd.concat([DEARER.assign(venue="okx"), BTC.assign(venue="deribit")]),
    "two pairs": pd.concat([DEARER[:2].assign(pair="BTCUSDC"), BTC.assign(pair="BTCUSDT")]),
    "two contracts": pd.concat(
        [DEARER.assign(contract="NEXT_QUARTER"), BTC.assign(contract="PERPETUAL")]
    ),
    "a renamed pair": BTC.assign(pair=["BTCUSD", "BTCUSD", "BTC/USD", "BTC/USD"]),
    "two quotes": pd.concat([DEARER.assign(quote="EUR"), BTC.assign(quote="USD")]),
}


@pytest.mark.parametrize("layout", ONE_COIN)
def test_each_layout_gives_the_one_series(load, layout):
    prices, _ = load("prices", ONE_COIN[layout], "btc.csv")
    assert prices["price"].tolist() == BTC["open"].tolist()
    assert prices["time"].tolist() == BTC["time"].dt.tz_localize("UTC").tolist()


def test_prices_in_another_coin_are_refused(load):
    with pytest.raises(InputError, match="must be in dollars"):
        load("prices", BTC[["time"]].assign(price_btc=0.05), "eth.csv")


def test_flags_choose_another_series(load):
    assert len(load("prices", ONE_COIN["two venues"], "btc.csv", venue="ftx")[0]) == 2
    assert load("prices", ONE_COIN["two pairs"], symbol="btcusdc")[0]["price"][0] == 42_099.5


@pytest.mark.parametrize(
    ("symbol", "asked", "stored"),
    [
        ("SOLUSDT", None, "SOL"),
        ("SOLUSDT", "SOL_USDC", "SOL_USDC"),
        ("SOL_USDC-PERPETUAL", "SOL", "SOL_USDC"),
        (".BSOLT_30M", "SOL", "SOL"),
    ],
)
def test_prices_are_the_coins_unless_they_are_a_markets_own(load, symbol, asked, stored):
    prices, _ = load("prices", BTC.assign(symbol=symbol), currency=asked)
    assert set(prices["currency"]) == {stored}


def test_bars_follow_their_length_within_a_file(load):
    daily, hourly = bars(6, "2024-01-01", "D"), bars(4, "2024-01-07")
    prices, _ = load("prices", pd.concat([daily, hourly])[["time", "close"]], "btc.csv")
    assert prices["kind"].tolist() == ["daily"] * 6 + ["spot"] * 4
    ends = [*(daily["time"] + pd.Timedelta("1D")), *(hourly["time"] + pd.Timedelta("1h"))]
    assert prices["time"].dt.tz_localize(None).tolist() == ends


def test_uneven_readings_fill_an_hour_only_from_a_recent_one(load):
    times = ["00:20", "01:40", "03:30", "09:10", "09:58"]
    text = "time,price\n" + "".join(f"2024-01-12 {t},{100 + n}\n" for n, t in enumerate(times))
    prices, _ = load("prices", text, "sol.csv")
    found = dict(zip(prices["time"].dt.hour, prices["price"], strict=True))
    assert found == {1: 100, 2: 101, 3: 101, 4: 102, 5: 102, 6: 102, 10: 104}


EIGHTS = [1705017600000 + n * 28_800_000 for n in range(3)]
RATES = [1e-4, -2e-5, 3e-5]


def history(time, rate, **others):
    return [{time: str(t), rate: str(r)} | others for t, r in zip(EIGHTS, RATES, strict=True)]


FUNDING = {
    "Bybit": {
        "result": {"list": history("fundingRateTimestamp", "fundingRate", symbol="BTCPERP")},
        "time": LATER,
    },
    "OKX": {"ts": LATER, "data": history("fundingTime", "fundingRate", instId="BTC-USDT-SWAP")},
    "an unknown name for the time": {"time": LATER, "data": history("paidTime", "rate")},
    "Binance": history("calc_time", "last_funding_rate", funding_interval_hours="8h"),
    "Freqtrade's JSON": [[t, r, 0, 0, 0, 0] for t, r in zip(EIGHTS, RATES, strict=True)],
    "Coinglass": [row | {"open": 5e-5} for row in history("time", "close")],
    "a column each": [row | {"ETH": 1e-4} for row in history("time", "BTC")],
    "two venues": history("time", "rate", exchange="binance")
    + [{"time": t + 3_600_000, "rate": 1e-5, "exchange": "dydx"} for t in EIGHTS[:2]],
}


@pytest.mark.parametrize("layout", FUNDING)
def test_each_layout_gives_the_same_funding(load, layout):
    rates, _ = load("funding", FUNDING[layout], "btc-funding.json", currency="BTC")
    assert rates[["hours", "rate"]].values.tolist() == [[8, rate] for rate in RATES]
    assert rates["time"][0] == utc("2024-01-12")


def rates_at(hours, rate=1e-5, **columns):
    times = utc("2024-01-12") + pd.to_timedelta(hours, "h")
    return pd.DataFrame({"time": times, "rate": rate, "coin": "BTC"} | columns)


@pytest.mark.parametrize(
    ("hours", "covered"),
    [
        ([0, 1, 2, 3, 11, 19, 27], [1, 1, 1, 1, 8, 8, 8]),
        ([0, 8, 16, 20, 24, 32, 40], [8, 8, 8, 4, 4, 8, 8]),
        ([0, 8, 16, 40, 48], [8] * 5),
        ([0, 1, 2, 10, 11, 12], [1] * 6),
    ],
)
def test_a_new_period_is_told_from_a_hole(load, hours, covered):
    assert load("funding", rates_at(hours))[0]["hours"].tolist() == covered


def test_each_coin_has_its_own_period(load):
    frame = pd.concat([rates_at([0, 8, 16]), rates_at(range(0, 24, 4), coin="SOL")])
    rates, _ = load("funding", frame)
    assert rates.groupby("currency")["hours"].agg(set).to_dict() == {"BTC": {8}, "SOL": {4}}


def test_rates_that_turn_to_percent_are_refused_at_the_row(load):
    frame = rates_at(range(0, 80, 8), [1e-4] * 6 + [1e-2] * 4)
    with pytest.raises(InputError, match=r"row 8, column 'rate'.*--rate-unit"):
        load("funding", frame)
    assert load("funding", frame, rate_unit="fraction")[0]["rate"].max() == 0.01


@pytest.mark.parametrize("kind", ["prices", "funding", "deliveries"])
def test_a_future_time_is_refused_unless_simulated(load, kind):
    frame = pd.DataFrame({"time": ["2024-01-12 08:00", "2062-01-12 08:00"], "value": 1e-4})
    with pytest.raises(InputError, match=r"row 3, column 'time'.*in the future"):
        load(kind, frame, "btc.csv")
    assert len(load(kind, frame.assign(source="simulated"), "btc.csv", rate_hours=8)[0]) == 2


def test_a_symbol_that_is_not_understood_is_shown_with_a_remedy(load):
    with pytest.raises(InputError, match=r"no recognised coin \(such as 'c#1'.*--currency"):
        load("prices", BTC.assign(symbol="c#1"))
