"""Any chunking, tiling and thread count gives the same bits, and metadata come through."""

import dask
import dask.array as da
import numpy as np
import pytest
import rasterio
import rioxarray
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from robust_filters.engine import blocks
from tests.support import (
    MODES,
    VALUE_FILTERS,
    WINDOW_FILTERS,
    assert_same,
    every_any_window_filter,
    every_filter,
    over,
    recipe,
    run,
    scene,
)


@pytest.fixture(autouse=True)
def one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


def cuts(length):
    return st.sets(st.integers(1, length - 1), max_size=3).map(
        lambda at: tuple(np.diff([0, *sorted(at), length]).tolist())
    )


@every_filter
@given(
    mode=st.sampled_from(["wrap", *MODES]),
    chunks=st.tuples(cuts(45), cuts(83)),
    dtype=st.sampled_from(["f4", "u1"]),
    impulses=st.sampled_from([0.9, 0.15]),
    missing=st.sampled_from(["keep", "fill", "propagate"]),
)
def test_random_chunks(name, mode, chunks, dtype, impulses, missing):
    image = scene((45, 83), dtype, impulses=impulses)
    image[8:11, 60:64] = 100  # gaps in some chunks only
    options = {"mode": mode, "cval": 30, "nodata": 100, "missing": missing}
    result = run(name, da.from_array(image, chunks), **options)
    assert result.chunks == chunks
    assert_same(result.compute(), run(name, image, **options))


@every_filter
@pytest.mark.parametrize("mode", MODES)
def test_chunks_thinner_than_the_reach(name, mode):
    for shape, chunks in ((2, 5), 1), ((40, 21), (1, 21)):
        image = scene(shape, impulses=0.9)
        assert_same(run(name, da.from_array(image, chunks), size=7, mode=mode), run(name, image, size=7, mode=mode))


@every_filter
@pytest.mark.parametrize("mode", ["reflect", "wrap", "ignore"])
def test_tiles_and_threads(name, mode, monkeypatch):
    image = scene((150, 300), impulses=0.5)
    image[3, 5], image[100, 200] = np.nan, 3e38
    whole = run(name, image, mode=mode, workers=1)
    monkeypatch.setattr(blocks, "_TILE_SAMPLES", 2000)
    monkeypatch.setattr(blocks, "_SELECTION_TILE_SAMPLES", 4000)
    monkeypatch.setattr(blocks, "_TILE_WIDTH", 100)
    monkeypatch.setattr(blocks, "_WORK_FOR_THREADS", 0)
    assert_same(run(name, image, mode=mode, workers=3), whole)


@over([name for name in WINDOW_FILTERS if np.max(recipe(name).window.halo) > 20])
@pytest.mark.parametrize("mode", ["reflect", "wrap"])
def test_chunks_wider_than_a_long_reach(name, mode):
    image = scene((330, 450), impulses=0.9) + np.resize([0, 0, 40], (330, 1)).astype("f4") * (name == "destripe")
    image[100:135, 200:240], image[170:185], image[:, 220:223] = 255, np.nan, np.nan
    assert_same(run(name, da.from_array(image, (110, 225)), mode=mode), run(name, image, mode=mode))


@every_any_window_filter
@pytest.mark.parametrize("size", [(3, 1, 1), (3, 3, 5), (1, 17, 17)], ids=str)
def test_chunked_volumes(name, size):
    image = scene((6, 20, 70))
    image[0, :3, :3] = np.nan
    assert_same(run(name, da.from_array(image, (2, 11, 30)), size=size), run(name, image, size=size))


@every_filter
@pytest.mark.parametrize("mode", ["reflect", "wrap"])
def test_chunked_masks(name, mode):
    image, valid = scene((2, 40, 41)), scene((40, 41), seed=1) > 0
    options = {"channel_axis": 0, "mode": mode}
    whole = run(name, image, mask=valid, **options)
    for mask in valid, da.from_array(valid, 13):
        assert_same(run(name, da.from_array(image, (1, 20, 20)), mask=mask, **options), whole)
    hidden = np.ma.MaskedArray(image, ~np.stack([valid, valid]))
    result = run(name, da.from_array(hidden, (1, 20, 20), asarray=False), **options).compute()
    assert_same(result.data, whole)
    assert_same(np.ma.getmaskarray(result), run(name, hidden, **options).mask)


