"""Flags: what screening says of a stored value, and how a user's ruling overrides it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from jumppremia.engine.markets.names import MarketName

WITHHELD, NOTED = "withheld", "noted"
QUOTE_FIELDS = ("forward", "bid", "ask", "mark", "bid_iv", "ask_iv", "mark_iv")


class Subject(NamedTuple):
    """Names one stored value."""

    currency: str
    series: str
    time: datetime
    instrument: str | None
    field: str
    """A price's kind; `delivery`, `rate`, `index`, a whole `chain`, or one of `QUOTE_FIELDS`."""


@dataclass(frozen=True, slots=True)
class Selection:
    """A market's values with `first` <= time <= `last`. None matches any."""

    currency: str
    first: datetime
    last: datetime
    series: str | None = None
    instrument: str | None = None
    field: str | None = None

    def holds(self, subject: Subject) -> bool:
        lent = MarketName(self.currency).coin if subject.series != "chains" else None
        return (
            subject.currency in (self.currency, lent)
            and self.first <= subject.time <= self.last
            and self.series in (None, subject.series)
            and self.field in (None, subject.field)
            and (not self.instrument or self.instrument.upper() == str(subject.instrument).upper())
        )


class Verdict(NamedTuple):
    reason: str
    action: str = WITHHELD
    provisional: bool = False
    """The next price may change it."""
    routine: bool = False
    """Of a kind that every real chain has, far from the options that results rest on."""


class Flag(NamedTuple):
    subject: Subject
    value: float | None
    verdict: Verdict


class Ruling(NamedTuple):
    subject: Subject
    value: float | None
    withhold: bool


def overrule(flags: Iterable[Flag], rulings: Iterable[Ruling]) -> list[Flag]:
    """The flags after these rulings. An accepted value stays listed, as noted."""
    final = {flag.subject: flag for flag in flags}
    for subject, value, withhold in rulings:
        if withhold:
            final[subject] = Flag(subject, value, Verdict("withheld by the user"))
        elif subject in final:
            reason = f"accepted by the user, though {final[subject].verdict.reason}"
            final[subject] = Flag(subject, value, Verdict(reason, NOTED))
    return list(final.values())


def compared(log_ratio: float) -> str:
    """Words to put before the thing compared with, such as '12% below' or '10 times'."""
    ratio = math.exp(log_ratio)
    if 0.5 < ratio < 1.9:
        return f"{abs(ratio - 1):.0%} {'above' if ratio > 1 else 'below'}"
    if ratio > 1000:
        return "over 1,000 times"
    return f"{ratio:,.0f} times" if ratio >= 10 else f"{ratio:.2g} times"
