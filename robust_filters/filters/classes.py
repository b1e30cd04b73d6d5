"""Filters for maps of classes."""

__all__: list[str] = []
