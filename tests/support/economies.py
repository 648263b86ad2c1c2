"""What the tests spare themselves. None of it changes a result."""

import hashlib
import pickle
from importlib import import_module

from jumppremia.store import database

_LIBRARIES = (
    "pandas scipy.stats statsmodels.api",
    "ccxt numba sqlalchemy alembic.command playwright.sync_api matplotlib.figure",
)


def use_small_blocks():
    """DuckDB gives each column blocks of 256 kB, which a test's few rows leave all but empty."""
    database.CONFIG["default_block_size"] = "16384"


def import_libraries_of_its_own(worker):
    """After installing, workers that import in step would each compile every module."""
    for name in _LIBRARIES[worker % len(_LIBRARIES)].split():
        import_module(name)


def calibrating_each_problem_once(calibrate_many):
    """Many tests calibrate the same days. A problem that differs by one bit is another.

    The engine's own tests hold a result to the same bits in any batch, thread and process.
    """
    solved = {}

    def calibrate_new(problems, **options):
        keys = [hashlib.sha256(pickle.dumps((one, options))).digest() for one in problems]
        new = {key: one for key, one in zip(keys, problems, strict=True) if key not in solved}
        results = calibrate_many(list(new.values()), **options)
        solved.update(zip(new, map(pickle.dumps, results), strict=True))
        return [pickle.loads(solved[key]) for key in keys]

    return calibrate_new
