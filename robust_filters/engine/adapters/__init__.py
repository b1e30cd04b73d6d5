"""Applying a filter to each kind of array: NumPy, dask and xarray."""
