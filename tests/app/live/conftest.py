import shutil
from datetime import UTC, datetime, timedelta

import pytest

from support.exchange import Exchange, serving
from support.market import small_market
from support.service import FileClock
from support.user import User


@pytest.fixture
def exchange(tmp_path):
    """Lists BTC only. Its clock starts at the slot of Friday 5 January 2024."""
    clock = FileClock(tmp_path / "clock")
    clock.set(datetime(2024, 1, 5, 9, tzinfo=UTC))
    with serving(Exchange([small_market(option_days=14)], clock)) as exchange:
        exchange.chain("BTC", clock())  # the first time, slower than a request may be
        yield exchange


@pytest.fixture
def usdc(exchange):
    """Lists SOL and XRP too."""
    for seed, (name, price) in enumerate({"SOL_USDC": 100, "XRP_USDC": 0.6}.items(), start=2):
        exchange.markets[name] = small_market(name, seed, 14, initial_price=price)
        exchange.chain(name, exchange.clock())


@pytest.fixture
def publishing():
    """The user's commands publish their results, which most tests here spare themselves."""


@pytest.fixture
def user(tmp_path, exchange, empty_store, monkeypatch, request):
    """Starts from a copy of an empty store, on a host whose clock agrees with the exchange's."""

    class HostClock:
        @staticmethod
        def now(_):
            return exchange.clock() + user.clock_error

    monkeypatch.setattr("jumppremia.ingest.clock.datetime", HostClock)
    monkeypatch.setattr("ccxt.Exchange.throttle", lambda *_: None)  # 50 ms a request
    if "publishing" not in request.fixturenames:
        request.getfixturevalue("unpublished")
    user = User(tmp_path, exchange.url)
    user.clock_error = timedelta()
    shutil.copy(empty_store, user.db)
    return user
