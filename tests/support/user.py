"""Someone who runs commands against a loopback exchange, and looks in the store."""

import json

from jumppremia.ingest.spool import Spool
from jumppremia.settings import load_settings
from jumppremia.store import open_store
from support import cli

QUICK = {
    "currencies": ["BTC"],
    "heartbeat_seconds": 0.05,
    "retry_seconds": 4,
    "timeout_seconds": 3,
    "history_days": 1090,
    "report_folder": "out",
}


class User:
    def __init__(self, folder, url):
        self.folder = folder
        self.url = url
        self.db = folder / "live.duckdb"
        self.config = folder / "live.toml"
        self.spool = Spool(folder / "live-spool")
        self.configure()

    def configure(self, extra="", **live):
        keys = {"url": self.url, **QUICK, **live}
        lines = [f"{key} = {json.dumps(value)}" for key, value in keys.items()]
        self.config.write_text("\n".join(['db = "live.duckdb"', "[live]", *lines, extra]))

    @property
    def settings(self):
        return load_settings(self.config)

    def run(self, *arguments):
        return cli.run("--config", self.config, *arguments)

    def succeed(self, *arguments):
        return cli.succeed("--config", self.config, *arguments)

    def frame(self, sql, db=None):
        with open_store(db or self.db, read_only=True, wait=120) as store:
            return store.frame(sql)

    def value(self, sql):
        return self.frame(sql).iloc[0, 0]
