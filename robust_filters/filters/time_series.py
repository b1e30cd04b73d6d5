"""Smoothing each pixel's series of dates."""

__all__: list[str] = []
