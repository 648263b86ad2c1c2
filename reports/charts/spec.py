"""A figure: panels under one title, which either library can draw."""

import html
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from jumppremia.reports.charts.interactive import plotly_spec
from jumppremia.reports.charts.panels import Panel

if TYPE_CHECKING:
    import matplotlib.figure

__all__ = ["Figure"]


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

        titles = (html.escape(f"{self.heading}  {panel.title}".strip()) for panel in self.panels)
        return [
            PlotlyFigure(plotly_spec(panel)).update_layout(title=title, margin={"t": 90})
            for panel, title in zip(self.panels, titles, strict=True)
        ]

    def to_matplotlib(self) -> "matplotlib.figure.Figure":
        from jumppremia.reports.charts.static import draw

        return draw(self.heading, self.panels, self.columns)

    def save(self, path: str | Path) -> None:
        """Write a static file, in the format that its suffix names: .pdf, .svg or .png."""
        self.to_matplotlib().savefig(path, dpi=200)
