"""The model under P: jumps, their intensities, and how well it times them."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jumppremia.engine.estimation.residuals import Residuals, TimeChange
from jumppremia.reports.charts.panels import DOWN, GREY, INK, UP, Kind, Panel, Series, plot
from jumppremia.reports.charts.spec import Figure
from jumppremia.reports.frames import NoEvidenceError, by_day, require, require_some

__all__ = ["jumps_figure", "qq_figure"]


def jumps_figure(intensities: pd.DataFrame) -> Figure:
    """From one model's rows of the view `intensities`."""
    require(intensities, "time")
    dated = intensities.rename(columns={"time": "date"})
    days = by_day(dated, "log_return", "jump", "lambda_up", "lambda_down")
    require_some(days, "there are no returns in this period")
    percent, jump = 100 * days["log_return"], days["jump"]
    returns = [
        plot("thin", "No jump", GREY, percent[jump == 0]),
        plot("points", "Up jump", UP, percent[jump > 0]),
        plot("points", "Down jump", DOWN, percent[jump < 0]),
    ]
    rates = [
        plot("line", "λ⁺, up", UP, days["lambda_up"]),
        plot("line", "λ⁻, down", DOWN, days["lambda_down"]),
    ]
    return Figure(
        "jumps",
        "Jumps and their intensities",
        "A daily return beyond a threshold is a jump. It raises the intensities, which then decay.",
        [Panel("Log return, % a day", returns), Panel("Intensity, jumps a year", rates)],
    )


def qq_figure(residuals: TimeChange) -> Figure:
    """From the result of `jumppremia.engine.time_change_residuals`."""
    if not any(len(side.in_sample) + len(side.out_of_sample) for side in residuals):
        raise NoEvidenceError("the returns hold no jump")
    return Figure(
        "qq",
        "Q-Q plots of the waits between jumps",
        "Waits are measured in expected jumps. If the model is right, they lie on the line. "
        "A Kolmogorov-Smirnov p-value under 0.05 rejects it.",
        [_qq_panel("Up jumps", UP, residuals.up), _qq_panel("Down jumps", DOWN, residuals.down)],
        columns=2,
    )


def _qq_panel(title: str, colour: str, side: Residuals) -> Panel:
    samples: list[tuple[Kind, str, str]] = [
        ("points", "In sample", colour),
        ("crosses", "Out of sample", INK),
    ]
    results = (side.in_sample, side.ks_in_sample), (side.out_of_sample, side.ks_out_of_sample)
    series = []
    for (kind, name, shade), (waits, test) in zip(samples, results, strict=True):
        label = f"{name}, p = {test.p_value:.2f}" if test else name
        series.append(
            Series(kind, label, shade, _exponential_quantiles(len(waits)), np.sort(waits))
        )
    ends = np.array([0, max(line.x.max(initial=1) for line in series)])
    series.insert(0, Series("dashed", "", GREY, ends, ends))
    return Panel("Observed wait, expected jumps", series, "Exp(1) quantile, expected jumps", title)


def _exponential_quantiles(count: int) -> NDArray[np.float64]:
    return -np.log1p(-(np.arange(count) + 0.5) / max(count, 1))