@every_filter
def test_uneven_chunks_come_through_to_zarr(name, tmp_path):
    image = xr.DataArray(scene((21, 21)), dims=("y", "x"), name="band").chunk(10)
    result = run(name, image, size=7)
    assert result.chunks == image.chunks
    result.to_zarr(tmp_path / "out.zarr", consolidated=False)
    assert_same(xr.open_zarr(tmp_path / "out.zarr", consolidated=False).band, run(name, image.values, size=7))


@every_filter
def test_building_computes_nothing_and_keys_follow_the_call(name):
    def refuse(*args, **kwargs):
        raise AssertionError("computed")

    image = xr.DataArray(da.from_array(scene(), 10), dims=("y", "x"))
    changes = [{}, {"mode": "mirror"}, {"nodata": 3}, {"missing": "propagate"}, {"min_count": 2}, {"mask": image > 9}]
    with dask.config.set(scheduler=refuse):
        keys = [run(name, image, **change).data.name for change in changes]
        assert len(set(keys)) == len(keys)
        assert keys == [run(name, image, **change).data.name for change in changes]
        assert run(name, image + 1).data.name not in keys
        assert run(name, image, mask=image > 10).data.name not in keys
        with pytest.raises(ValueError, match="mode"):
            run(name, image, mode="symmetric")


@every_filter
@pytest.mark.parametrize(("masked", "grid_mapping"), [(False, "spatial_ref"), (True, "projection")])
def test_geotiff_round_trip(name, masked, grid_mapping, tmp_path):
    transform = rasterio.Affine(30, 0, 5e5, 0, -30, 4e6)
    profile = {"width": 27, "height": 23, "count": 1, "dtype": "int16", "crs": "EPSG:32633", "nodata": -9999}
    with rasterio.open(tmp_path / "in.tif", "w", transform=transform, **profile) as file:
        file.write(np.pad(scene(dtype="i2"), 2, constant_values=-9999), 1)
        file.update_tags(sensor="ETM+")
    with rioxarray.open_rasterio(tmp_path / "in.tif", masked=masked) as image:
        image = image.drop_vars("spatial_ref").rio.write_crs("EPSG:32633", grid_mapping).rename("red")
        result = run(name, image)
    assert result.name == "red" and result.encoding["grid_mapping"] == grid_mapping
    assert result.coords.identical(image.coords)
    if name in VALUE_FILTERS:
        assert result.attrs == image.attrs
        result.rio.to_raster(tmp_path / "out.tif")
        with rasterio.open(tmp_path / "out.tif") as file:
            assert (file.crs, file.transform, file.nodata, file.dtypes) == ("EPSG:32633", transform, -9999, ("int16",))
            assert file.tags()["sensor"] == "ETM+"
            assert (file.read_masks(1) > 0).sum() == 19 * 23


@every_filter
def test_packed_netcdf_round_trip(name, tmp_path):
    packing = {"dtype": "int16", "scale_factor": 0.01, "add_offset": 100.0, "_FillValue": -32768}
    image = xr.DataArray(scene(dtype="f8", gaps=0.05), dims=("lat", "lon"), name="sst", attrs={"units": "K"})
    image.to_netcdf(tmp_path / "in.nc", encoding={"sst": packing})
    image = xr.load_dataarray(tmp_path / "in.nc")
    result = run(name, image)
    result.to_netcdf(tmp_path / "out.nc")
    reopened = xr.load_dataarray(tmp_path / "out.nc")
    np.testing.assert_allclose(reopened, result, rtol=0, atol=0.005 + 1e-9)
    assert ("scale_factor" in reopened.encoding) == (name in VALUE_FILTERS)
    assert not packing.keys() & run(name, image, dtype="f4").encoding.keys()
