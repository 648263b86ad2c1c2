import shutil

import pytest

from jumppremia.store import open_store
from support.faults import Results, clean_tables, update


@pytest.fixture(scope="session")
def clean_store(tmp_path_factory):
    path = tmp_path_factory.mktemp("screening") / "clean.duckdb"
    with open_store(path) as store:
        clean_tables().write(store)
        update(store)
    return path


@pytest.fixture(scope="session")
def clean(clean_store):
    with open_store(clean_store, read_only=True) as store:
        return Results.of(store)


@pytest.fixture
def db(clean_store, tmp_path):
    """A copy of the clean store with its results, and settings for it in the working folder."""
    (tmp_path / "jumppremia.toml").write_text(
        '[backtest]\nbuilt_ins = ["25d_put", "atm_straddle"]\n'
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path)
        yield shutil.copy(clean_store, tmp_path / "jumppremia.duckdb")
