"""
Fill scan-line gaps
===================

`fill_gaps` closes narrow gaps, such as Landsat 7's, from the pixels on both sides, and changes nothing else.

.. code-block:: sh

    robust-filters fill_gaps sample/gaps.tif filled.tif

The gaps must be marked as missing: if they are zeros that the file does not declare, pass `nodata=0`. Gaps wider than
`max_gap`, 16 pixels by default, stay, and so do those that are open to the edge. See :doc:`/repair`.

The sample is a Copernicus Sentinel-2 scene from the spyndex package, on a made-up grid. The gaps, shown in yellow,
are simulated.
For your own data, run ``python examples/recipes/fill_scan_gaps.py landsat7.tif``.
"""

import rioxarray
import samples

import robust_filters as rf

scene = rioxarray.open_rasterio(samples.own_file() or samples.scene_with_gaps())

filled = rf.fill_gaps(scene)
filled.rio.to_raster("filled.tif")

pictures = {"with gaps": scene, "fill_gaps": filled}
samples.draw(pictures).savefig("fill_scan_gaps.png")
