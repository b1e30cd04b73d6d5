"""Means, and the robust and edge-preserving smoothers that are built on them."""
