"""Standard margin, as plain arithmetic that the ledger's kernels can also compile."""


def short_option_margins(
    is_linear: bool,
    rates: tuple[float, float, float],
    moneyness: float,
    mark: float,
    is_call: bool,
) -> tuple[float, float]:
    """Initial and maintenance margin of one short option, in coin, as its mark is.

    `rates` are the initial, floor and maintenance rates, and `moneyness` is strike over index.
    """
    at_the_money, floor, maintenance = rates
    out_of_the_money = max(moneyness - 1 if is_call else 1 - moneyness, 0.0)
    if is_linear and not is_call:
        floor *= moneyness
        maintenance *= min(moneyness, 1.0)
    elif not is_call:
        maintenance *= max(mark, 1.0)
    return max(at_the_money - out_of_the_money, floor, maintenance) + mark, maintenance + mark


def perpetual_margins(rates: tuple[float, float, float], coins: float) -> tuple[float, float]:
    """Initial and maintenance margin, in coin. `rates` are those two, and their step."""
    initial, maintenance, step = rates
    size = abs(coins)
    return (initial + step * size) * size, (maintenance + step * size) * size
