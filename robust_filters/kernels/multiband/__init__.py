"""Composites that treat a pixel's bands as one vector. Arrays are (bands, dates, pixels), one pixel to a lane."""
