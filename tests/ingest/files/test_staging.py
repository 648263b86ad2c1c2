"""Rows that fit in one batch are sorted in memory, and more of them on disk."""

import duckdb
import pandas as pd
import pytest

from jumppremia.engine.errors import JumppremiaError
from jumppremia.ingest.files import staging
from support.files import TAKEN, bars, chain, read, save

HOURS = bars()["time"]
PRICES = pd.concat(
    pd.DataFrame({"time": HOURS, "currency": coin, "price": level + HOURS.index})
    for coin, level in (("ETH", 2_500), ("BTC", 42_000))
)
CHAINS = pd.concat(
    chain(TAKEN + pd.Timedelta(days=day)).assign(exchange=venue)
    for day, venue in ((1, "deribit"), (0, "deribit"), (2, "okx"))
)
FILES = {
    "prices": PRICES,
    "funding": PRICES.rename(columns={"price": "funding_rate"}).assign(funding_rate=1e-5),
    "chains": CHAINS,
}


@pytest.mark.parametrize("kind", FILES)
def test_both_ways_give_the_same_rows(kind, tmp_path, monkeypatch):
    rows = FILES[kind].sample(frac=1, random_state=0)
    parts = save(tmp_path / "a.csv", rows[:40]), save(tmp_path / "b.csv", rows[40:])
    in_memory, _ = read(kind, *parts)
    monkeypatch.setattr(staging, "BATCH_ROWS", 25)
    on_disk, _ = read(kind, *parts)
    assert len(in_memory) == {"chains": 2 * len(chain())}.get(kind, len(rows))
    pd.testing.assert_frame_equal(on_disk, in_memory)


def test_a_full_disk_stops_only_a_large_import_and_says_what_to_set(tmp_path, monkeypatch):
    def full(**_):
        raise duckdb.IOException("No space left on device")

    monkeypatch.setattr(duckdb, "connect", full)
    file = save(tmp_path / "a.csv", PRICES)
    assert len(read("prices", file)[0]) == len(PRICES)
    monkeypatch.setattr(staging, "BATCH_ROWS", 25)
    with pytest.raises(JumppremiaError, match="set TMPDIR"):
        read("prices", file)
