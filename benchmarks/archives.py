"""Jobs on many dates and many files, all on two threads."""

import os
import subprocess

import netCDF4
import numpy as np
import rasterio

import robust_filters as rf

from .common import SMOKE, cases, scene, tracked, with_collar
from .stores import ENVIRONMENT, PLACE, THREADS, command, least_seconds, peak_megabytes

MEDIAN = {"method": "median"}


def _mirrored(shape):
    image = scene("uint16")[: shape[0], : shape[1]]
    return with_collar(np.pad(image, [(0, a - b) for a, b in zip(shape, image.shape, strict=True)], "symmetric"), 0)


def _write_copies(folder, image, count, **layout):
    """GeoTIFFs that are links to one, which spares the disk and changes nothing for a job."""
    os.mkdir(folder)
    profile = {"dtype": image.dtype, "nodata": 0, "compress": "deflate", **PLACE, **layout}
    with rasterio.open(f"{folder}/0.tif", "w", "GTiff", *image.shape[::-1], 1, **profile) as file:
        file.write(image, 1)
    for index in range(1, count):
        os.link(f"{folder}/0.tif", f"{folder}/{index}.tif")


class OneChunkForEachDate:
    """A median composite of a netCDF file of 570 MB, in which each of 34 dates is one compressed chunk."""

    def setup_cache(self):
        image = _mirrored((64, 128) if SMOKE else (2048, 4096))
        with netCDF4.Dataset("dates.nc", "w") as file:
            dims = [
                file.createDimension(*pair).name for pair in zip(("time", "y", "x"), (34, *image.shape), strict=True)
            ]
            layout = {"chunksizes": (1, *image.shape), "zlib": True, "complevel": 1, "fill_value": 0}
            variable = file.createVariable("red", "u2", dims, **layout)
            for date in range(34):
                variable[date] = np.roll(image, date, 1)
        rf.composite(np.stack([image[:64, :64]] * 34), axis=0, nodata=0, **MEDIAN)

    @tracked("of the time of reading it whole and filtering in memory")
    def track_time(self):
        """At most 2."""

        def in_memory():
            with netCDF4.Dataset("dates.nc") as file:
                file.set_auto_mask(False)
                rf.composite(file["red"][:], axis=0, nodata=0, workers=THREADS, **MEDIAN)

        job = least_seconds(
            lambda: rf.filter_store("dates.nc", "out.tif", "composite", {"dim": "time", **MEDIAN}, workers=THREADS), 1
        )
        return job / least_seconds(in_memory, 1)


class LongStack:
    """``robust-filters composite`` on 400 GeoTIFFs of 2,048 x 2,048, with at most 256 files open."""

    params, param_names = [cases("tiled", "striped")], ["layout"]

    def setup_cache(self):
        image, count = (_mirrored((64, 64)), 34) if SMOKE else (_mirrored((2048, 2048)), 400)
        _write_copies("tiled", image, count, tiled=True, blockxsize=512, blockysize=512)
        _write_copies("striped", image, count)
        rf.composite(np.stack([image[:64, :64]] * count), axis=0, nodata=0, **MEDIAN)

    @tracked("MB")
    def track_peak(self, layout):
        """At most 1,500."""
        return peak_megabytes("composite", f"{layout}/*.tif", f"out {layout}.tif", "--method", "median", "--overwrite")


class Batch:
    """``robust-filters median`` on GeoTIFFs of 256 x 256, each by itself."""

    def setup_cache(self):
        _write_copies("scenes", _mirrored((256, 256)), 2 if SMOKE else 100)
        rf.median(_mirrored((256, 256)), nodata=0)

    @tracked("times as long as one file")
    def track_a_hundred_files(self):
        """At most 5."""

        def job(*paths):
            return lambda: subprocess.run(command("median", *paths), env=ENVIRONMENT, check=True, capture_output=True)

        return least_seconds(job("scenes/*.tif", "out.all/{stem}.tif"), 2) / least_seconds(
            job("scenes/0.tif", "out.tif"), 2
        )
