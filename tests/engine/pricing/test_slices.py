import math

import numpy as np
import pandas as pd
import pytest

from jumppremia.engine import Chain, ModelError
from jumppremia.engine.pricing.settings import CalibrationSettings
from jumppremia.engine.pricing.slices import select_slice

NOW = pd.Timestamp("2024-01-01 08:00", tz="UTC")
CALL_IV, PUT_IV = 0.5, 0.6


def quotes(days=(3, 10, 24, 30)):
    rows = pd.MultiIndex.from_product(
        [[NOW + pd.Timedelta(days=d) for d in days], range(70, 131, 10), ["call", "put"]],
        names=["expiry", "strike", "option_type"],
    ).to_frame(index=False)
    iv = np.where(rows["option_type"] == "call", CALL_IV, PUT_IV)
    fixed = {"snapshot_time": NOW, "forward": 100.0, "index_price": 99.0, "source": "file"}
    unused = dict.fromkeys(["bid", "ask", "mark", "mark_iv"], np.nan)
    return rows.assign(instrument="", bid_iv=iv, ask_iv=iv + 0.01, **fixed, **unused)


def choose(rows, **settings):
    return select_slice(Chain.from_quotes(rows), CalibrationSettings(**settings))


def test_takes_out_of_the_money_quotes_of_the_longest_expiry_under_30_days():
    chosen = choose(quotes())
    assert chosen.tau == pytest.approx(24 / 365)
    assert list(chosen.strike) == [80, 90, 100, 110, 120]
    assert list(chosen.bid_iv) == [PUT_IV, PUT_IV, CALL_IV, CALL_IV, CALL_IV]
    assert chosen.carry == pytest.approx(math.log(100 / 99) * 365 / 24)


@pytest.mark.parametrize("ask_iv", [np.nan, PUT_IV - 0.01, PUT_IV * 1.21])
def test_an_unusable_quote_gives_way_to_the_other_type(ask_iv):
    rows = quotes()
    rows.loc[(rows["strike"] == 90) & (rows["option_type"] == "put"), "ask_iv"] = ask_iv
    assert choose(rows).bid_iv[1] == CALL_IV


def test_falls_back_to_a_shorter_expiry_but_not_under_a_week():
    rows = quotes()
    days = (rows["expiry"] - NOW).dt.days
    assert choose(rows[(days != 24) | (rows["strike"] > 95)]).tau == pytest.approx(10 / 365)
    with pytest.raises(ModelError, match="fewer than 4"):
        choose(rows[(days == 3) | (rows["strike"] > 95)])


def test_no_near_expiry_is_a_reason_and_the_limit_is_a_setting():
    with pytest.raises(ModelError, match="no expiry under 30 days"):
        choose(quotes([45]))
    assert choose(quotes([45]), max_days=60).tau == pytest.approx(45 / 365)


def test_a_thin_market_takes_wider_quotes_unless_the_user_has_chosen():
    wide = Chain.from_quotes(quotes().assign(ask_iv=lambda rows: 1.3 * rows["bid_iv"]))
    assert len(select_slice(wide, CalibrationSettings().for_market("XRP_USDC")).strike) == 7
    for settings, market in (({}, "BTC_USDC"), ({"max_iv_spread": 0.2}, "XRP_USDC")):
        with pytest.raises(ModelError, match="too thin to calibrate"):
            select_slice(wide, CalibrationSettings(**settings).for_market(market))
