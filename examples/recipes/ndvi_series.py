"""
Clean an NDVI series
====================

`whittaker` fits a smooth curve through each pixel's dates, and needs no cloud mask. Clouds lower NDVI, so the
outliers are the low values.

.. code-block:: sh

    robust-filters whittaker sample/ndvi.zarr smooth_ndvi.zarr \\
        --dim time --time-scale 15D --outliers low

Changes quicker than about `time_scale` are smoothed away, and so is the sharp drop of a harvest. The curve
follows the top of the noise, so it lies a little high. See :doc:`/stacks`.

The sample is a Copernicus Sentinel-2 scene from the spyndex package, on a made-up grid. The dates, the growth of the
fields and the clouds are simulated. The script reads a store's first variable.
For your own data, run ``python examples/recipes/ndvi_series.py ndvi.zarr``.
"""

import matplotlib.pyplot as plt
import samples
import xarray as xr

import robust_filters as rf

store = xr.open_zarr(samples.own_file() or samples.cloudy_ndvi(), consolidated=False, decode_coords="all")
ndvi = next(iter(store.values()))

smooth = rf.whittaker(ndvi, "time", time_scale="15D", outliers="low")
smooth.to_zarr("smooth_ndvi.zarr", mode="w", consolidated=False)

middle = {dim: length // 2 for dim, length in ndvi.sizes.items() if dim != "time"}
figure, panel = plt.subplots(figsize=(9, 3.6), layout="constrained")
panel.plot(ndvi.time, ndvi[middle], "o:", color="0.5", label="observed")
panel.plot(smooth.time, smooth[middle], color="green", linewidth=2, label="whittaker")
panel.set(title="The middle pixel", ylabel="NDVI")
panel.legend()
figure.savefig("ndvi_series.png")
