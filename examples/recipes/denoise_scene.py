"""
Denoise a scene
===============

`denoise` removes noise and impulses, keeps edges and texture, and needs no parameters. `ittm` is quicker, and blurs
more.

.. code-block:: sh

    robust-filters denoise sample/noisy.tif denoised.tif
    robust-filters ittm sample/noisy.tif smoothed.tif --size 5

Each band is filtered by itself, and the type, nodata value and georeferencing are kept. If lone bright pixels are
real, as ships are, pass `keep_points=True` to `denoise`. See :doc:`/denoise`.

The sample is a Copernicus Sentinel-2 scene from the spyndex package, on a made-up grid. The noise is simulated.
For your own data, run ``python examples/recipes/denoise_scene.py scene.tif``.
"""

import rioxarray
import samples

import robust_filters as rf

scene = rioxarray.open_rasterio(samples.own_file() or samples.noisy_scene())

denoised = rf.denoise(scene)
denoised.rio.to_raster("denoised.tif")

# Every filter is both a function and a method of .robust.
smoothed = scene.robust.ittm(size=5)
smoothed.rio.to_raster("smoothed.tif")

pictures = {"noisy": scene, "ittm": smoothed, "denoise": denoised}
samples.draw(pictures).savefig("denoise_scene.png")
