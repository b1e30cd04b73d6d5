"""The speckle filters, against their twins, Orfeo Toolbox and known figures."""

import doctest

import dask.array as da
import numpy as np
import pytest
import rasterio
import skimage.data
import xarray as xr

import robust_filters as rf
from benchmarks.radar import ORFEO, ORFEO_NAMES, despeckled, orfeo_job, simulated_psnr
from robust_filters.kernels.speckle.lee_sigma import sigma_range
from robust_filters.kernels.speckle.units import from_intensity, to_intensity
from tests import reference
from tests.reference import speckle as twins
from tests.stores.helpers import real_raster
from tests.support import assert_same, over

SPATIAL = ["lee", "kuan", "frost", "gamma_map", "refined_lee", "lee_sigma"]
every_unit = pytest.mark.parametrize("units", ["intensity", "amplitude", "db"])


def power(shape=(14, 30), looks=4, gaps=0.05):
    """Two fields and a bright target, with speckle and NaN."""
    rng = np.random.default_rng(0)
    truth = np.where(np.arange(shape[-1]) > shape[-1] // 2, 0.3, np.full(shape, 0.05))
    truth[..., 5:8, 5:8] = 4
    return np.where(rng.random(shape) < gaps, np.nan, truth * rng.gamma(looks, 1 / looks, shape))


def twin(name, image, units="intensity", **options):
    """With four looks. The twins take any negative pixel for missing, so decibels go through them 200 higher."""
    lift = 200 * (units == "db")
    options |= {} if name == "frost" else {"looks": 4}
    if "target_level" in options:
        options["target_level"] += lift
    return reference.expected(name, image + lift, units=units, **options) - lift


@pytest.fixture(scope="module")
def sentinel():
    """Real intensity, with about 6.3 looks."""
    with rasterio.open(real_raster("s1_grd_vv_db_20m.tif")) as file:
        return (10 ** (file.read(1).astype("f8") / 10)).astype("f4")


@over(SPATIAL)
@every_unit
def test_every_unit_agrees_with_the_twin(name, units):
    image = twins.FROM_INTENSITY[units](power())
    result = despeckled(name, image, 4, units=units, missing="fill")
    np.testing.assert_allclose(result, twin(name, image, units, missing="fill"), 1e-7, 1e-7 * (units == "db"))


@over([name for name in SPATIAL if name != "refined_lee"])
@pytest.mark.parametrize("size", [1, (3, 11), (13, 1)], ids=str)
def test_other_boxes(name, size):
    np.testing.assert_allclose(despeckled(name, power(), 4, size=size), twin(name, power(), size=size), 1e-7)


def test_decibels_convert_to_the_last_digits():
    decibels = np.random.default_rng(0).uniform(-1400, 1400, 1000) / np.resize([1, 100, 1e4], 1000)
    intensity = 10 ** (decibels / 10)
    np.testing.assert_allclose(to_intensity(decibels, "db"), intensity, 2e-13)
    np.testing.assert_allclose(from_intensity(intensity, "db"), 10 * np.log10(intensity), 2e-15)


@over([*SPATIAL, "quegan"])
@every_unit
@pytest.mark.parametrize("scale", [0.01, -0.01])
def test_packed_data_are_filtered_as_their_physical_values(name, units, scale):
    stored = np.rint((twins.FROM_INTENSITY[units](power((2, 14, 30), gaps=0) * 20) - 1.005) / scale).astype("i2")
    stored[0, 3, 3] = -200 * np.sign(scale)  # which is negative
    packed = xr.DataArray(stored, dims=("time", "y", "x"), attrs={"scale_factor": scale, "add_offset": 1.005})
    options = {"units": units, "dtype": "f8"} | ({"dim": "time"} if name == "quegan" else {})
    plain = despeckled(name, packed.copy(data=stored * scale + 1.005).drop_attrs(), 4, **options)
    np.testing.assert_allclose(despeckled(name, packed, 4, **options) * scale + 1.005, plain, 1e-9, 1e-9)


@over(SPATIAL)
@pytest.mark.parametrize("units", ["intensity", "amplitude"])
def test_negative_pixels_are_missing(name, units):
    gaps = np.isnan(power())
    result = despeckled(name, np.where(gaps, -0.01, power()), 4, units=units)
    assert_same(result, np.where(gaps, -0.01, despeckled(name, power(), 4, units=units)))


@over([*SPATIAL, "quegan"])
@every_unit
def test_extreme_values_give_finite_results_and_constants_stay(name, units):
    options = {"units": units} | ({"axis": 0} if name == "quegan" else {"channel_axis": 0})
    extremes = [0, 5e-324, 1e-200, 1, 3000, 1e200, 1.7e308] + [-9999, -1.7e308] * (units == "db")
    assert np.isfinite(despeckled(name, np.random.default_rng(0).choice(extremes, (3, 9, 40)), 4, **options)).all()
    for constant in *extremes, 0.1, 2**53 + 1:
        image = np.full((3, 4, 5), constant)
        assert_same(despeckled(name, image, 4, **options), image)


@over(SPATIAL)
@pytest.mark.parametrize("units", ["intensity", "amplitude"])
@pytest.mark.parametrize("gain", [2.0**-900, 2.0**300, 2.0**1020])
def test_the_scale_of_the_data_makes_no_difference(name, units, gain):
    assert_same(despeckled(name, power() * gain, 4, units=units), despeckled(name, power(), 4, units=units) * gain)


@over(SPATIAL)
def test_twelve_orders_of_magnitude_cost_the_dark_parts_nothing(name):
    sea = (power(gaps=0) * 1e-5).astype("f4")
    harbour = sea.copy()
    harbour[3:5, 10:12], harbour[11, 2] = 1e6, 3e7
    result = despeckled(name, harbour, 4)
    np.testing.assert_allclose(result, twin(name, harbour), 2e-7)
    assert_same(result[:, 15:], despeckled(name, sea, 4)[:, 15:])


@pytest.mark.parametrize(
    ("name", "options", "one_look", "several_looks", "flat_looks", "brightness"),
    [
        ("lee", {}, 21.96, 26.00, 72.3, 0.990),
        ("kuan", {}, 22.89, 26.13, 72.5, 0.991),
        ("frost", {}, 15.93, 27.21, 68.3, 0.990),
        ("frost", {"damping": 0.5}, 23.44, 25.41, 71.1, 0.996),
        ("gamma_map", {}, 20.97, 24.98, 70.8, 0.973),
        ("refined_lee", {}, 21.91, 25.84, 44.7, 0.962),
        ("lee_sigma", {}, 21.82, 26.22, 57.2, 0.974),
        ("mean", {}, 22.65, 24.04, 71.5, 1.000),
        ("median", {}, 17.90, 24.03, 59.3, 0.906),
        ("ittm", {}, 18.13, 24.10, 61.3, 0.907),
    ],
)
class TestTheTableInTheDocs:
    def test_simulated(self, name, options, one_look, several_looks, flat_looks, brightness):
        measured = [simulated_psnr(name, looks, **options) for looks in (1, 4.4)]
        assert measured == pytest.approx([one_look, several_looks], abs=0.01)

    def test_real(self, sentinel, name, options, one_look, several_looks, flat_looks, brightness):
        result = despeckled(name, sentinel, 6.3, **options).astype("f8")
        assert 1 / twins.moments(result[185:210, 75:100])[1] == pytest.approx(flat_looks, abs=0.1)
        assert result.mean() / sentinel.mean() == pytest.approx(brightness, abs=0.001)


@pytest.mark.skipif(not ORFEO, reason="Orfeo Toolbox is not installed")
@over(ORFEO_NAMES)
def test_agrees_with_orfeo_toolbox(name, sentinel, tmp_path):
    orfeo_job(name, sentinel, 6.3, tmp_path / "in.tif", tmp_path / "out.tif")()
    with rasterio.open(tmp_path / "out.tif") as file:
        theirs = file.read(1).clip(rf.minimum(sentinel, 7, mode="nearest"), rf.maximum(sentinel, 7, mode="nearest"))
    np.testing.assert_allclose(despeckled(name, sentinel, 6.3, mode="nearest"), theirs, 1e-6)


@pytest.mark.parametrize("normal", [(0, 1), (1, 0), (1, 1), (1, -1)], ids=str)
@pytest.mark.parametrize("levels", [(0.1, 0.7), (0.7, 0.1), (1, 1.001), (1e6, 1e-6)], ids=str)
def test_refined_lee_leaves_a_step_as_it_is(normal, levels):
    rows, columns = np.indices((24, 24)) - 12
    step = np.where(rows * normal[0] + columns * normal[1] > 0, *levels)
    assert_same(rf.refined_lee(step, looks=1, units="intensity")[3:-3, 3:-3], step[3:-3, 3:-3])


@pytest.mark.parametrize(("looks", "coverage"), [(1, 0.9), (4, 0.9), (4.4, 0.5), (0.5, 0.8), (50, 0.99)])
def test_the_sigma_range_is_what_integration_gives(looks, coverage):
    assert sigma_range(looks, coverage) == pytest.approx(twins.sigma_range(looks, coverage), 1e-7)
    low, high, variation = sigma_range(4, 0.9)
    assert (low, high, variation**0.5) == pytest.approx((0.3772, 2.0888, 0.3990), abs=5e-5)


@pytest.mark.parametrize("size", [3, 7])
def test_lee_sigma_keeps_bright_targets_exactly(size):
    image = 10 * np.log10(power())
    options = {"size": size, "units": "db", "target_level": -4.0, "coverage": 0.8}
    result = rf.lee_sigma(image, looks=4, **options)
    np.testing.assert_allclose(result, twin("lee_sigma", image, **options), atol=1e-7)
    assert_same(result[5:8, 5:8], image[5:8, 5:8])
    assert_same(rf.lee_sigma(da.from_array(image, 3), looks=4, **options), result)


@every_unit
def test_quegan_agrees_with_its_twin_on_any_axis_and_chunking(units):
    stack = power((5, 14, 30), gaps=0.2)
    stack[1, :9, :9], stack[:, 10, 20] = np.nan, np.nan
    if units != "db":
        stack[2, :, 20:] = 0
    stack, options = twins.FROM_INTENSITY[units](stack), {"size": 5, "units": units, "missing": "fill"}
    result = rf.quegan(stack, axis=0, **options)
    np.testing.assert_allclose(result, twins.quegan(stack, 5, units), 1e-12, 1e-12)
    assert_same(rf.quegan(np.moveaxis(stack, 0, -1), axis=-1, **options), np.moveaxis(result, 0, -1))
    labelled = xr.DataArray(stack, dims=("time", "y", "x")).chunk(time=2, y=5, x=11)
    assert_same(labelled.robust.quegan(dim="time", **options), result)
    assert_same(rf.quegan(stack, 5, units=units, axis=0), np.where(np.isnan(stack), np.nan, result))


def test_quegan_restores_a_simulated_stack():
    assert [simulated_psnr("quegan", looks) for looks in (1, 4.4)] == pytest.approx([19.17, 25.51], abs=0.01)


@every_unit
@pytest.mark.parametrize("size", [5, 9])
def test_estimate_looks_agrees_with_its_twin(units, size):
    image = power((100, 140), gaps=0.003)
    image[40:70, :30] = 1
    image = twins.FROM_INTENSITY[units](image)
    estimate = rf.estimate_looks(image, size, units=units)
    assert estimate == pytest.approx(twins.estimate_looks(image, size, units), 1e-9)
    assert rf.estimate_looks(da.from_array(image, 37), size, units=units) == estimate


@pytest.mark.parametrize(("looks", "estimate"), [(1, 1.02), (4.4, 4.28)])
def test_the_looks_of_a_simulated_scene(looks, estimate):
    image = rf.noise.radar_speckle((skimage.data.camera() + 1.0) ** 2, looks, rng=0)
    assert rf.estimate_looks(image, units="intensity") == pytest.approx(estimate, abs=0.005)


def test_the_looks_of_a_real_scene(sentinel):
    assert rf.estimate_looks(sentinel, units="intensity") == pytest.approx(6.29, abs=0.005)


@over([name for name in SPATIAL if name != "frost"])
def test_automatic_looks_are_each_planes_estimate(name):
    holed = power((40, 70), gaps=0)
    holed[::8] = np.nan  # which leaves no whole cell
    planes = np.stack([power((40, 70), looks=1, gaps=0), power((40, 70), looks=9, gaps=0), holed])
    looks = rf.estimate_looks(planes, units="intensity", channel_axis=0)
    np.testing.assert_allclose(looks, [1, 9, np.nan], 0.15)
    result = despeckled(name, planes, "auto", channel_axis=0)
    assert_same(result, np.stack([despeckled(name, planes[0], looks[0]), despeckled(name, planes[1], looks[1]), holed]))
    assert_same(despeckled(name, planes[:2], looks[:2], channel_axis=0), result[:2])
    assert_same(despeckled(name, da.from_array(planes, (2, 17, 30)), "auto", channel_axis=0), result)


def test_the_example_of_estimate_looks_is_true():
    example = doctest.DocTestParser().get_doctest(rf.estimate_looks.__doc__, {"np": np, "rf": rf}, "", None, None)
    assert doctest.DocTestRunner().run(example) == (0, 2)


def test_jobs_equal_calls_in_memory_and_warn_of_decibels(tmp_path):
    stack = xr.DataArray(10 * np.log10(power((3, 40, 70), gaps=0.002) / 9), dims=("time", "y", "x"), name="vv")
    stack.chunk(time=1, y=16, x=32).to_zarr(tmp_path / "in.zarr", consolidated=False)
    for name, options in ("lee_sigma", {"looks": "auto", "units": "db"}), ("quegan", {"dim": "time", "units": "db"}):
        rf.filter_store(tmp_path / "in.zarr", tmp_path / f"{name}.zarr", name, options)
        assert_same(xr.open_zarr(tmp_path / f"{name}.zarr", consolidated=False).vv, getattr(rf, name)(stack, **options))
    with pytest.warns(UserWarning, match="probably decibels"):
        rf.filter_store(tmp_path / "in.zarr", tmp_path / "wrong.zarr", "lee", {"looks": 4, "units": "intensity"})


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("lee", {"units": "dB"}, "'intensity', 'amplitude', 'db'"),
        ("lee", {"looks": 0}, "looks must be above zero"),
        ("lee", {"looks": np.inf}, "looks must be a finite"),
        ("lee", {"looks": None}, "'auto'"),
        ("lee", {"looks": "many"}, "'auto'"),
        ("lee", {"looks": [1, 2]}, "looks"),
        ("lee", {"looks": xr.Dataset({"vv": 4})}, "each variable by itself"),
        ("lee", {"size": 6}, "odd"),
        ("lee", {"size": np.ones((3, 3), bool)}, "cannot be a footprint"),
        ("frost", {"damping": -1}, "damping"),
        ("lee_sigma", {"coverage": 1}, "below 1"),
        ("lee_sigma", {"target_level": np.nan}, "target_level"),
        ("quegan", {}, "either dim"),
        ("quegan", {"axis": 0}, "2-D"),
    ],
)
def test_bad_arguments(name, options, message):
    options = {"looks": 4} | options
    with pytest.raises((TypeError, ValueError), match=message):
        despeckled(name, power(), **options)
