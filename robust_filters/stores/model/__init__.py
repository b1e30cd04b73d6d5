"""A source of any format, described as CF variables of stored values."""
