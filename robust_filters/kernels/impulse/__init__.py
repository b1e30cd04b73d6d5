"""Filters that replace only the pixels which they take for impulses."""
