"""Compiling with Numba: decorators, the disk cache, scratch arrays and cancellation."""
