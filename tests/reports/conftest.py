import pytest

from support.reports import run_full_store, run_linear_store


@pytest.fixture(scope="session")
def full(tmp_path_factory):
    """The folder of `run_full_store`, which tests must not change."""
    folder = tmp_path_factory.mktemp("full")
    run_full_store(folder)
    return folder


@pytest.fixture(scope="session")
def linear(tmp_path_factory):
    """The folder of `run_linear_store`, which tests must not change."""
    folder = tmp_path_factory.mktemp("linear")
    run_linear_store(folder)
    return folder
