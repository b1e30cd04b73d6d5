"""Zarr stores of format 2 or 3."""
