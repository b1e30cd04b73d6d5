"""What every kernel works on: the tile, the walk over its pixels, and sums and extremes of its windows."""
