"""A store that is lost or cut short, the user's repairs, and backups."""

import shutil
import subprocess
import sys

import pandas as pd
import pytest

from jumppremia.jobs.live import backup, replay
from jumppremia.store import open_store
from support.exchange import CANDLES
from support.jobs import Jobs

RECENT = ("backfill", "--start", "2024-01-04")
TABLES = ("quotes", "futures", "prices", "funding", "deliveries", "job_log")


def contents(user, db=None):
    with open_store(db or user.db, read_only=True) as store:
        return {table: store.frame(f"FROM {table} ORDER BY ALL") for table in TABLES}


def assert_same(found, expected):
    for table in TABLES:
        assert len(expected[table])
        pd.testing.assert_frame_equal(found[table], expected[table])


def spoil_the_last_candle(page, _):
    page["open"][-1] *= 1.01
    return page


@pytest.mark.slow
def test_a_start_restores_what_the_store_lost_with_its_corrections(user, exchange, empty_store):
    exchange.edit[CANDLES] = spoil_the_last_candle
    user.succeed(*RECENT)
    before_the_cut = shutil.copy(user.db, user.folder / "early.duckdb")
    exchange.edit = {}
    assert "corrected prices +1" in user.succeed(*RECENT).out
    user.succeed("snapshot")
    whole = contents(user)
    assert Jobs(user, exchange).replayed is None

    for lost in (before_the_cut, empty_store):
        shutil.copy(lost, user.db)
        assert "quotes +" in Jobs(user, exchange).replayed[1]
        assert_same(contents(user), whole)

    # A rebuild that is cut short just after the wrong candle.
    with open_store(user.db) as store:
        store.execute("DELETE FROM stored_entries WHERE name = $n", n=user.spool.archived()[0].name)
    replay.restore(user.settings, replay.find_lost(user.settings)[:1])
    Jobs(user, exchange)
    assert_same(contents(user), whole)


@pytest.mark.slow
def test_removals_and_overrulings_hold_through_a_start_and_a_rebuild(user, exchange, empty_store):
    def state():
        return (
            user.value("SELECT count(*) FROM snapshots"),
            user.value("SELECT count(*) FROM data_flags WHERE action = 'withheld'"),
        )

    user.succeed(*RECENT)
    user.succeed("snapshot")
    with open_store(user.db) as store:
        store.execute("DELETE FROM stored_entries")  # as in a store of an older release
    user.succeed("remove", "chains", "--currency", "BTC", "--yes")
    user.succeed("check", "--withhold", "2024-01-04 12:00", "--field", "perpetual")
    assert state() == (0, 1)

    Jobs(user, exchange)
    assert state() == (0, 1)
    shutil.copy(empty_store, user.db)
    user.succeed("rebuild")
    assert state() == (0, 1)


@pytest.mark.slow
def test_a_backup_is_a_whole_store_and_spool_and_overwrites_nothing_unasked(user):
    user.succeed(*RECENT)
    user.succeed("snapshot")
    place = user.folder / "backups" / "monday"
    user.succeed("backup", place)
    assert_same(contents(user, place / "live.duckdb"), contents(user))

    user.succeed("snapshot")
    assert "--replace" in user.run("backup", place).err
    assert "the store itself" in user.run("backup", user.folder, "--replace").err
    user.succeed("backup", place, "--replace")
    assert_same(contents(user, place / "live.duckdb"), contents(user))
    copies = sorted((place / "live-spool").rglob("*.gz"))
    assert [path.name for path in copies] == [path.name for path in user.spool.everything()]


def test_no_writer_gets_in_while_the_store_is_copied_and_its_log_is_included(user, monkeypatch):
    def as_a_writer(code):
        connect = f"import duckdb, os; store = duckdb.connect({str(user.db)!r})"
        return subprocess.run([sys.executable, "-c", f"{connect}; {code}"], capture_output=True)

    def fsync(_):
        attempts.append(as_a_writer("").stderr)

    as_a_writer("store.execute(\"INSERT INTO stored_entries VALUES ('x', false)\"); os._exit(0)")
    assert user.db.with_name("live.duckdb.wal").exists()
    attempts = []
    monkeypatch.setattr(backup.os, "fsync", fsync)
    user.succeed("backup", user.folder / "copy.duckdb")

    assert b"Could not set lock" in attempts[0]
    assert len(user.frame("FROM stored_entries", user.folder / "copy.duckdb")) == 1
