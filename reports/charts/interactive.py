"""Panels as plotly's JSON, written directly: its Python objects validate too slowly."""

import html
from itertools import pairwise
from typing import Any

import numpy as np

from jumppremia.reports.charts.spec import GREY, GRID, INK, Panel, Series

Json = dict[str, Any]

_FONT = "system-ui, -apple-system, 'Segoe UI', Roboto, 'Liberation Sans', sans-serif"
_DAY_MS = 86_400_000
_FEW_DAYS = np.timedelta64(8, "D")


def plotly_spec(panel: Panel, simulated: bool) -> Json:
    return {"data": [trace(series) for series in panel.series], "layout": _layout(panel, simulated)}


def trace(series: Series) -> Json:
    # plotly reads names as a dialect of HTML.
    name = html.escape(series.name, quote=False)
    common = {"type": "scatter", "name": name, "showlegend": bool(name)}
    hover = {"yhoverformat": ".4~r"} if name else {"hoverinfo": "skip"}
    return common | hover | {"x": series.x, "y": series.y} | _style(series)


def _style(series: Series) -> Json:
    colour = series.colour
    match series.kind:
        case "line" | "thin" | "dashed":
            thin = series.kind == "thin"
            dash = "dash" if series.kind == "dashed" else "solid"
            return {
                "mode": "lines+markers" if series.is_sparse else "lines",
                "line": {"color": colour, "width": 1 if thin else 1.7, "dash": dash},
                "opacity": 0.5 if thin else 1,
            }
        case "points" | "crosses":
            symbol, size = ("circle", 4.5) if series.kind == "points" else ("x-thin-open", 6)
            return {"mode": "markers", "marker": {"color": colour, "size": size, "symbol": symbol}}
        case "bars":
            return {"type": "bar", "marker": {"color": colour, "line": {"width": 0}}}
        case "ranges":
            half = (series.high - series.y) / 2  # type: ignore[operator]
            bars = {"array": half, "color": colour, "thickness": 1.5, "width": 3}
            marker = {"color": colour, "size": 2}
            return {"y": series.y + half, "error_y": bars, "mode": "markers", "marker": marker}
        case "band":
            fill = {"fill": "toself", "fillcolor": colour, "opacity": 0.18, "hoverinfo": "skip"}
            return _outline(series) | fill | {"mode": "lines", "line": {"width": 0}}


def _outline(band: Series) -> Json:
    """One closed polygon for each unbroken stretch, since plotly would fill across a gap."""
    count = len(band.x)
    edges = [-1, *np.flatnonzero(np.isnan(band.y)), count]
    stretches = [np.arange(gap + 1, next_gap) for gap, next_gap in pairwise(edges)]
    path = np.concatenate([[*low, *(low[::-1] + count), 2 * count] for low in stretches])[:-1]
    path = path.astype(int)
    y = np.concatenate([band.y, np.asarray(band.high), [np.nan]])
    return {"x": band.x[path % max(count, 1)], "y": y[path]}


def _layout(panel: Panel, simulated: bool) -> Json:
    x = panel.series[0].x
    layout: Json = {
        "template": {},
        "font": {"family": _FONT, "size": 12, "color": INK},
        "margin": {"l": 46, "r": 8, "t": 26, "b": 40},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "hovermode": "x unified" if x.dtype.kind == "M" else "closest",
        "hoverlabel": {"namelength": -1},
        "showlegend": sum(bool(series.name) for series in panel.series) > 1,
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
        "xaxis": _axis(panel.x_label) | {"showgrid": False, "zeroline": False},
        "yaxis": _axis(panel.y_label) | {"type": "log" if panel.log_y else "linear"},
    }
    if panel.log_y:
        layout["yaxis"] |= {"dtick": 1, "exponentformat": "power"}
    if x.dtype.kind == "M":
        layout["xaxis"] |= {"type": "date", "hoverformat": "%a %-d %b %Y"}
        if len(x) and x[-1] - x[0] < _FEW_DAYS:
            layout["xaxis"] |= {"dtick": _DAY_MS, "tickformat": "%-d %b"}
    if simulated:
        corner = {"xref": "paper", "yref": "paper", "x": 1, "y": 0, "showarrow": False}
        layout["annotations"] = [corner | {"text": "Simulated data", "font": {"color": GREY}}]
    return layout


def _axis(label: str) -> Json:
    return {
        "title": {"text": html.escape(label), "standoff": 6, "font": {"color": "#5b6673"}},
        "automargin": True,
        "gridcolor": GRID,
        "zerolinecolor": GREY,
    }
