"""Declared sizes beyond any real archive's are refused before they take memory."""

import json
import tracemalloc
from pathlib import Path

import netCDF4
import pytest
import zarr

from tests.stores.helpers import fail_at_block_five, median_job, noise, write_raster


def declare_zarr(shape, chunks, shards=None):
    zarr.create_array("in.zarr", shape=(4, 4), chunks=(2, 2), shards=shards and (4, 4), dtype="uint16")
    metadata = json.loads(Path("in.zarr/zarr.json").read_text())
    metadata["shape"], metadata["chunk_grid"]["configuration"]["chunk_shape"] = shape, shards or chunks
    if shards:
        metadata["codecs"][0]["configuration"]["chunk_shape"] = chunks
    Path("in.zarr/zarr.json").write_text(json.dumps(metadata))
    return "in.zarr"


def declare_vrt(width, height):
    Path("in.vrt").write_text(
        f'<VRTDataset rasterXSize="{width}" rasterYSize="{height}"><GeoTransform>0,1,0,0,0,-1</GeoTransform>'
        '<VRTRasterBand dataType="Byte" band="1"/></VRTDataset>'
    )
    return "in.vrt"


def declare_netcdf(side, chunks):
    with netCDF4.Dataset("in.nc", "w") as file:
        for dim in "yx":
            file.createDimension(dim, side)
        file.createVariable("v", "u1", ("y", "x"), chunksizes=chunks)
    return "in.nc"


@pytest.mark.parametrize(
    ("declare", "sizes", "cause"),
    [
        (declare_zarr, ([2**62, 2**62], [512, 512]), "along one axis"),
        (declare_zarr, ([10**9, 10**9], [512, 512]), "pixels in its shape"),
        (declare_zarr, ([10**5, 10**5], [1, 1]), "blocks"),
        (declare_zarr, ([100, 100], [10**6, 10**6]), "bytes in each chunk"),
        (declare_zarr, ([10**6, 10**6], [1000, 1000], [10**6, 10**6]), "bytes in each shard"),
        (declare_zarr, ([10**4, 10**4], [1, 1], [10**4, 10**4]), "chunks in each shard"),
        (declare_vrt, (2**31 - 1, 9), "along one axis"),
        (declare_vrt, (10**8, 10**8), "pixels in its shape"),
        (declare_vrt, (2 * 10**7, 2 * 10**7), "blocks"),
        (declare_netcdf, (10**9, (64, 64)), "pixels in its shape"),
        (declare_netcdf, (10**6, (2, 2)), "blocks"),
    ],
)
def test_a_source_or_mask_past_a_limit(declare, sizes, cause):
    huge = declare(*sizes)
    median_job(write_raster("small.tif", noise((1, 9, 9))), "small.zarr")  # so that all is imported
    tracemalloc.start()
    try:
        for source, target, options in (
            (huge, "out.zarr", {}),
            (huge, "out.tif", {}),
            ("small.tif", "a.nc", {"mask": huge}),
        ):
            with pytest.raises(OSError, match=f"too large.*{cause}.*the limit is"):
                median_job(source, target, options)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()
    assert not list(Path().glob("out*"))


def test_the_earth_at_ten_metres_starts():
    fail_at_block_five(declare_zarr([2 * 10**6, 4 * 10**6], [512, 512]), options={"size": 3})
    assert any(Path("out.zarr/robust-filters-progress").glob("*.jsonl"))
