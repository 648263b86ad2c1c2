import numpy as np
import pandas as pd
import pytest

from jumppremia.ingest.quotes import complete_quotes
from support.files import TAKEN, chain


@pytest.fixture
def quotes():
    return chain().rename(columns={"time": "snapshot_time"}).assign(currency="BTC", source="file")


@pytest.mark.parametrize("absent", [["bid", "ask", "mark"], ["bid_iv", "ask_iv", "mark_iv"]])
def test_prices_and_vols_each_give_the_other(quotes, absent):
    completed, left_out = complete_quotes(quotes.drop(columns=absent))
    np.testing.assert_allclose(completed[absent], quotes[absent], rtol=1e-8)
    assert not left_out


def test_zero_is_no_quote_even_beside_a_vol(quotes):
    quotes.loc[0, "bid"] = 0
    assert complete_quotes(quotes)[0].loc[0, ["bid", "bid_iv"]].isna().all()


def test_faulty_rows_are_counted_and_the_others_kept(quotes):
    quotes.loc[0, "bid"] = 1
    quotes.loc[1, "expiry"] = TAKEN
    quotes.loc[2, "forward"] = np.nan
    quotes.loc[14:, "forward"] = 0
    completed, left_out = complete_quotes(pd.concat([quotes, quotes[3:4]]))
    assert left_out == {
        "crossed quotes": 1,
        "expired options": 1,
        "quotes without a forward": 14,
        "duplicates": 1,
    }
    assert completed["instrument"].tolist() == quotes["instrument"][2:14].tolist()
    assert set(completed["forward"]) == {60_100}


@pytest.mark.parametrize("market", ["BTC", "BTC_USDC"])
def test_prices_as_listed_become_fractions_of_the_forward(quotes, market):
    sides, vols = ["bid", "ask", "mark"], ["bid_iv", "ask_iv", "mark_iv"]
    listed = quotes.drop(columns=vols).assign(currency=market)
    if market == "BTC_USDC":
        listed[sides] = quotes[sides].mul(quotes["forward"], axis=0)
    completed, _ = complete_quotes(listed, as_listed=True)
    np.testing.assert_allclose(completed[sides + vols], quotes[sides + vols], rtol=1e-8)
