"""
Smooth an elevation model
=========================

Remove the spikes with `despike`, and then smooth with `ittm`. A chain runs both, and writes nothing in between.

.. code-block:: sh

    robust-filters chain sample/dem.tif smooth_dem.tif --filters 'despike,ittm(size=3)'

Smoothing lowers ridges and raises valley floors, so keep the window small, or try `denoise`.
For heights that are stored as integers, pass `dtype="float32"`, or gentle slopes become terraces.

The sample is matplotlib's elevation model of the Jacksboro fault in Tennessee, with its own longitudes and latitudes.
The noise and the spikes are simulated.
For your own data, run ``python examples/recipes/smooth_dem.py dem.tif``.
"""

import rioxarray
import samples

import robust_filters as rf

source = samples.own_file() or samples.rough_dem()

rf.filter_store(source, "smooth_dem.tif", ["despike", ("ittm", {"size": 3})], overwrite=True)


def relief(path):
    """The slope towards the north-west, which looks like a landscape that is lit from there."""
    heights = rioxarray.open_rasterio(path, masked=True)
    return heights.differentiate("x") - heights.differentiate("y")


pictures = {"rough": relief(source), "despike, then ittm": relief("smooth_dem.tif")}
samples.draw(pictures).savefig("smooth_dem.png")
