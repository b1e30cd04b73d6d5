"""What the metadata of an array in memory mean: its gaps, its role, its axes, and the container that it comes in."""

import warnings

import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from scipy import ndimage

import robust_filters as rf

PIXELS = np.random.default_rng(0).integers(1, 200, (12, 16)).astype("float32")
CUBE = np.random.default_rng(1).random((10, 12, 6)).astype("float32")
PLANE, STACK = ("y", "x"), ("time", "y", "x")
LEAST = np.finfo("float32").min

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
lazily = pytest.mark.parametrize("lazy", [False, True])


def image(values, dtype="uint8", dims=PLANE, **attrs):
    return xr.DataArray(np.asarray(values, dtype), dims=dims, attrs=attrs)


def write_netcdf(path, values, dtype, **attrs):
    """The first row is never written."""
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("y", 4), file.createDimension("x", 4)
        variable = file.createVariable("v", dtype, PLANE)
        variable[1:] = values
        variable.setncatts(attrs)
    return path


@pytest.mark.parametrize("decode", [False, True])
@pytest.mark.parametrize(("dtype", "attrs"), [("f4", {}), ("f8", {}), ("i2", {}), ("i2", {"scale_factor": 0.1})])
def test_unwritten_cells_of_netcdf_are_missing(dtype, attrs, decode, tmp_path):
    array = xr.load_dataset(write_netcdf(tmp_path / "in.nc", 20, dtype, **attrs), mask_and_scale=decode).v
    xr.testing.assert_identical(array.robust.mean(3), array)
    assert array.robust.mean(3, nodata=())[1, 1] != array[1, 1]
    if array.dtype.kind == "f":
        assert array.robust.mean(3, missing="propagate")[:2].isnull().all()


def test_unwritten_cells_cause_no_refusal_and_saturation_is_data(tmp_path):
    array = xr.load_dataset(write_netcdf(tmp_path / "a.nc", 20, "i2")).v[1:]
    assert (array.robust.median(3, dtype="uint8") == 20).all()
    assert array.robust.composite("y").attrs == {}
    assert xr.load_dataset(write_netcdf(tmp_path / "b.nc", 20, "u2")).v.robust.maximum(3)[1, 1] == 65535


@pytest.mark.parametrize(
    ("dtype", "tag", "pixel"),
    [("f4", -3.402823e38, LEAST), ("f4", -3.4e38, LEAST), ("f4", 3.40282e38, -LEAST), ("f8", 1e20, np.float32(1e20))],
)
def test_a_rounded_tag_still_marks_its_pixels(dtype, tag, pixel):
    array = image(np.where(np.eye(4), pixel, 50), dtype, _FillValue=tag)
    assert_array_equal(array.robust.mean(3), array)


@pytest.mark.parametrize("name", ["_FillValue", "missing_value", "nodata", "fill_value", "nodatavals"])
def test_each_attribute_marks_what_the_type_can_hold(name):
    values = np.where(np.eye(4), 0, 50)
    assert_array_equal(image(values, **{name: "0"}).robust.mean(3), values)
    for mark in np.nan, -256, 0.5:
        assert_array_equal(image(values, **{name: mark}).robust.mean(3), rf.mean(values.astype("uint8"), 3))


@lazily
def test_each_band_has_its_own_nodata(lazy):
    bands = image(np.full((2, 3, 3), 100), "uint16", ("band", *PLANE), nodatavals=(0, 100))
    bands[0, 1, 1], bands[1, 1, 1], bands[0, 0, 0] = 7, 9, 0
    bands = bands.assign_coords(band=[1, 2])
    bands = bands.chunk() if lazy else bands
    result = bands.robust.median(size=3)
    assert result.chunks == bands.chunks
    assert result[:, 1, 1].values.tolist() == [100, 9]
    assert_array_equal(bands[0].robust.median(size=3), result[0])
    assert bands.robust.median(size=3, missing="propagate")[:, 0, 0].values.tolist() == [0, 100]
    assert bands.robust.composite("band", method="mean").values.tolist() == [[0, 100, 100], [100, 8, 100], [100] * 3]


@pytest.mark.parametrize("decode", [False, True])
@pytest.mark.parametrize(
    "attrs",
    [
        {"valid_range": np.array([0, 100], "i2")},
        {"valid_max": np.int16(100), "scale_factor": np.float32(0.1), "add_offset": np.float32(273.15)},
        {"valid_range": np.array([0, 100], "i2"), "scale_factor": -0.1},
        {"valid_range": np.array([300.0, 310.0]), "scale_factor": 0.1, "add_offset": 300.0},
    ],
)
def test_the_declared_range_applies_only_on_request(attrs, decode):
    array = image(np.where(np.eye(4), 101, 100), "i2", **attrs)
    array = xr.decode_cf(array.to_dataset(name="v")).v if decode else array
    assert (array.robust.median(3, valid_range="declared", missing="fill", fill_value=-1) == array[0, 1]).all()
    assert (array.robust.median(3) != array[0, 1]).any()


