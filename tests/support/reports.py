"""Stores with results in them, and the words of their reports."""

import html
import re

from support.cli import succeed
from support.market import build_store

SCRIPT = "<script>alert(1)</script>"
FORMULA = "=1+1_50% $x$ ../y"
SETTINGS = f"""
[backtest]
built_ins = ["atm_straddle", "25d_put"]

[strategies."{SCRIPT}"]
base = "25d_call"

[strategies."{FORMULA}"]
base = "10d_put"
signal.threshold = 99
"""


def run_full_store(folder):
    """200 days of BTC under two models, with awkward strategy names, and three days of ETH."""
    (folder / "settings.toml").write_text(SETTINGS)
    options = "--db", folder / "store.duckdb", "--config", folder / "settings.toml"
    build_store(folder / "store.duckdb", option_days=200)
    build_store(folder / "store.duckdb", currency="ETH", seed=2, option_days=3)
    succeed(*options, "calibrate", "--model", "published", "--currency", "BTC")
    succeed(*options, "run", "--out", folder / "out")


def words(page, currency=0):
    """What a reader sees of one currency, without a browser."""
    article = re.findall(r"<article.*?>(.*?)<script", page.read_text("utf-8"), re.DOTALL)[currency]
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", article)).split())
