"""Private: windows, edges, missing data and types, and how a statistic meets NumPy, dask and xarray."""
