"""Which markets and venues of all the files' options or futures are kept."""

from collections import Counter

from jumppremia.engine.errors import InputError
from jumppremia.engine.markets.names import MarketName
from jumppremia.ingest.files.audit import ImportAudit
from jumppremia.ingest.files.venues import DERIBIT


def choose_origins(
    found: Counter[tuple[str, str]], asked: str | None, audit: ImportAudit
) -> set[tuple[str, str]]:
    """One venue for each market, and of a coin's markets the one asked for, if it is there."""
    markets = {market for market, _ in found}
    is_exact = asked is not None and (asked in markets or MarketName(asked).is_linear)
    kept = set()
    for (market, venue), rows in sorted(found.items()):
        # Rows that name no venue are taken for Deribit's.
        rivals = sorted({other or DERIBIT for same, other in found if same == market})
        if is_exact and market != asked:
            audit.leave_out(f"rows of {market}, not {asked}", rows, f"see --currency {market}")
        elif len(rivals) == 1 or (venue or DERIBIT) == DERIBIT:
            kept.add((market, venue))
        elif DERIBIT in rivals:
            reason = f"{market} rows of {venue}, beside {DERIBIT}'s"
            audit.leave_out(reason, rows, "a market holds one venue; choose with --venue")
        else:
            raise InputError(
                f"the files hold {market} from {' and '.join(rivals)}, whose prices must not be "
                f"mixed; choose one, as in --venue {rivals[0]}"
            )
    return kept
