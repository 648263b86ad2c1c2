"""The report alone, from stored results, with 22 books and three models on a simulated market.

    python benchmarks/report.py [--days 1600] [--store PATH]

The store is built first, untimed; with --store it is kept, and reused if it exists. The
measurement is the whole `jumppremia report` command, start-up included.
"""

import argparse
import multiprocessing
import os
import sys
import tempfile
import time
from datetime import date
from pathlib import Path

PAPER_DAYS = 1600
TARGET_SECONDS = 8
TARGET_MEGABYTES = 10


def build(path: Path, days: int) -> None:
    # Imported here, so that the measured process inherits no memory from this one.
    from jumppremia.engine.model.market import simulate_market
    from jumppremia.jobs.demo import store_market
    from jumppremia.jobs.models import update_model
    from jumppremia.jobs.pipeline import update_currency
    from jumppremia.settings import Settings
    from jumppremia.store import open_store

    market = simulate_market(
        seed=1, start=date(2016, 1, 1), history_days=1246, option_days=days, quotes_per_day=800
    )
    with open_store(path) as store:
        store_market(store, market)
        for model in ("published", "rolling"):
            update_model(store, Settings().with_model(model), "BTC")
        update_currency(store, Settings(), "BTC")


def measure(path: Path, out: Path) -> tuple[float, float, float]:
    """Seconds, CPU seconds and peak megabytes."""
    command = [sys.executable, "-m", "jumppremia", "--db", str(path), "report", "--out", str(out)]
    started = time.perf_counter()
    _, status, usage = os.wait4(os.posix_spawn(sys.executable, command, os.environ), 0)
    if status:
        sys.exit("the report failed")
    return time.perf_counter() - started, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=PAPER_DAYS)
    parser.add_argument("--store", type=Path)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        path = options.store or folder / "store.duckdb"
        if not path.exists():
            builder = multiprocessing.Process(target=build, args=(path, options.days))
            builder.start()
            builder.join()
        # The first run compiles kernels.
        seconds, cpu, megabytes = min(measure(path, folder) for _ in range(2))
        size = (folder / "report.html").stat().st_size / 1e6
    print(f"{options.days} days: {seconds:.1f} s ({cpu:.1f} s of CPU), peak {megabytes:.0f} MB")
    print(f"page: {size:.1f} MB")
    print(f"targets at {PAPER_DAYS} days: {TARGET_SECONDS} s, a page under {TARGET_MEGABYTES} MB")


if __name__ == "__main__":
    main()
