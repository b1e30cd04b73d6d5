"""
Make a cloud-free composite
===========================

`geomedian` makes one clear scene from a folder of dates, and keeps the ratios between its bands. `trim` leaves out
the dates that lie far from the rest, such as cloudy ones.

.. code-block:: sh

    robust-filters geomedian 'sample/scenes/*.tif' composite.tif --trim 1.5

The files must lie on one grid, and each pixel must be clear on more than half of its dates. With more cloud than
that, mask the clouds first. See :doc:`/stacks`.

The sample is a Copernicus Sentinel-2 scene from the spyndex package, on a made-up grid. The dates, the growth of the
fields and the clouds are simulated.
For your own data, run ``python examples/recipes/cloud_free_scene.py 'scenes/*.tif'``.
"""

from glob import glob

import rioxarray
import samples

import robust_filters as rf

pattern = samples.own_file() or samples.cloudy_scenes()

rf.filter_store(pattern, "composite.tif", "geomedian", {"trim": 1.5}, overwrite=True)

first, *_, last = (rioxarray.open_rasterio(path) for path in sorted(glob(pattern)))
composite = rioxarray.open_rasterio("composite.tif")
pictures = {"first date": first, "last date": last, "geomedian": composite}
samples.draw(pictures).savefig("cloud_free_scene.png")
