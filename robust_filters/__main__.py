"""``python -m robust_filters``, the same as the ``robust-filters`` command."""

from .cli import main

if __name__ == "__main__":
    main()
