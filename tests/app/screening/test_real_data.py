import pytest

from jumppremia.store import open_store
from support.cli import succeed

pytestmark = pytest.mark.slow


def test_no_real_price_is_flagged_and_few_real_quotes_are(shared, tmp_path):
    """Three venues' prices, as three kinds, are each other's witnesses through every crash."""
    data, db = shared / "data", tmp_path / "real.duckdb"
    january = sorted((data / "btc-2026" / "chains").glob("*_202601[01]*"))
    for arguments in (
        ["prices", data / "btc-2026/prices-hourly.csv.gz", "--price-kind", "perpetual"],
        ["prices", data / "btc-2022/prices-gemini-2015-2020.csv.gz", "--price-kind", "index"],
        ["prices", data / "formats/cryptodatadownload-hourly.csv.gz", "--price-kind", "spot"],
        ["deliveries", data / "btc-2026/deliveries.csv"],
        ["funding", data / "btc-2026/funding-8h.csv"],
        ["chains", *january],
    ):
        succeed("--db", db, "import", *arguments, "--currency", "BTC")
    succeed(
        "--db", db, "import", "prices", data / "sol-2026/prices-hourly.csv.gz", "--currency", "SOL"
    )
    assert "SOL: nothing is flagged" in succeed("--db", db, "check").out
    with open_store(db) as store:
        assert store.rows("FROM data_flags WHERE instrument IS NULL") == []
        # The books were nearly empty on the 13th.
        days = store.rows("SELECT DISTINCT day(time) FROM flags WHERE NOT routine")
        assert days == [(13,)]
