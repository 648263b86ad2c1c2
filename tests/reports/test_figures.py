import numpy as np
import pandas as pd
import pytest

from jumppremia import reports
from jumppremia.engine import PUBLISHED_PARAMS
from jumppremia.reports.charts.interactive import trace
from jumppremia.reports.charts.panels import UP, plot


@pytest.fixture
def premia():
    """Ten days, a month of nothing, and ten more."""
    days = pd.date_range("2024-01-01", periods=10).union(pd.date_range("2024-02-10", periods=10))
    return pd.DataFrame({"gamma_up": np.arange(20.0), "gamma_down": -1.0}, days)


def test_means_cover_seven_calendar_days_and_lines_break_at_a_gap(premia):
    mean = reports.premia_figure(premia).panels[0].series[1]
    np.testing.assert_array_equal(mean.y[9:13], [6, np.nan, 10, 10.5])


def test_a_band_is_not_filled_across_a_gap(premia):
    outline = trace(plot("band", "", UP, premia["gamma_down"], premia["gamma_up"]))
    assert list(np.flatnonzero(np.isnan(outline["y"]))) == [20]
    assert outline["x"][:20].max() < outline["x"][21:].min()


def test_both_libraries_draw_the_same_numbers_and_the_label(premia):
    figure = reports.premia_figure(premia).labelled_simulated()
    [interactive], static = figure.to_plotly(), figure.to_matplotlib()
    for drawn, line in zip(interactive.data, static.axes[0].lines[:4], strict=True):
        np.testing.assert_array_equal(drawn.y, line.get_ydata())
    assert "simulated" in interactive.layout.title.text
    assert "simulated" in static.get_suptitle()


@pytest.mark.parametrize(("suffix", "magic"), [("pdf", b"%PDF"), ("png", b"\x89PNG")])
def test_a_figure_saves_without_a_browser(premia, tmp_path, suffix, magic):
    reports.premia_figure(premia).save(tmp_path / f"premia.{suffix}")
    assert (tmp_path / f"premia.{suffix}").read_bytes().startswith(magic)


@pytest.mark.parametrize(
    ("draw", "left", "right"),
    [(reports.smile_scenarios_figure, 0, -1), (reports.density_scenarios_figure, 10, -11)],
)
def test_each_premium_lifts_its_own_wing_most(draw, left, right):
    up, down = (
        np.array([series.y for series in panel.series])
        for panel in draw(PUBLISHED_PARAMS, (15, 20), 0.3).panels
    )
    for curves, own, other in ((up, right, left), (down, left, right)):
        assert (np.diff(curves[:, own]) > 0).all()
        assert curves[-1, own] / curves[1, own] > curves[-1, other] / curves[1, other]
    np.testing.assert_array_equal(up[1], down[1])


def test_a_figure_without_data_says_why(premia):
    with pytest.raises(reports.NoEvidenceError, match="no day has been calibrated"):
        reports.premia_figure(premia * np.nan)
