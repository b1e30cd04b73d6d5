"""What the plots hold."""

import io
import sys

import dask.array as da
import numpy as np
import pytest
import xarray as xr

import robust_filters as rf
from tests.support import scene

pytestmark = pytest.mark.usefixtures("figures")
AFTER = scene((40, 60), "u2", impulses=0)
BEFORE = rf.noise.salt_and_pepper(AFTER, 0.2, rng=0)


def images(figure):
    return [panel.images[0] for panel in figure.axes[:3]]


def test_one_scale_that_impulses_do_not_move():
    figure = rf.plot.before_after(BEFORE, AFTER, titles=("noisy", "clean"))
    before, after, difference = images(figure)
    low, high = np.percentile(AFTER, [2, 98])
    assert before.get_clim() == after.get_clim() == (low, high)
    assert difference.get_clim() == ((low - high) / 2, (high - low) / 2)
    np.testing.assert_array_equal(difference.get_array(), AFTER.astype(float) - BEFORE)
    assert [panel.get_title() for panel in figure.axes[:3]] == ["noisy", "clean", "difference"]
    figure.savefig(io.BytesIO())
    assert images(rf.plot.before_after(BEFORE, AFTER, value_range=(0, 9)))[0].get_clim() == (0, 9)


def test_a_faint_difference_is_magnified_and_says_so():
    difference = images(rf.plot.before_after(AFTER, AFTER + 2, value_range=(0, 100)))[2]
    assert (difference.get_clim(), difference.axes.get_title()) == ((-2.5, 2.5), "difference, magnified 20 times")


def test_missing_pixels_are_masked_and_flat_images_get_a_scale():
    before, after, difference = images(rf.plot.before_after(BEFORE, AFTER * 0 + 7, nodata=(0, 65535)))
    np.testing.assert_array_equal(difference.get_array().mask, BEFORE != AFTER)
    assert before.get_array().mask.any() and not after.get_array().mask.any()
    for flat in np.full((5, 5), 1e20), np.full((5, 5), np.nan):
        low, high = images(rf.plot.before_after(flat, flat))[0].get_clim()
        assert low < high


def test_a_large_raster_is_decimated_before_it_is_loaded():
    huge = da.broadcast_to(da.arange(200_000, chunks=50_000), (100_000, 200_000), (50_000, 50_000))
    shown = images(rf.plot.before_after(huge, huge, max_size=100))[0]
    np.testing.assert_array_equal(shown.get_array(), np.tile(np.arange(0, 200_000, 2000), (50, 1)))
    assert list(shown.get_extent()) == [-0.5, 199_999.5, 99_999.5, -0.5]


@pytest.mark.parametrize("step", [10, -10])
def test_north_is_up_whatever_the_order(step):
    coords = {"lat": np.arange(0, 400, 10)[:: step // 10], "lon": np.arange(60)}
    array = xr.DataArray(AFTER, coords, ("lat", "lon")).expand_dims("time").transpose()
    shown = images(rf.plot.before_after(array, array))[0]
    assert (shown.axes.get_ylim(), shown.axes.get_ylabel()) == ((-5, 395), "lat")
    assert shown.origin == ("lower" if step > 0 else "upper")
    np.testing.assert_array_equal(shown.get_array(), AFTER)


def test_three_bands_are_colour():
    before = np.stack([AFTER, AFTER, AFTER]).astype(float)
    after = before + np.array([1, -5, 2])[:, None, None]
    shown, _, difference = images(rf.plot.before_after(before, after))
    assert shown.get_array().shape == (40, 60, 3) and (difference.get_array() == -5).all()


@pytest.mark.parametrize(
    ("before", "options", "message"),
    [
        (AFTER[0], {}, "rows, columns"),
        (np.ones((4, 5, 6)), {"channel_axis": 0}, "one band or three"),
        (np.ones((3, 5, 3)), {}, "pass channel_axis"),
        (AFTER, {"after": AFTER.T}, "after has the shape"),
        (AFTER, {"value_range": (5, 5)}, "value_range"),
        (AFTER, {"titles": "ab"}, "titles"),
        (AFTER, {"max_size": 0}, "max_size"),
    ],
)
def test_bad_arguments(before, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        rf.plot.before_after(**{"before": before, "after": before, **options})


@pytest.mark.parametrize("metric", ["psnr", "mae", "ief"])
def test_curves_are_the_scores_best_first(metric):
    scores = rf.compare(AFTER, noise="salt_and_pepper", levels=[0.2, 0.1], filters=["mean", "median"])
    (panel,) = rf.plot.curves(scores, metric).axes
    assert [line.get_label() for line in panel.lines] == ["median", "mean", "no filter"]
    np.testing.assert_array_equal(panel.lines[0].get_xydata().T, [[0.1, 0.2], scores[metric][1, ::-1]])
    assert panel.get_xlabel() == "density"
    assert rf.plot.curves(scores.isel(level=0), "seconds", ax=panel) is panel.figure and len(panel.lines) == 5
    assert [line.get_label() for line in rf.plot.curves(scores.sel(filter="mean")).axes[0].lines] == [
        "mean",
        "no filter",
    ]
    with pytest.raises(ValueError, match="metric must be one of 'psnr'"):
        rf.plot.curves(scores, "beauty")
    with pytest.raises(TypeError, match="Dataset that compare returns"):
        rf.plot.curves(scores.psnr)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"plot extra.*pip install .*matplotlib"):
        rf.plot.before_after(BEFORE, AFTER)
