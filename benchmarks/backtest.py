"""The backtest alone, from stored data to stored results, on a simulated market.

    python benchmarks/backtest.py [--days 1600] [--store PATH]

The store is built first, untimed; with --store it is kept, and reused if it exists. Each
measurement runs in a process of its own, on a copy, with the kernels already compiled.
"""

import argparse
import multiprocessing
import resource
import shutil
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from datetime import date
from pathlib import Path

from jumppremia.engine.model.market import simulate_market
from jumppremia.engine.times import HOUR
from jumppremia.jobs.backtest import update_backtest
from jumppremia.jobs.demo import store_market
from jumppremia.jobs.models import update_model
from jumppremia.settings import Settings
from jumppremia.store import open_store
from jumppremia.store.market_writes import write_prices

PAPER_DAYS = 1600
TARGET_SECONDS = 10


def build(path: Path, days: int) -> None:
    market = simulate_market(
        seed=1, start=date(2016, 1, 1), history_days=1246, option_days=days, quotes_per_day=800
    )
    with open_store(path) as store:
        store_market(store, market)
        update_model(store, Settings(), "BTC")


def warm_up(path: Path) -> None:
    with open_store(path) as store:
        update_backtest(store, Settings(), "BTC", end=date(2019, 6, 30))


def measure(path: Path, days: int) -> None:
    started, cpu = time.perf_counter(), time.process_time()
    with open_store(path) as store:
        update_backtest(store, Settings(), "BTC")
    seconds, cpu = time.perf_counter() - started, time.process_time() - cpu
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024

    with open_store(path) as store:
        [(books, navs, fills)] = store.rows(
            "SELECT (SELECT count(*) FROM book_summary), (SELECT count(*) FROM hourly_nav), "
            "(SELECT count(*) FROM fills)"
        )
        last = store.frame("SELECT * FROM prices ORDER BY time DESC LIMIT 1")
        write_prices(store, last.assign(time=last["time"] + HOUR))
        started = time.perf_counter()
        update_backtest(store, Settings(), "BTC")
        one_hour = time.perf_counter() - started

    target = f" (target: under {TARGET_SECONDS} s)" if days == PAPER_DAYS else ""
    print(f"{days:,} days, {books} books: {navs:,} hourly NAVs and {fills:,} fills")
    print(
        f"whole backtest  {seconds:.1f} s{target}; {cpu:.1f} s of CPU, {megabytes:,.0f} MB at peak"
    )
    print(f"one more hour   {one_hour:.2f} s")


def in_own_process(step: Callable[..., None], *arguments: object) -> None:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        pool.submit(step, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=PAPER_DAYS)
    parser.add_argument("--store", type=Path)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        market = options.store or Path(folder, "market.duckdb")
        if not market.exists():
            in_own_process(build, market, options.days)
        copy = Path(folder, "copy.duckdb")
        in_own_process(warm_up, shutil.copy(market, copy))
        in_own_process(measure, shutil.copy(market, copy), options.days)


if __name__ == "__main__":
    main()
