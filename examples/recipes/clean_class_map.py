"""
Clean a map of classes
======================

`majority` gives each pixel the commonest class around it, which removes stray pixels and never invents a class.

.. code-block:: sh

    robust-filters majority sample/cover.tif clean_cover.tif --size 5

Roads and rivers that are narrower than half the window disappear too. `filter_store` and the command keep the file's
colour table. See :doc:`/classes`.

The sample has four classes of NDVI. They come from a Copernicus Sentinel-2 scene from the spyndex package, on a
made-up grid, under simulated noise.
For your own data, run ``python examples/recipes/clean_class_map.py cover.tif``.
"""

import rioxarray
import samples

import robust_filters as rf

source = samples.own_file() or samples.class_map()

rf.filter_store(source, "clean_cover.tif", "majority", {"size": 5}, overwrite=True)

before, after = rioxarray.open_rasterio(source), rioxarray.open_rasterio("clean_cover.tif")
pictures = {"classified": before, "majority": after}
samples.draw(pictures, cmap="YlGn").savefig("clean_class_map.png")
