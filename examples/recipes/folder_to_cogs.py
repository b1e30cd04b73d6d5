"""
Filter a folder into COGs
=========================

With `{stem}` in the output's name, each file is filtered by itself, here into a cloud-optimised GeoTIFF.

.. code-block:: sh

    robust-filters ittm 'sample/tiles/*.tif' 'cogs/{stem}.tif' --size 5 --cog

The command goes on past a file that fails, and names each at its end. Run it again, and it skips the outputs that are
finished. See :doc:`/many-files`.

The sample is a Copernicus Sentinel-2 scene from the spyndex package, on a made-up grid. The noise is simulated.
For your own data, run ``python examples/recipes/folder_to_cogs.py 'tiles/*.tif'``.
"""

from glob import glob
from pathlib import Path

import rioxarray
import samples

import robust_filters as rf

pattern = samples.own_file() or samples.noisy_folder()

summary = rf.filter_store(pattern, "cogs/{stem}.tif", "ittm", {"size": 5}, cog=True)
print(summary.outputs_written, "written,", summary.outputs_skipped, "skipped")

first = Path(min(glob(pattern)))
files = first, Path("cogs", f"{first.stem}.tif")
pictures = {str(path): rioxarray.open_rasterio(path) for path in files}
samples.draw(pictures).savefig("folder_to_cogs.png")
