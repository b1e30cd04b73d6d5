"""Filters for the speckle of radar images."""

__all__: list[str] = []
