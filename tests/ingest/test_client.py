import socket
import threading
from datetime import UTC, datetime

import pytest

from jumppremia.ingest.deribit.client import Client, ExchangeError, RefusedError
from jumppremia.ingest.settings import LiveSettings
from support.exchange import CHAIN, FAULTS, Exchange, serving
from support.market import small_market


@pytest.fixture(scope="module")
def server():
    with serving(Exchange([small_market()], lambda: datetime(2024, 1, 5, 9, tzinfo=UTC))) as server:
        server.chain("BTC", server.clock())
        yield server


@pytest.fixture
def exchange(server):
    server.requests.clear()
    server.faults.clear()
    server.down.clear()
    return server


def ask(url, stop=None, **live):
    settings = LiveSettings(url=url, **{"retry_seconds": 10, "timeout_seconds": 0.5, **live})
    return Client(settings, stop=stop).get(CHAIN, currency="BTC", kind="option")


@pytest.mark.parametrize("fault", FAULTS)
def test_a_passing_fault_is_retried(exchange, fault):
    exchange.faults[CHAIN].append(fault)
    reply, rows = ask(exchange.url)
    assert len(exchange.requests) >= 2
    assert len(rows) == len(exchange.chain("BTC", exchange.clock()))
    assert reply.body.startswith('{"jsonrpc": "2.0"')


@pytest.mark.parametrize("fault", [-32601, -32602, 10020, 404])
def test_a_refusal_is_not_repeated(exchange, fault):
    exchange.faults[CHAIN].append(fault)
    with pytest.raises(RefusedError, match=str(fault)):
        ask(exchange.url)
    assert len(exchange.requests) == 1


def test_retries_back_off_and_end_at_the_deadline(exchange, caplog):
    exchange.down.add("BTC")
    with caplog.at_level("INFO", "jumppremia"), pytest.raises(ExchangeError, match="HTTP 502"):
        ask(exchange.url, retry_seconds=1.5)
    pauses = [record.args[1] for record in caplog.records]
    assert pauses[0] < pauses[2]
    assert sum(pauses) < 1.5


def test_a_request_to_stop_ends_the_retries(exchange):
    exchange.down.add("BTC")
    stop = threading.Event()
    stop.set()
    with pytest.raises(ExchangeError):
        ask(exchange.url, stop)
    assert len(exchange.requests) == 1


def test_a_reply_that_trickles_for_ever_times_out():
    done = threading.Event()

    def trickle(listener):
        with listener.accept()[0] as peer:
            peer.sendall(b"HTTP/1.1 200 OK\r\nContent-Length: 999999\r\n\r\n")
            while not done.wait(0.02):
                peer.sendall(b" ")

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=trickle, args=(listener,)).start()
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        try:
            with pytest.raises(ExchangeError, match="timed out"):
                ask(url, retry_seconds=0, timeout_seconds=0.2)
        finally:
            done.set()


def test_addresses():
    def both(**keys):
        return LiveSettings(**keys).address(), LiveSettings(**keys).address(history=True)

    assert both() == ("https://www.deribit.com", "https://history.deribit.com")
    assert both(testnet=True) == ("https://test.deribit.com",) * 2
    assert both(url="http://127.0.0.1:1/api/v2/", testnet=True) == ("http://127.0.0.1:1",) * 2
