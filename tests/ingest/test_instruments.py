from datetime import UTC, date, datetime

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jumppremia.engine.times import at_hour
from jumppremia.ingest.instruments import keep_kinds, option_name, parse_instrument

TERMS = st.tuples(
    st.sampled_from(["BTC", "ETH", "SOL_USDC", "BTC_USDT"]),
    st.dates(date(2016, 1, 1), date(2099, 12, 31)).map(lambda day: at_hour(day, 8)),
    st.integers(1, 10**9).map(lambda thousandths: thousandths / 1000),
    st.sampled_from(["call", "put"]),
)


@given(TERMS, st.sampled_from([str, str.lower, str.title, " {}\t".format]))
def test_an_options_name_gives_back_its_terms(terms, respell):
    name = option_name(*terms)
    assert parse_instrument(respell(name)) == (name, "option", *terms)


@pytest.mark.parametrize(
    ("strike", "digits"), [(100_000.0, "100000"), (0.625, "0d625"), (2e-05, "0d00002")]
)
def test_a_strike_is_named_without_an_exponent(strike, digits):
    assert option_name("XRP_USDC", date(2024, 3, 9), strike, "put") == f"XRP_USDC-9MAR24-{digits}-P"


@given(st.text() | st.from_regex(r"BTC-\d{1,3}(FEB|JUN)\d\d(-[\dd.]{1,5}-[CPX])?", fullmatch=True))
def test_any_text_parses_and_its_canonical_name_is_final(text):
    parsed = parse_instrument(text)
    assert parse_instrument(parsed.instrument) == parsed


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("BTC-PERPETUAL", "perpetual"),
        ("BTC/USD:BTC", "perpetual"),
        ("BTC-27DEC24", "future"),
        ("BTC_USDC-PERPETUAL", "perpetual"),
        ("XRP_USDC-9MAR24-0d625-C", "option"),
        ("BTC_USDC", "spot"),
        ("BTC-FS-25DEC26_PERP", "combo"),
        ("BTC-CS-25DEC26-70000_75000", "combo"),
        ("BTC-STRD-26MAR27-77000", "combo"),
        ("BTC-30FEB24-50000-C", "unknown"),
        ("BTC-1MAR24-0-C", "unknown"),
    ],
)
def test_kinds(name, kind):
    assert parse_instrument(name).kind == kind


def test_a_column_keeps_its_options_under_canonical_names_and_counts_the_rest():
    names = ["eth-06jul25-1500.0-p", "BTC-PERPETUAL", None, "ETH/USD:ETH-250706-1500-P"]
    kept, left_out = keep_kinds(pd.DataFrame({"instrument": names}, index=[5, 6, 7, 8]), ["option"])
    assert kept["instrument"].to_dict() == dict.fromkeys([5, 8], "ETH-6JUL25-1500-P")
    assert set(kept["expiry"]) == {datetime(2025, 7, 6, 8, tzinfo=UTC)}
    assert left_out == {"perpetuals": 1, "unrecognised instrument names": 1}


@pytest.mark.parametrize("name", ["XRP_USDC-9MAR24-0d625-C", "XRP/USDC:USDC-240309-0.625-C"])
def test_a_linear_option_belongs_to_its_own_market(name):
    expiry = datetime(2024, 3, 9, 8, tzinfo=UTC)
    expected = ("XRP_USDC-9MAR24-0d625-C", "option", "XRP_USDC", expiry, 0.625, "call")
    assert parse_instrument(name) == expected
