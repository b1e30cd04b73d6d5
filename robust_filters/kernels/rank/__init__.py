"""Medians, percentiles and other statistics of a window's sorted samples."""
