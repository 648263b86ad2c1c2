"""The commands as a user runs them, on a simulated market of the paper's size and ten times it.

    python benchmarks/pipeline.py [--scales 1 10]

Each store is built first, untimed, and the kernels are already compiled. At the paper's size
each figure is the best of three runs.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from datetime import date
from multiprocessing import get_context
from pathlib import Path

PAPER_DAYS = 1600
QUOTES_PER_DAY = 800
RUNS = 3


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_seconds: float
    megabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:6.1f} s {self.cpu_seconds:6.1f} s of CPU {self.megabytes:6,.0f} MB"


def build(path: Path, days: int) -> None:
    from jumppremia.engine import simulate_market
    from jumppremia.jobs.demo import store_market
    from jumppremia.store import open_store

    market = simulate_market(
        seed=1,
        start=date(2016, 1, 1),
        history_days=1246,
        option_days=days,
        quotes_per_day=QUOTES_PER_DAY,
    )
    with open_store(path) as store:
        store_market(store, market)


def fresh_store(folder: Path, days: int) -> Path:
    """Built in another process: a child's peak memory starts from its parent's."""
    path = folder / f"{days}.duckdb"
    builder = get_context("spawn").Process(target=build, args=(path, days))
    builder.start()
    builder.join()
    return path


def measure(db: Path, *arguments: str) -> Cost:
    command = [sys.executable, "-m", "jumppremia", "--db", str(db), *arguments]
    started = time.perf_counter()
    with subprocess.Popen(command, cwd=db.parent, stdout=subprocess.DEVNULL) as child:
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"failed: {' '.join(command)}")
    return Cost(
        time.perf_counter() - started, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024
    )


def best_of_runs(db: Path, command: str) -> Cost:
    """Each run starts from the same store, and the last leaves its results there."""
    before = shutil.copy(db, db.with_name("before.duckdb"))
    costs = []
    for _ in range(RUNS):
        shutil.copy(before, db)
        costs.append(measure(db, command))
    return min(costs, key=lambda cost: cost.seconds)


def page_megabytes(folder: Path) -> float:
    return (folder / "out" / "report.html").stat().st_size / 1e6


def measure_size(folder: Path, scale: int) -> Cost:
    db = fresh_store(folder, scale * PAPER_DAYS)
    print(f"\n{scale * PAPER_DAYS:,} days of {QUOTES_PER_DAY} quotes, 22 books")
    if scale == 1:
        measure_steps(Path(shutil.copy(db, folder / "steps.duckdb")))
    whole = best_of_runs(db, "run") if scale == 1 else measure(db, "run")
    print(f"  run        {whole}   page {page_megabytes(folder):.1f} MB", flush=True)
    return whole


def measure_steps(db: Path) -> None:
    for step in ("calibrate", "backtest", "report"):
        print(f"  {step:<10} {best_of_runs(db, step)}")
    for arguments in (["--help"], ["sql", "select * from premia"]):
        seconds = sorted(measure(db, *arguments).seconds for _ in range(5))[2]
        print(f"  {arguments[0]:<10} {seconds:6.2f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scales", type=int, nargs="+", default=[1, 10])
    scales = parser.parse_args().scales
    print("Targets at 1,600 days: run under 30 s and 1,500 MB, backtest under 10 s,")
    print("page under 10 MB, --help and sql under 1 s. Ten times the size: 12 times the time.")
    with tempfile.TemporaryDirectory() as name:
        measure(fresh_store(Path(name), 30), "run")
        costs = [measure_size(Path(name), scale) for scale in scales]
    for scale, cost in zip(scales[1:], costs[1:], strict=True):
        print(
            f"\n{scale / scales[0]:g} times the size: {cost.seconds / costs[0].seconds:.1f} times "
            f"the time, {cost.megabytes / costs[0].megabytes:.2f} times the memory"
        )


if __name__ == "__main__":
    main()
