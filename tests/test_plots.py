"""What the plot methods draw is the density, and can be seen."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import berkson as bk


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.mark.parametrize(
    ("x", "error"),
    [
        (np.random.default_rng(0).normal(size=200), bk.Normal(sd=0.3)),
        (np.random.default_rng(0).lognormal(0, 2, 1000), bk.Normal(sd=0)),
        (np.r_[np.linspace(0, 1, 50), 1e6], bk.Normal(sd=0.1)),
        (1e9 + np.arange(30.0), stats.cauchy()),
        ([5], bk.Normal(sd=1)),
    ],
)
@pytest.mark.filterwarnings("ignore:.*fall.*back|.*one observation")
def test_the_curve_shows_the_whole_density(ax, x, error):
    kde = bk.BerksonKDE(x, error)
    assert kde.plot(ax) is ax
    y, heights = ax.lines[0].get_data()
    assert_allclose(heights, kde.pdf(y))
    assert_allclose(np.trapezoid(heights, y), 1, atol=0.02)


def test_the_band_is_drawn_where_there_is_one(ax):
    kde = bk.BerksonKDE(np.arange(30), bk.Normal(sd=2))
    kde.plot(ax)
    upper = kde.confidence_band(ax.lines[0].get_xdata())[1]
    assert_allclose(ax.collections[0].get_paths()[0].vertices[:, 1].max(), upper.max())
    assert not bk.BerksonKDE(np.arange(30), bk.Normal(sd=0)).plot(Figure().subplots()).collections


def test_contours_lie_on_their_levels(ax):
    x = np.random.default_rng(0).normal(size=(100, 2)) * [1, 3]
    kde = bk.BerksonKDE(x, bk.Normal(sd=[0.5, 1]))
    contours = kde.plot(ax).collections[0]
    assert_allclose(kde.pdf(contours.get_paths()[2].vertices), contours.levels[2], rtol=0.02)
    with pytest.raises(ValueError, match="one or two dimensions"):
        bk.BerksonKDE(np.eye(3), bk.Normal(sd=[1, 1, 1]), 0).plot(ax)


def test_a_calibration_is_drawn_in_the_units_of_the_measurements(ax):
    x, e = np.random.default_rng(0).normal(size=(2, 500))
    fit = bk.calibrate(
        x, np.where(np.arange(500) < 60, np.exp(3 + x / 2 + e / 4), np.nan), log=True
    )
    assert fit.plot(ax, threshold=40) is ax
    y, heights = ax.lines[0].get_data()
    assert_allclose(np.trapezoid(heights, y), 1, atol=0.01)
    assert 10 < y[heights.argmax()] < 20
    assert f"{fit.exceedance(40).estimate:.1%}" in ax.lines[1].get_label()


def test_a_far_outlier_stays_out_of_view(ax):
    x, e = np.random.default_rng(0).normal(size=(2, 200))
    assert np.ptp(bk.BerksonKDE(np.r_[x, 1e6], bk.Normal(sd=0.3)).plot(ax).get_xlim()) < 20
    fit = bk.calibrate(np.r_[x, x], np.r_[(x + e)[:-1], 999, np.full(200, np.nan)])
    assert np.ptp(fit.plot(Figure().subplots()).get_xlim()) < 200
    plane = bk.BerksonKDE(np.c_[np.r_[x, 100], np.r_[e, 100]], bk.Normal(sd=[0.3, 0.3]))
    drawn = plane.plot(Figure().subplots())
    assert np.ptp(drawn.get_xlim()) < 20 and drawn.collections[0].levels.min() > 0


def test_a_far_threshold_and_a_low_curve_stay_in_view(ax):
    x, e = np.random.default_rng(0).normal(size=(2, 500))
    assert bk.calibrate(x, np.exp(x + e), log=True).plot(ax, 40).get_xlim()[1] > 40
    wide_band = bk.BerksonKDE(x[:30], bk.Normal(sd=0.001)).plot(Figure().subplots())
    assert wide_band.get_ylim()[1] < 3 * wide_band.lines[0].get_ydata().max()


def groups():
    """One with a long tail and a tall band, which are cropped; a far one; and a narrow one."""
    x, e = np.random.default_rng(0).normal(size=(2, 200))
    yield bk.calibrate(x, np.where(np.arange(200) < 30, np.exp(1.5 * x + e), np.nan), log=True)
    yield bk.BerksonKDE(np.r_[x[:60], 1e4], bk.Normal(sd=0.001))
    yield bk.calibrate(x, 500 + 20 * (x + e))
    yield bk.BerksonKDE(x / 50 - 30, bk.Normal(sd=0.02))


@pytest.mark.parametrize("places", [(0, 2), (2, 0), (0, 3), (3, 1), (1, 2), (1, 3)])
def test_two_groups_on_one_axes_both_show(ax, places):
    every = list(groups())
    for place in places:
        every[place].plot(ax)
    (left, right), top = ax.get_xlim(), ax.get_ylim()[1]
    for line in ax.lines:
        y, heights = line.get_data()
        shown = (left <= y) & (y <= right)
        assert np.trapezoid(heights[shown], y[shown]) > 0.9 and heights.max() < top
    assert right - left < 1000
