"""The real BTC files of 2026 in a store, as a user imports them."""

from support.cli import succeed

BTC_2026 = {
    "prices": "prices-hourly.csv.gz --currency BTC",
    "funding": "funding-8h.csv",
    "deliveries": "deliveries.csv --currency BTC",
    "chains": "chains",
}


def import_btc_2026(folder, shared):
    """Beside the store, KIND.out and KIND.err hold what each import printed."""
    for kind, arguments in BTC_2026.items():
        name, *flags = arguments.split()
        file = shared / "data" / "btc-2026" / name
        outcome = succeed("--db", folder / "store.duckdb", "import", kind, file, *flags)
        (folder / f"{kind}.out").write_text(outcome.out, "utf-8")
        (folder / f"{kind}.err").write_text(outcome.err, "utf-8")
