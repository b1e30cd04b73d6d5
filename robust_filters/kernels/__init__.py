"""Private: Numba code, and the statistics that choose among its algorithms for one tile."""