@lazily
def test_unsigned_bytes_are_ordered_as_unsigned(lazy):
    pixels = np.array([[100, 100, 200], [100, 200, 200], [120, 130, 255]], "uint8")
    stored = image(pixels.view("int8"), "int8", _Unsigned="true", _FillValue=np.int8(-1))
    stored = stored.chunk() if lazy else stored
    expected = stored.copy(data=rf.median(pixels, 3, nodata=255).view("int8"))
    xr.testing.assert_identical(stored.robust.median(size=3), expected)
    xr.testing.assert_identical(stored.robust.median(size=3, nodata=-1), expected)
    floats = stored.robust.median(size=3, dtype="float32")
    assert floats[1, 1] == 125 and floats.attrs == {"_FillValue": 255}


@pytest.mark.parametrize(("name", "options"), [("minimum", {}), ("maximum", {}), ("percentile", {"q": 25})])
def test_a_negative_scale_turns_the_order_round(name, options):
    bands = image([PIXELS, PIXELS], "int16", ("band", *PLANE), scales=(-2, 1))
    result = getattr(rf, name)(bands, 3, **options)
    for band, scale in enumerate((-2, 1)):
        assert_array_equal(result[band] * scale, getattr(rf, name)(PIXELS * scale, 3, **options))


CLASSES = [
    {"flag_values": [4, 8]},
    {"flag_values": [4, 8], "units": "1"},
    {"flag_values": [4, 8], "units": "none", "valid_range": [0, 8], "_FillValue": 0},
    {"flag_masks": [4, 8], "units": "1", "valid_range": [0, 255]},
    {"flags_definition": {"scene": {"bits": [0, 1, 2, 3], "values": {4: "plants", 8: "cloud"}}}, "units": "1"},
]


@pytest.mark.parametrize("attrs", CLASSES)
def test_classes_are_averaged_only_on_request(attrs):
    dates = np.array([np.full((2, 2), 4), np.full((2, 2), 8)])
    stack = xr.Dataset({"red": (STACK, dates / 2), "kind": image(dates, dims=STACK, **attrs)})
    assert list(stack.robust.composite("time")) == ["red"]
    assert_array_equal(stack.robust.mean({"time": 3}).kind, dates)
    for average in (
        lambda: stack.robust.composite("time", method="mean", variables="kind").kind,
        lambda: rf.composite(stack.kind, "time", method="mean"),
    ):
        with pytest.warns(UserWarning, match="classes"):
            assert (average() == 6).all()
    for classes in stack.kind, stack.kind.chunk(), stack.kind.astype("f4").assign_attrs(flag_masks=[4]):
        assert (classes.robust.composite("time", method="median") == 4).all()
    assert (stack[["kind"]].robust.composite("time", method="median").kind == 4).all()


def test_classes_with_units_are_filtered_and_majority_prefers_them():
    cover = image([[1, 1, 1], [1, 2, 1], [1, 1, 1]], flag_values=[1, 2], flag_meanings="crop town", units="1")
    assert cover.robust.median(size=3)[1, 1] == 1
    result = xr.Dataset({"cover": cover, "height": (PLANE, PIXELS[:3, :3])}).robust.majority(3)
    assert result.cover[1, 1] == 1
    assert_array_equal(result.height, PIXELS[:3, :3])


