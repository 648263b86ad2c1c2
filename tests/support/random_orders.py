"""A strategy of random orders, in a file that settings can also name."""

import numpy as np

from jumppremia.strategies import STRUCTURES, Close, Leg, Open, OrderStrategy

CALENDAR = (
    Leg(option="call", moneyness=1),
    Leg(option="call", moneyness=1, ratio=1, tenor_days=14),
)
LONG_PUT = (Leg(option="put", delta=0.25, ratio=1),)
SHAPES = [CALENDAR, LONG_PUT, *STRUCTURES.values()]


class RandomOrders(OrderStrategy):
    """Its choices follow from its memory and its account, so a slip in either shows."""

    def __init__(self, seed):
        self.state = seed

    def orders(self, day, account):
        rng = np.random.default_rng([self.state, len(account.positions), account.vega < 0])
        self.state = int(rng.integers(1 << 30))
        closes = [Close(position) for position in account.positions if rng.random() < 0.3]
        sizes = rng.choice([None, 7.3], rng.integers(3))
        return [*closes, *(Open(SHAPES[rng.integers(len(SHAPES))], size) for size in sizes)]
