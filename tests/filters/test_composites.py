"""Reducing a whole axis."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr

import robust_filters as rf
from robust_filters.filters.registry import FILTERS
from tests.reference import TWINS
from tests.support import arguments, assert_agrees, assert_same, over, scene

METHODS = [name for name in FILTERS if FILTERS[name].composable]


@over(METHODS)
@pytest.mark.parametrize("shape", [(24, 5, 70), (1, 3, 4), (2, 3, 4), (33, 2, 3), (260, 2, 3)], ids=str)
def test_each_method_agrees_with_its_twin_on_any_axis_and_chunking(name, shape):
    stack, options = scene(shape, gaps=0.3), arguments(name, "f4")
    stack[:, 0, 0] = np.nan

    def twin(samples):
        samples = samples[~np.isnan(samples)]
        return TWINS[name].statistic(samples, **options) if len(samples) else np.nan

    result = rf.composite(stack, axis=0, method=name, **options)
    assert_agrees(name, result, np.apply_along_axis(twin, 0, stack.astype("f8")))
    assert_same(rf.composite(np.moveaxis(stack, 0, -1).copy(), axis=-1, method=name, **options), result)
    lazy = rf.composite(da.from_array(stack, (7, 2, 30)), axis=0, method=name, **options)
    assert lazy.chunks == da.from_array(result, (2, 30)).chunks
    assert_same(lazy, result)


@over(METHODS)
def test_every_option_of_a_method_can_be_passed(name):
    window = {"size", "footprint", "axes", "channel_axis", "dims", "mode", "cval", "ties"}
    assert FILTERS[name].options.keys() - window <= FILTERS["composite"].options.keys()


def test_missing_samples():
    stack = np.array([[1, 0, 0], [2, 5, 0], [4, 8, 0]], "u1")
    options = {"axis": 0, "method": "median"}
    assert rf.composite(stack, nodata=0, **options).tolist() == [2, 7, 0]
    assert rf.composite(stack, nodata=0, min_count=3, **options).tolist() == [2, 0, 0]
    assert rf.composite(stack, nodata=0, missing="propagate", **options).tolist() == [2, 0, 0]
    assert rf.composite(stack, mask=np.array([True, True, False]), fill_value=9, **options).tolist() == [2, 3, 0]
    assert rf.composite(np.ma.masked_equal(stack, 0), **options).tolist() == [2, 7, None]
    assert np.isnan(rf.composite(np.ones((0, 2)), **options)).all()


def test_labels_and_encoding_lose_only_the_dimension(tmp_path):
    coords = {"time": np.arange(6), "sun": ("time", np.ones(6)), "x": np.arange(9.0), "crs": 0}
    stack = xr.DataArray(scene((6, 8, 9)), coords, ("time", "y", "x"), "ndvi", {"units": "1"}).chunk(time=2, y=4)
    stack.encoding = {"chunks": (2, 4, 9), "grid_mapping": "crs"}
    result = stack.robust.composite("time", method="median")
    assert (result.name, result.attrs, set(result.coords)) == ("ndvi", {"units": "1"}, {"x", "crs"})
    assert result.encoding == {"chunks": (4, 9), "grid_mapping": "crs"}
    result.to_zarr(tmp_path / "out.zarr", consolidated=False)
    np.testing.assert_allclose(result, stack.median("time"), 1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either dim"),
        ({"dim": "time"}, "xarray"),
        ({"axis": 3}, "axis"),
        ({"axis": 0, "method": "repair"}, "method"),
        ({"axis": 0, "q": 5}, "no option 'q'"),
        ({"axis": 0, "size": 3}, "no option 'size'"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        rf.composite(np.ones((3, 4)), **options)
