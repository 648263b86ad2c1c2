"""The prices at which options settled."""

from collections.abc import Iterator

import pandas as pd

from jumppremia.engine.times import EXPIRY_HOUR
from jumppremia.ingest.files import vocabulary
from jumppremia.ingest.files.columns import Layout
from jumppremia.ingest.files.kinds.kind import Kind, first_of_each
from jumppremia.ingest.files.series import labels_of, one_series, with_coins
from jumppremia.ingest.files.sheet import Sheet, now
from jumppremia.ingest.files.times import HOUR, MINUTE

_LATE = 5 * MINUTE


def _read(sheet: Sheet) -> Iterator[pd.DataFrame]:
    sheet.audit.decide(f"a delivery is at {EXPIRY_HOUR:02}:00 UTC of its date")
    frames = []
    for rows in map(with_coins, sheet.blocks()):
        days = rows.times.astype("datetime64[D]").astype(rows.times.dtype)
        deliveries = days + EXPIRY_HOUR * HOUR
        is_off = (rows.times != days) & (abs(rows.times - deliveries) > _LATE)
        rows.refuse(
            is_off, "time", f"is neither a date nor {EXPIRY_HOUR:02}:00 UTC, when Deribit delivers"
        )
        prices = rows.number("price")
        rows.refuse(prices < 0, "price", "is not a positive price")
        sheet.audit.leave_out("empty or zero prices", (~(prices > 0)).sum())
        is_future = (deliveries > now()) & (rows.text("source") != "simulated").to_numpy()
        sheet.audit.leave_out("deliveries still to come", (is_future & (prices > 0)).sum())
        frame = rows.frame(time=deliveries, price=prices, **labels_of(rows))
        frames.append(frame[(prices > 0) & ~is_future])
    if frames:
        yield one_series(pd.concat(frames), ["currency"], sheet)


DELIVERIES = Kind(
    Layout(vocabulary.DELIVERIES, (("time",), ("price",))),
    _read,
    lambda frame, audit: first_of_each(frame, [], audit),
)
