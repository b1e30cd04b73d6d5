"""Filters for the speckle of radar images."""
