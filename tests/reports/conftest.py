import pytest

from support.reports import run_full_store, run_linear_store


@pytest.fixture(scope="session")
def full(built_once):
    """The folder of `run_full_store`, which tests must not change."""
    return built_once(run_full_store)


@pytest.fixture(scope="session")
def linear(built_once):
    """The folder of `run_linear_store`, which tests must not change."""
    return built_once(run_linear_store)
