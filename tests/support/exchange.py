"""A loopback server that answers like Deribit from simulated markets, with faults on demand."""

import json
import threading
import time
from collections import defaultdict, deque
from contextlib import contextmanager, suppress
from datetime import timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import pandas as pd

CHAIN = "get_book_summary_by_currency"
CANDLES = "get_tradingview_chart_data"
FUNDING = "get_funding_rate_history"
DELIVERIES = "get_delivery_prices"
TRADES = "get_last_trades_by_currency_and_time"

ERROR_CODES = (10028, 10040, 10041, 11051, 11094, 13028, 13888)
FAULTS = (*ERROR_CODES, 429, 502, "html", "cut off", "silence")


def milliseconds(when):
    return pd.Timestamp(when).value // 10**6


class Exchange:
    """Knows nothing later than `clock()`. Set `edit[method]` to change a result on its way out."""

    def __init__(self, markets, clock):
        self.markets = {market.currency: market for market in markets}
        self.clock = clock
        self.url = None
        self.faults = defaultdict(deque)
        self.edit = {}
        self.envelope = {"jsonrpc": "2.0", "testnet": False}
        self.page = {CANDLES: 5000, FUNDING: 744, DELIVERIES: 100, TRADES: 1000}
        self.down = set()
        self.silence_seconds = 1.0
        self.trades = []
        self.requests = []
        self.offered = []
        self.posts = []
        self.post_status = 200
        self._chains = {}

    def calls(self, method):
        return [params for name, params in self.requests if name == method]

    def chain(self, currency, when):
        """The latest 09:00 chain, as if quoted at `when`."""
        if currency not in self._chains:
            quotes = pd.concat(self.markets[currency].chains())
            self._chains[currency] = dict(list(quotes.groupby("snapshot_time")))
        chains = self._chains[currency]
        slot = max((slot for slot in chains if slot <= when), default=min(chains))
        return chains[slot][chains[slot]["expiry"] > when].assign(snapshot_time=when)

    def get_book_summary_by_currency(self, currency, kind):
        if currency not in self.markets:
            return []
        now = pd.Timestamp(self.clock()).floor("ms")
        chain = self.chain(currency, now)
        common = {
            "creation_timestamp": milliseconds(now),
            "estimated_delivery_price": chain["index_price"].iloc[0],
        }
        if kind == "future":
            marks = dict(
                zip(chain["instrument"].str.split("-").str[1], chain["forward"], strict=True)
            )
            marks["PERPETUAL"] = chain["index_price"].iloc[0]
            return [
                {
                    "instrument_name": f"{currency}-{name}",
                    "bid_price": mark - 0.5,
                    "ask_price": mark + 0.5,
                    "mark_price": mark,
                    "open_interest": 1e6,
                    **common,
                }
                for name, mark in marks.items()
            ]
        self.offered.append((currency, now))
        return [
            {
                "instrument_name": row.instrument,
                "bid_price": row.bid if row.bid > 0 else None,
                "ask_price": row.ask if row.ask > 0 else None,
                "mark_price": row.mark,
                "mark_iv": 100 * row.mark_iv,
                "underlying_price": row.forward,
                "open_interest": row.open_interest,
                **common,
            }
            for row in chain.itertuples()
        ]

    def get_index_price(self, index_name):
        chain = self.chain(index_name.split("_")[0].upper(), self.clock())
        return {"index_price": chain["index_price"].iloc[0]}

    def get_tradingview_chart_data(self, instrument_name, start_timestamp, end_timestamp, **_):
        rows = self._past(instrument_name, "prices")
        rows = rows[rows["ms"].between(int(start_timestamp), int(end_timestamp))]
        rows = rows.tail(self.page[CANDLES])
        return {
            "status": "ok" if len(rows) else "no_data",
            "ticks": rows["ms"].tolist(),
            "open": rows["price"].tolist(),
            "close": (1.01 * rows["price"]).tolist(),
        }

    def get_funding_rate_history(self, instrument_name, start_timestamp, end_timestamp):
        rows = self._past(instrument_name, "funding")
        rows = rows[rows["ms"].between(int(start_timestamp), int(end_timestamp), "right")]
        prices = self._past(instrument_name, "prices").set_index("ms")["price"]
        return [
            {
                "timestamp": row.ms,
                "interest_1h": row.rate,
                "interest_8h": 8 * row.rate,
                "index_price": prices[row.ms] - 1,
            }
            for row in rows.tail(self.page[FUNDING]).itertuples()
        ]

    def get_delivery_prices(self, index_name, offset, count):
        rows = self._past(index_name, "deliveries")[::-1]
        page = rows[int(offset) :].head(min(int(count), self.page[DELIVERIES]))
        data = [
            {"date": f"{r.time:%Y-%m-%d}", "delivery_price": r.price} for r in page.itertuples()
        ]
        return {"data": data, "records_total": len(rows)}

    def get_last_trades_by_currency_and_time(self, start_timestamp, end_timestamp, count, **_):
        rows = [
            t for t in self.trades if int(start_timestamp) <= t["timestamp"] <= int(end_timestamp)
        ]
        size = min(int(count), self.page[TRADES])
        return {"trades": rows[:size], "has_more": len(rows) > size}

    def _past(self, name, series):
        rows = getattr(self.markets[name[:3].upper()], series)
        rows = rows[rows["time"] <= self.clock()]
        return rows.assign(ms=rows["time"].dt.as_unit("ms").astype("int64"))

    def answer(self, method, params):
        """Status and body, and the length that the header promises."""
        self.requests.append((method, params))
        currency = params.get("currency") or params.get("instrument_name") or params["index_name"]
        currency = currency[:3].upper()
        fault = self.faults[method].popleft() if self.faults[method] else None
        if currency in self.down:
            fault = 502
        elif method != CHAIN and currency not in self.markets:
            fault = -32602
        match fault:
            case "html":
                return 200, b"<html><body>One moment, please</body></html>", None
            case "cut off":
                return 200, b'{"jsonrpc": "2.0", "result": [{"instrument_na', 5000
            case "silence":
                time.sleep(self.silence_seconds)
                return 504, b"", None
            case 404 | 429 | 502:
                return fault, b"<html>No</html>", None
            case int():
                error = {"code": fault, "message": "as requested"}
                return 400, json.dumps({**self.envelope, "error": error}).encode(), None
        result = self.edit.get(method, lambda result, params: result)(
            getattr(self, method)(**params), params
        )
        return 200, json.dumps({**self.envelope, "result": result}).encode(), None


