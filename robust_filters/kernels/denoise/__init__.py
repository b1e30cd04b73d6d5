"""Removing additive noise and impulses by shrinking the cosine transforms of small patches."""
