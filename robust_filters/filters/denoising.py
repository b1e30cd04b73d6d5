"""Denoising that keeps detail and needs no parameters."""

__all__: list[str] = []
