"""Filter one zarr store into another on a dask cluster. Needs the ``cluster`` extra.

The cluster here is on this machine. For a real one, give ``Client`` the scheduler's address, and keep the stores where
every worker finds them.
"""

import tempfile
from pathlib import Path

import numpy as np
import xarray as xr
from dask.distributed import Client
from matplotlib.figure import Figure
from skimage.data import camera

import robust_filters as rf


def main(small: bool = False) -> Figure:
    clean = (camera()[:128, :128] if small else np.tile(camera(), (8, 8))) * np.uint16(16) + np.uint16(1000)
    clean[np.add(*np.indices(clean.shape, sparse=True)) < len(clean) // 3] = 0  # a corner with no data
    scene = rf.noise.mixed(xr.DataArray(clean, dims=("y", "x"), attrs={"_FillValue": 0}), 300, rng=0)

    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "scene.zarr"), Path(folder, "filtered.zarr")
        scene.chunk(len(clean) // 4).to_dataset(name="red").to_zarr(source, consolidated=False)

        with Client(n_workers=2, threads_per_worker=1, processes=not small, dashboard_address=None):
            print(rf.filter_store(source, target, "ittm", {"size": 5}, progress=not small))

        before, after = (xr.open_zarr(store, consolidated=False).red for store in (source, target))
        return rf.plot.before_after(before, after, max_size=512)  # holds only the pixels that it shows


if __name__ == "__main__":
    main().savefig("cluster_job.png")
