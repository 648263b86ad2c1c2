"""What a figure shows, with nothing about the library that draws it."""

import html
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

if TYPE_CHECKING:
    import matplotlib.figure

__all__ = ["Figure"]

# Blue and orange stay apart under the common kinds of colour blindness.
UP, DOWN = "#1f6fb5", "#d9701a"
INK, GREY, TEAL, PLUM = "#1d2733", "#8a94a0", "#12876f", "#8456a8"
GRID = "#e8ebef"

_LONGEST_BRIDGED_GAP = pd.Timedelta(days=7)
_FEW_POINTS = 15
_MANY_BREAKS = 0.2

Kind = Literal["line", "thin", "dashed", "points", "crosses", "bars", "band", "ranges"]


@dataclass(frozen=True, eq=False)
class Series:
    """A `band` or `ranges` runs from `y` to `high`. One with no name stays out of the legend."""

    kind: Kind
    name: str
    colour: str
    x: NDArray[Any]
    y: NDArray[np.float64]
    high: NDArray[np.float64] | None = None

    @property
    def is_sparse(self) -> bool:
        """So short or so broken that a line through time needs its points marked."""
        return self.x.dtype.kind == "M" and bool(
            len(self.x) <= _FEW_POINTS or np.isnan(self.y).mean() > _MANY_BREAKS
        )


@dataclass(frozen=True, eq=False)
class Panel:
    """One pair of axes, each labelled with its unit."""

    y_label: str
    series: list[Series]
    x_label: str = "Date, UTC"
    title: str = ""
    log_y: bool = False

    @property
    def is_dated(self) -> bool:
        return self.series[0].x.dtype.kind == "M"


@dataclass(frozen=True, eq=False)
class Figure:
    """Panels under one title. `name` is the stem of its exported file."""

    name: str
    title: str
    caption: str
    panels: list[Panel]
    columns: int = 1
    simulated: bool = False

    @property
    def heading(self) -> str:
        return self.title + (" (simulated data)" if self.simulated else "")

    def labelled_simulated(self, simulated: bool = True) -> Self:
        """A copy that says, however it is drawn, that its data are simulated."""
        return replace(self, simulated=simulated)

    def to_plotly(self) -> list[Any]:
        """One interactive `plotly.graph_objects.Figure` for each panel."""
        from plotly.graph_objects import Figure as PlotlyFigure

        from jumppremia.reports.charts.interactive import plotly_spec

        titles = (html.escape(f"{self.heading}  {panel.title}".strip()) for panel in self.panels)
        return [
            PlotlyFigure(plotly_spec(panel)).update_layout(title=title, margin={"t": 90})
            for panel, title in zip(self.panels, titles, strict=True)
        ]

    def to_matplotlib(self) -> "matplotlib.figure.Figure":
        from jumppremia.reports.charts.static import draw

        return draw(self)

    def save(self, path: str | Path) -> None:
        """Write a static file, in the format that its suffix names: .pdf, .svg or .png."""
        self.to_matplotlib().savefig(path, dpi=200)


def plot(
    kind: Kind, name: str, colour: str, y: "pd.Series[Any]", high: "pd.Series[Any] | None" = None
) -> Series:
    """Values against their index. A line through time breaks where more than a week is missing."""
    values = pd.DataFrame({"y": y, "high": y if high is None else high}).astype(float).dropna()
    if isinstance(values.index, pd.DatetimeIndex) and kind in ("line", "thin", "band"):
        days = values.index
        breaks = days[:-1][days[1:] - days[:-1] > _LONGEST_BRIDGED_GAP] + pd.Timedelta(days=1)
        values = values.reindex(days.union(breaks))
    top = None if high is None else values["high"].to_numpy()
    return Series(kind, name, colour, values.index.to_numpy(), values["y"].to_numpy(), top)
