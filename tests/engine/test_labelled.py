"""xarray input and the accessor."""

import inspect

import numpy as np
import pytest
import xarray as xr

import robust_filters as rf
from tests.support import assert_same, scene

CUBE = scene((5, 8, 9))


@pytest.mark.parametrize(
    ("dims", "attrs", "axes"),
    [
        (("y", "x", "band"), {}, (0, 1)),
        (("Longitude", "time", "LATITUDE"), {}, (0, 2)),
        (("lat", "lon", "z"), {}, (0, 1)),
        (("a", "b", "c"), {"a": {"axis": "Y"}, "b": {"standard_name": "projection_x_coordinate"}}, (0, 1)),
        (("time", "nj", "ni"), {}, (1, 2)),
    ],
)
def test_default_dimensions(dims, attrs, axes):
    coords = {dim: (dim, np.arange(CUBE.shape[dims.index(dim)]), own) for dim, own in attrs.items()}
    result = xr.DataArray(CUBE, coords, dims).robust.ittm(3)
    assert result.dims == dims
    assert_same(result, rf.ittm(CUBE, 3, axes=axes))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "pass dims"),
        ({"dims": "y"}, "dims must name"),
        ({"size": {"t": 3}}, "size must name"),
        ({"dims": "row", "axes": 0}, "leave axes"),
        ({"dims": "row", "size": {"column": 3}}, "leave dims"),
    ],
)
def test_unclear_dimensions_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        xr.DataArray(CUBE, dims=("row", "column", "band")).robust.ittm(**options)


def test_windows_by_name():
    cube = xr.DataArray(CUBE, dims=("time", "y", "x"))
    assert_same(cube.robust.ittm({"time": 3}), rf.ittm(CUBE, 3, axes=0))
    assert_same(cube.robust.ittm({"x": 5, "time": 3}), rf.ittm(CUBE, (3, 1, 5)))
    assert_same(cube.robust.ittm(3, dims=["time", "y", "x"]), rf.ittm(CUBE, (3, 3, 3)))
    assert_same(cube.robust.ittm((3, 1, 5)), rf.ittm(CUBE, (3, 1, 5)))


def test_a_labelled_mask_is_matched_by_name():
    cube = xr.DataArray(CUBE, {"x": np.arange(9)}, ("time", "y", "x"))
    valid = cube[0] > 0
    assert_same(cube.robust.ittm(mask=valid.T), rf.ittm(CUBE, channel_axis=0, mask=CUBE[0] > 0))
    with pytest.raises(ValueError, match="other coordinates"):
        cube.robust.ittm(mask=valid.assign_coords(x=np.arange(9) + 1))


def test_decoded_data_ignore_a_leftover_attribute():
    image = xr.DataArray(CUBE[0], dims=("y", "x"), attrs={"nodatavals": (0,)})
    image.encoding["_FillValue"] = 0
    assert_same(image.robust.ittm(), rf.ittm(CUBE[0]))
    image.encoding["_FillValue"] = np.nan  # as xarray writes for any float variable
    assert_same(image.robust.ittm(), rf.ittm(CUBE[0], nodata=0))


def test_a_new_type_gets_a_true_fill_value():
    image = xr.DataArray(np.array([[-9999, 4, 4]], "i2"), dims=("y", "x"), attrs={"_FillValue": np.int16(-9999)})
    assert image.robust.ittm(dtype="f4").attrs["_FillValue"].dtype == np.float32
    narrow = image.robust.ittm(dtype="u1", fill_value=255)
    assert narrow.values.tolist() == [[255, 4, 4]] and narrow.attrs == {"_FillValue": 255}
    assert image.attrs == {"_FillValue": -9999}


@pytest.fixture
def dataset():
    codes = scene((5, 8, 9), "u1")
    dims = ("time", "y", "x")
    variables = {
        "sst": (dims, CUBE, {"units": "K"}),
        "ice": (dims, codes, {"scale_factor": np.float32(0.01), "flag_values": [0, 255]}),
        "quality": (dims, codes, {"flag_values": [0, 255]}),
        "height": (("y", "x"), CUBE[0]),
        "corners": (("y", "x", "nv"), np.moveaxis(CUBE[:4], 0, -1)),
        "label": (("y", "x"), codes[0].astype(str)),
        "sun": ("time", np.arange(5.0) ** 3),
    }
    coords = {"time": np.arange(5), "lat": (("y", "x"), CUBE[1], {"bounds": "corners"})}
    return xr.Dataset(variables, coords, {"title": "test"})


def test_a_dataset_filters_only_its_measurements(dataset):
    result = dataset.robust.ittm(3)
    assert list(result.variables) == list(dataset.variables)
    assert_same(result.sst, rf.ittm(CUBE, 3, channel_axis=0))
    assert_same(result.height, rf.ittm(CUBE[0], 3))
    assert_same(result.ice, rf.ittm(dataset.ice.values, 3, channel_axis=0, nodata=(0, 255)))
    filtered = ["sst", "height", "ice"]
    xr.testing.assert_identical(result.drop_vars(filtered), dataset.drop_vars(filtered))
    # By the mean, as ITTM jumps where a sample equals its window's mean, and decoding rounds such a tie either way.
    decoded = xr.decode_cf(dataset).robust.mean(3).ice
    np.testing.assert_allclose(decoded, dataset.robust.mean(3).ice * 0.01, atol=0.0051)


def test_a_dataset_over_time(dataset):
    result = rf.ittm(dataset, {"time": 3})
    assert_same(result.sun, rf.ittm(dataset.sun.values, 3))
    assert_same(result.height, dataset.height)
    composite = dataset.robust.composite("time")
    assert "time" not in composite.dims and composite.attrs == dataset.attrs
    assert_same(composite.sst, rf.composite(CUBE, axis=0))
    with pytest.raises(ValueError, match="no numeric variable"):
        dataset.robust.ittm(dims="nv")


@pytest.mark.parametrize(("chunks", "shards"), [({}, None), ({"y": 4, "x": 6, "time": 5}, (5, 4, 6))])
def test_shards_stay_if_the_chunks_can_be_written_into_them(chunks, shards, tmp_path):
    stack = xr.Dataset({"ndvi": (("time", "y", "x"), CUBE)})
    stack.to_zarr(tmp_path / "in", consolidated=False, encoding={"ndvi": {"chunks": (5, 2, 3), "shards": (5, 4, 6)}})
    stack = xr.open_zarr(tmp_path / "in", consolidated=False, chunks=chunks)
    stack.robust.median(3).to_zarr(tmp_path / "out", consolidated=False)
    stack.robust.composite("time").to_zarr(tmp_path / "composite", consolidated=False)
    assert xr.open_zarr(tmp_path / "out", consolidated=False).ndvi.encoding["shards"] == shards


def test_the_accessor_has_signatures_and_docstrings():
    accessor = xr.DataArray(CUBE).robust
    assert {"ittm", "composite"} <= set(dir(accessor))
    assert list(inspect.signature(accessor.ittm).parameters) == list(inspect.signature(rf.ittm).parameters)[1:]
    assert "min_count" in accessor.ittm.__doc__
