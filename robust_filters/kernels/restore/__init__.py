"""Repairing scenes: impulses, gaps, spikes and stripes."""
