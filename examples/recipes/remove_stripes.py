"""
Remove detector stripes
=======================

`destripe` finds how much brighter or darker each line is than its neighbours, and subtracts that.

.. code-block:: sh

    robust-filters destripe sample/striped.tif destriped.tif --period 16

Give `period` only if the stripes repeat, as Landsat TM's do every 16 lines. MODIS is better without it. The stripes
must follow the rows, or with `along="columns"` the columns, so destripe before you reproject. See :doc:`/repair`.

The sample is a Copernicus Sentinel-2 scene from the spyndex package, on a made-up grid. The stripes are simulated.
For your own data, run ``python examples/recipes/remove_stripes.py band.tif``.
"""

import rioxarray
import samples

import robust_filters as rf

band = rioxarray.open_rasterio(samples.own_file() or samples.striped_band())

destriped = rf.destripe(band, period=16)
destriped.rio.to_raster("destriped.tif")

pictures = {"striped": band, "destripe": rf.destripe(band), "destripe(period=16)": destriped}
samples.draw(pictures).savefig("remove_stripes.png")
