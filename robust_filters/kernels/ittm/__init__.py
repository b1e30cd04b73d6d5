"""The iterative truncated means."""
