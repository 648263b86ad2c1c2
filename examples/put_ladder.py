"""Sell a put a day while puts are rich, up to a vega budget, and cut the losers."""

from jumppremia.strategies import Account, Close, Day, Leg, Open, OrderStrategy


class PutLadder(OrderStrategy):
    def __init__(self, vega_budget: float = 0.001) -> None:
        self.vega_budget = vega_budget

    def signal(self, day: Day) -> bool | None:
        return None if day.premia is None else day.premia.gamma[1] < 0

    def orders(self, day: Day, account: Account) -> list[Open | Close]:
        orders: list[Open | Close] = [
            Close(position) for position in account.positions if position.profit < -position.premium
        ]
        if -account.vega < self.vega_budget * account.nav:
            orders.append(Open([Leg(option="put", delta=0.25, ratio=-1, tenor_days=14)]))
        return orders
