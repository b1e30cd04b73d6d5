"""Composites that treat a pixel's bands as one vector."""

__all__: list[str] = []
