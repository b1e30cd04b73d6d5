"""
Run a job on a cluster
======================

A job runs on the active dask client. Each worker reads, filters and writes its own blocks of a zarr store.

.. code-block:: sh

    # This needs your cluster's address.
    robust-filters ittm sample/scene.zarr clean.zarr --size 5 --scheduler tcp://HOST:8786

The cluster below lives in the script's own process. For a real one, call `Client("tcp://HOST:8786")`, and keep both
stores where every worker finds them. A job that stops resumes when you run it again. See :doc:`/clusters`.

The sample is a Copernicus Sentinel-2 scene from the spyndex package, on a made-up grid. The noise is simulated.
For your own data, run ``python examples/recipes/cluster_job.py scene.zarr``.
"""

import samples
import xarray as xr
from dask.distributed import Client

import robust_filters as rf

source = samples.own_file() or samples.noisy_store()

with Client(n_workers=2, threads_per_worker=1, processes=False, dashboard_address=None):
    summary = rf.filter_store(source, "clean.zarr", "ittm", {"size": 5}, overwrite=True)
print("filtered", summary.filtered)

before, after = (xr.open_zarr(store, consolidated=False)[summary.filtered[0]] for store in (source, "clean.zarr"))
pictures = {"noisy": before, "ittm": after}
samples.draw(pictures).savefig("cluster_job.png")