@pytest.mark.parametrize(
    "attrs",
    [
        {"flag_values": [254]},
        {"flag_values": [253, 254], "valid_range": [0, 100]},
        {"flag_values": [253, 254], "scale_factor": 0.01},
    ],
)
def test_a_measurement_with_codes_is_filtered_around_them(attrs):
    values = np.where(np.eye(12, 16), 254, PIXELS // 2).astype("uint8")
    result = xr.Dataset({"ice": image(values, units="1", **attrs)}).robust.mean(3)
    assert_array_equal(result.ice, rf.mean(values, 3, nodata=254))


@pytest.mark.parametrize(
    ("name", "attrs"),
    [
        ("a", {"standard_name": "longitude"}),
        ("a", {"units": "degrees_N"}),
        ("Latitude", {}),
        ("a", {"units": "s since 2000-01-01"}),
    ],
)
def test_positions_and_times_pass_through_unless_they_are_alone(name, attrs):
    swath = xr.Dataset({"sst": (("row", "col"), PIXELS), name: (("row", "col"), PIXELS, attrs)})
    result = swath.robust.median(size=3)
    assert_array_equal(result[name], PIXELS)
    assert_array_equal(swath[[name]].robust.median(size=3)[name], result.sst)


@pytest.mark.parametrize(
    ("dims", "coords", "attrs"),
    [
        (("number_of_lines", "pixels_per_line", "wavelength_3d"), {}, {}),
        (("easting", "northing", "depth"), {}, {}),
        (("a", "b", "c3"), {"a": ("a", range(10), {"units": "degrees_north"}), "lon": ("b", range(12))}, {}),
        (("a", "b", "c3"), {"latitude": (("a", "b"), CUBE[..., 0])}, {}),
        (("a", "b", "c3"), {}, {"spatial:dimensions": ["a", "b"]}),
    ],
)
def test_spatial_dimensions_that_are_not_last(dims, coords, attrs):
    cube = xr.DataArray(CUBE, coords, dims, attrs=attrs)
    expected = ndimage.median_filter(CUBE, (3, 3, 1))
    assert_array_equal(cube.robust.median(size=3), expected)
    assert_array_equal(cube.to_dataset(name="v").reset_coords().robust.median(size=3).v, expected)


@pytest.mark.parametrize(
    "cube",
    [
        xr.DataArray(CUBE, dims=("a", "b", "nBands")),
        xr.DataArray(CUBE, dims=("a", "spectral_channel", "b")),
        xr.DataArray(CUBE, {"k": ("k", range(6), {"standard_name": "radiation_wavelength"})}, ("a", "b", "k")),
        xr.DataArray(CUBE[..., :3]),
    ],
)
def test_bands_are_never_taken_for_columns(cube):
    with pytest.raises(ValueError, match="pass dims"):
        cube.robust.median(size=3)


@pytest.mark.parametrize("dims", [("time", "a", "b"), ("band", "band4_rows", "band4_columns"), ("nBands", "a", "b")])
def test_the_last_two_dimensions_stay_the_default(dims):
    narrow = CUBE[..., :3]
    assert_array_equal(xr.DataArray(narrow, dims=dims).robust.median(size=3), ndimage.median_filter(narrow, (1, 3, 3)))


def test_a_list_keeps_what_each_array_knows_of_its_gaps():
    masked = [np.ma.masked_equal(np.full((2, 2), value, "int16"), -9999) for value in (-9999, -9999, 50)]
    assert (rf.composite(masked, axis=0, method="median") == 50).all()
    dates = [image(own.data, "int16", _FillValue=-9999).assign_coords(time=day) for day, own in enumerate(masked)]
    result = rf.composite(dates, "time", method="median")
    assert result.dims == PLANE and result.dtype == np.int16 and (result == 50).all()
    differing = [image([[0, 10]], _FillValue=0), image([[8, 9]], _FillValue=9, scale_factor=0.5)]
    assert rf.composite(differing, axis=0, method="mean").values.tolist() == [[4, 10]]


def test_a_variable_keeps_its_nodata_and_labels():
    variable = xr.Variable(PLANE, np.where(np.eye(3), 5, -9999).astype("int16"), {"_FillValue": -9999})
    assert rf.median(variable, 3).identical(variable)
    assert rf.noise.gaussian(variable, 1.0, rng=0)[0, 1] == -9999


def test_a_composite_takes_its_dimension_in_a_list():
    assert xr.DataArray(np.ones((3, 2, 2)), dims=STACK).robust.composite(["time"]).dims == PLANE


def test_a_tree_is_filtered_node_by_node():
    dates = np.stack([PIXELS, PIXELS + 2])
    nodes = {
        "/": xr.Dataset(coords={"time": [1, 2]}, attrs={"title": "scene"}),
        "/r10m": xr.Dataset({"red": (STACK, dates), "nir": (STACK, dates)}),
        "/r20m": xr.Dataset({"red": (STACK, dates[:, ::2, ::2])}),
        "/quality": xr.Dataset({"cloud": image(dates % 2, dims=STACK, flag_values=[0, 1])}),
    }
    tree = xr.DataTree.from_dict(nodes)
    result = tree.robust.median(3)
    assert_array_equal(result["r20m/red"][0], ndimage.median_filter(PIXELS[::2, ::2], 3))
    assert result["quality"].identical(tree["quality"]) and result.attrs == tree.attrs
    chosen = rf.median(tree, 3, variables="r10m/red")
    assert [chosen[path].equals(tree[path]) for path in ("r10m/red", "r10m/nir", "r20m/red")] == [False, True, True]
    composite = tree.robust.composite("time", method="mean")
    assert "time" not in composite["r10m"].dims
    assert_array_equal(composite["r10m/nir"], PIXELS + 1)
    with pytest.raises(ValueError, match="no node"):
        tree.robust.composite("date")


def test_statistics_are_dropped_without_a_word():
    with warnings.catch_warnings(action="error"):
        result = image(PIXELS, actual_range=[1, 199], STATISTICS_MEAN=99.5, units="K").robust.median(3)
    assert result.attrs == {"units": "K"}


def test_a_lazy_mask_on_an_array_in_memory():
    array = image(PIXELS, "float32")
    assert_array_equal(array.robust.median(3, mask=(array > 50).chunk()), rf.median(PIXELS, 3, mask=PIXELS > 50))


def test_an_output_never_replaces_a_band():
    with pytest.raises(ValueError, match="'count', and a band has that name"):
        rf.geomad(xr.Dataset({"red": (STACK, CUBE), "count": (STACK, CUBE)}), "time")
