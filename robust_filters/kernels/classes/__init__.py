"""Filters for maps of classes."""
