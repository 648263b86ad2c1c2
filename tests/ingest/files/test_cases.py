"""Invented files in the layouts of public ones that were once misread or refused."""

from pathlib import Path

import pytest

from jumppremia.engine.errors import InputError
from support.files import read, utc

CASES = Path(__file__).parent / "cases"
AT = "2025-03-17 03:00"


def load(kind, *names, **options):
    return read(kind, *(CASES / name for name in names), **options)


def test_a_listing_time_is_not_the_quotes():
    with pytest.raises(InputError, match=r"creation_timestamp.*give --at"):
        load("chains", "listing-time.csv")
    quotes, audit = load("chains", "listing-time.csv", at=AT)
    assert quotes["snapshot_time"].tolist() == [utc(AT)] * 4
    assert quotes["bid_iv"][0] == pytest.approx(0.486, abs=1e-3)
    assert not audit.warnings


def test_two_coins_and_two_contracts_stay_apart():
    prices, _ = load("prices", "two-coins.csv", currency="ETH")
    assert prices["price"].tolist() == [2000, 2010]
    assert load("funding", "two-coins.csv", currency="ETH")[0]["rate"].tolist() == [3e-4, 4e-4]
    prices, _ = load("prices", "two-coins.csv", currency="BTC")
    by_kind = prices.groupby("kind")["price"].agg(list).to_dict()
    assert by_kind == {"spot": [80_000, 80_100], "perpetual": [80_020, 80_120]}


def test_two_venues_never_form_one_snapshot():
    quotes, audit = load("chains", "venue-b.csv", "venue-a.csv")
    assert quotes[["venue", "forward"]].values.tolist() == [["deribit", 83_000]] * 2
    assert "--venue" in audit.list_left_out()
    quotes, _ = load("chains", "venue-a.csv", "venue-b.csv", venue="okx")
    assert quotes[["venue", "strike"]].values.tolist() == [["okx", 80_000], ["okx", 85_000]]


def test_funding_follows_its_period_within_a_file():
    rates, _ = load("funding", "funding-8h-then-1h.csv")
    assert rates[["hours", "rate"]].values.tolist() == [[8, 8e-5]] * 3 + [[1, 1e-5]] * 5


@pytest.mark.parametrize("options", [{}, {"currency": "ACME"}])
def test_a_shares_option_is_refused(options):
    with pytest.raises(InputError, match="ACME-28MAR25-2-P is not a crypto option"):
        load("chains", "equity-penny.csv", **options)


@pytest.mark.parametrize("options", [{}, {"currency": "BTC"}, {"currency": "BTC_USDC"}])
def test_bybits_options_are_linear(options):
    call = load("chains", "bybit-chain.json", **options)[0].iloc[0]
    assert (call["instrument"], call["venue"]) == ("BTC_USDC-28MAR25-80000-C", "bybit")
    assert (call["currency"], call["snapshot_time"]) == ("BTC_USDC", utc(AT))
    assert (call[["bid", "ask"]] * call["forward"]).tolist() == pytest.approx([2750, 2850])
    assert call[["bid_iv", "ask_iv"]].tolist() == [0.492, 0.51]


def test_okxs_names_are_read():
    quotes, _ = load("chains", "okx-names.json")
    assert quotes["instrument"].tolist() == ["BTC-28MAR25-80000-C", "BTC-28MAR25-80000-P"]
    found = quotes[["currency", "venue", "forward", "bid_iv", "ask_iv"]].values.tolist()
    assert found == [["BTC", "okx", 80_000, 0.49, 0.51]] * 2


@pytest.mark.parametrize(
    ("name", "coin", "expected"),
    [
        ("usdc-perp.json", "ETH", [9e-5, 12e-5]),
        ("BTC_USDT_USDT-8h-funding_rate.csv", "BTC", [8e-5, 5e-5, 6e-5]),
        ("funding_BTCUSDT.json", "BTC", [7e-5, 11e-5, 4e-5]),
    ],
)
def test_funding_needs_no_flags_and_is_never_prices(name, coin, expected):
    rates, _ = load("funding", name)
    assert rates[["currency", "hours", "rate"]].values.tolist() == [[coin, 8, r] for r in expected]
    with pytest.raises(InputError, match="import funding"):
        load("prices", name)


def test_a_plural_name_is_a_time():
    first = load("prices", "btc-dates.csv")[0].iloc[0]
    assert (first["time"], first["price"]) == (utc("2025-03-14"), 80_000)


def test_prefixed_names_are_read():
    futures, _ = load("futures", "prefixed-names.csv")
    assert futures[["instrument", "mark"]].values.tolist() == [["BTC-28MAR25", 80_100]]


def test_a_forwards_own_row_gives_the_forward():
    quotes, _ = load("chains", "btc-forward-rows.json", at=AT)
    assert quotes[["forward", "bid"]].values.tolist() == [[80_000, 0.0285], [80_000, 0.028]]


def test_a_missing_forward_names_its_remedies():
    with pytest.raises(InputError, match=r"without a forward.*--map forward=.*futures"):
        load("chains", "iv-only.csv")


def test_a_superseded_price_is_counted():
    prices, audit = load("prices", "btc-uncounted.csv")
    assert prices["price"].tolist() == [80_000, 82_000, 83_000, 84_000]
    assert audit.left_out.total() == 1
