"""Smoothing along the whole of each pixel's series of dates, one pixel to a lane."""
