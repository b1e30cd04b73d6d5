"""
Despeckle radar
===============

`kuan` removes speckle and keeps the scene's brightness. `refined_lee` keeps field boundaries sharper. Both can
estimate the number of looks from the scene.

.. code-block:: sh

    robust-filters kuan sample/sigma0_db.tif kuan.tif --looks auto --units db
    robust-filters refined_lee sample/sigma0_db.tif lee.tif --looks auto --units db

`units` must say what the file holds: `db`, `intensity` or `amplitude`. Do not use `median` or `ittm`, which darken
radar scenes. See :doc:`/radar`.

The sample is not real radar. It is the red band of a Copernicus Sentinel-2 scene from the spyndex package, on a
made-up grid, under simulated speckle of 4.4 looks.
For your own data, run ``python examples/recipes/despeckle_radar.py sigma0_db.tif``.
"""

import rioxarray
import samples

import robust_filters as rf

scene = rioxarray.open_rasterio(samples.own_file() or samples.speckled_band())

smooth = rf.kuan(scene, looks="auto", units="db")
smooth.rio.to_raster("kuan.tif")

sharp = rf.refined_lee(scene, looks="auto", units="db")
sharp.rio.to_raster("lee.tif")

pictures = {"speckled": scene, "kuan": smooth, "refined_lee": sharp}
samples.draw(pictures).savefig("despeckle_radar.png")
