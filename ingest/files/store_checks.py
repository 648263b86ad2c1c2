"""What an import's rows must pass beside the store's, so that no two series merge."""

import pandas as pd

from jumppremia.engine.errors import InputError
from jumppremia.engine.markets.names import MarketName
from jumppremia.ingest.drain import refuse_mixing
from jumppremia.ingest.entries import TESTNET
from jumppremia.ingest.files.audit import ImportAudit
from jumppremia.ingest.files.coins import KNOWN_COINS
from jumppremia.ingest.files.price_checks import PriceComparison
from jumppremia.ingest.files.venues import DERIBIT
from jumppremia.store.connection import Store
from jumppremia.store.coverage import stored_sources
from jumppremia.store.reference_prices import stored_coins, stored_venue_days

_TABLES_OF_ONE_VENUE = {"chains": "snapshots", "futures": "futures", "trades": "trades"}


class StoreChecks:
    """Refuses frames, or warns of them in the audit. `replace` turns a refusal to a warning."""

    def __init__(
        self, store: Store, kind: str, audit: ImportAudit, *, replace: bool, mix_venues: bool
    ) -> None:
        self._store, self._kind, self._audit = store, kind, audit
        self._replace, self._mix_venues = replace, mix_venues
        self._coins = stored_coins(store)
        self._captured = stored_sources(store) & {DERIBIT, TESTNET}
        self.notes: list[str] = []

    def passing(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The rows that may be stored, of a frame of one market."""
        # Once they were stored, each later snapshot would be turned away.
        for source in frame["source"].unique():
            refuse_mixing(self._store.path, self._captured, source)
        levels = self._levels(frame)
        comparison = PriceComparison(self._store, levels) if len(levels) else None
        if (coin := MarketName(frame["currency"].iloc[0]).coin) not in self._coins:
            if (frame["source"] != "simulated").any():
                self._check_new_coin(coin, comparison.twin() if comparison else None)
            self._coins.add(coin)
        if comparison:
            self._check_prices(comparison)
        return self._of_one_venue(frame)

    def _levels(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The coin's prices that the rows state."""
        if self._kind == "chains":
            index = frame.groupby(["currency", "snapshot_time"])["index_price"].median().dropna()
            return (
                index.rename_axis(["currency", "time"])
                .reset_index(name="price")
                .assign(kind="chain")
            )
        if self._kind == "deliveries":
            return frame.assign(kind="delivery")
        return frame if self._kind == "prices" else frame[:0]

    def _check_new_coin(self, coin: str, twin: str | None) -> None:
        is_known = coin in KNOWN_COINS
        remedy = f"`jumppremia remove` with --currency {coin} takes it out again"
        if twin and not is_known and not self._replace and _is_one_slip(coin, twin):
            raise InputError(
                f"{coin} is not a known coin, and these are the stored prices of {twin}. Give "
                f"--currency {twin}, or --replace to store them as {coin} anyway."
            )
        if twin:
            self._audit.warn(f"these {coin} prices are those of {twin}; if by mistake, {remedy}")
        elif not is_known:
            alike = [
                name
                for name in ("BTC", "ETH", *sorted(self._coins | KNOWN_COINS))
                if _is_one_slip(coin, name)
            ]
            if alike:
                self._audit.warn(f"{coin} is not a known coin; if {alike[0]} was meant, {remedy}")

    def _check_prices(self, comparison: PriceComparison) -> None:
        other_coin = comparison.other_coin()
        # A chain may be right where the prices are wrong; screening judges between them.
        if other_coin and not self._replace and self._kind != "chains":
            raise InputError(
                f"{other_coin}. Check --currency, or give --replace to store them anyway."
            )
        if not self._replace:
            self.notes += comparison.overlaps()
        if warning := other_coin or comparison.shift():
            self._audit.warn(warning)

    def _of_one_venue(self, frame: pd.DataFrame) -> pd.DataFrame:
        market, venues = frame["currency"].iloc[0], frame["venue"]
        table = _TABLES_OF_ONE_VENUE.get(self._kind)
        stored = stored_venue_days(self._store, table or self._kind, market)
        if not table:
            if venues.notna().any() and (
                others := {*stored["venue"].dropna()} - {*venues.dropna()}
            ):
                self._audit.warn(
                    f"the store also has {market} {self._kind} from {', '.join(sorted(others))}; "
                    f"with these from {venues.dropna().iloc[0]} they form one series"
                )
            return frame
        # Rows that name no venue are taken for Deribit's.
        venue = venues.fillna(DERIBIT).iloc[0]
        foreign = stored[stored["venue"].fillna(DERIBIT) != venue]
        if foreign.empty:
            return frame
        other = foreign["venue"].fillna(DERIBIT).iloc[0]
        if not self._mix_venues:
            origin = f"are from {venue}" if venues.notna().any() else "name no venue (--venue)"
            raise InputError(
                f"the store's {market} {self._kind} are from {other}, and these {origin}. Keep "
                "them in another store with --db, or give --mix-venues to add only the days that "
                f"{other} lacks."
            )
        times: pd.Series[pd.Timestamp] = frame["time" if "time" in frame else "snapshot_time"]
        is_taken = times.dt.floor("D").isin(foreign["day"])
        self._audit.leave_out(f"rows of days that the store has from {other}", is_taken.sum())
        return frame[~is_taken]


def _is_one_slip(typed: str, name: str) -> bool:
    """Whether one wrong, missing, added or swapped letter parts the two."""
    if len(typed) == len(name):
        wrong = sum(a != b for a, b in zip(typed, name, strict=True))
        return wrong == 1 or (wrong == 2 and sorted(typed) == sorted(name))
    short, long = sorted((typed, name), key=len)
    # A letter in front marks a wrapped coin, such as WBTC.
    return any(long[:i] + long[i + 1 :] == short for i in range(1, len(long)))
