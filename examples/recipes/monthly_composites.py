"""
Make monthly composites
=======================

Group the dates by month with xarray, and map `geomedian` over the groups. In the shell, give each month its own
pattern.

.. code-block:: sh

    robust-filters geomedian 'sample/scenes/S2_202405*.tif' month_2024-05.tif --trim 1.5
    robust-filters geomedian 'sample/scenes/S2_202406*.tif' month_2024-06.tif --trim 1.5
    robust-filters geomedian 'sample/scenes/S2_202407*.tif' month_2024-07.tif --trim 1.5

Use `.map` and not `.reduce`, which drops the attribute that declares nodata. A month has few dates, so a cloud
remains wherever it covers half of them. See :doc:`/stacks`.

The sample is a Copernicus Sentinel-2 scene from the spyndex package, on a made-up grid. The dates, the growth of the
fields and the clouds are simulated. The script reads each date from eight digits in the file's name.
For your own data, run ``python examples/recipes/monthly_composites.py 'scenes/*.tif'``.
"""

import re
from glob import glob
from pathlib import Path

import pandas as pd
import rioxarray
import samples
import xarray as xr

import robust_filters as rf

paths = sorted(glob(samples.own_file() or samples.cloudy_scenes()))
dates = pd.DatetimeIndex([re.search(r"\d{4}-?\d\d-?\d\d", Path(path).name)[0] for path in paths], name="time")
stack = xr.concat([rioxarray.open_rasterio(path, chunks={}) for path in paths], dates)

months = stack.time.dt.strftime("%Y-%m").rename("month")
monthly = stack.groupby(months).map(rf.geomedian, dim="time", trim=1.5)
composites = {month: monthly.sel(month=month, drop=True) for month in monthly.month.values}
for month, composite in composites.items():
    composite.rio.to_raster(f"month_{month}.tif")

samples.draw(dict(list(composites.items())[:3])).savefig("monthly_composites.png")