@contextmanager
def serving(exchange):
    """Answer GET as the exchange, and take POST as a webhook."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            url = urlsplit(self.path)
            method = url.path.removeprefix("/api/v2/public/")
            self._send(*exchange.answer(method, dict(parse_qsl(url.query))))

        def do_POST(self):
            event = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            if exchange.post_status == 200:
                exchange.posts.append(event)
            self._send(exchange.post_status, b"", None)

        def _send(self, status, body, length):
            with suppress(ConnectionError):
                self.send_response(status)
                self.send_header("Content-Length", str(length or len(body)))
                self.end_headers()
                self.wfile.write(body)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        exchange.url = f"http://127.0.0.1:{server.server_port}"
        try:
            yield exchange
        finally:
            server.shutdown()


def trades_from(exchange, currency, slot):
    """A trade at the mark in each two-sided option of that slot, in the minutes before it."""
    chain = exchange.chain(currency, slot).dropna(subset=["bid", "ask"])
    start = milliseconds(slot - timedelta(minutes=5))
    return [
        {
            "trade_id": f"{slot:%m%d}{number}",
            "timestamp": start + number // 3,
            "instrument_name": row.instrument,
            "price": row.mark,
            "iv": 100 * row.mark_iv,
            "index_price": row.index_price,
            "amount": 1.0,
            "direction": "buy",
        }
        for number, row in enumerate(chain.itertuples())
    ]
