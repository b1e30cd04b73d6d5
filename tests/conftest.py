"""Settings and fixtures for tests in more than one folder."""

import gc

import pytest
import xarray as xr
from hypothesis import settings

# The property tests are seeded. ``pytest --hypothesis-profile thorough`` runs a hundred times as many examples.
settings.register_profile("quick", max_examples=12, derandomize=True, deadline=None, database=None)
settings.register_profile("thorough", settings.get_profile("quick"), max_examples=1200)
settings.load_profile("quick")

xr.set_options(use_numbagg=False)  # which the bench extra installs, and which compiles for a minute
gc.set_threshold(50_000)  # compiled kernels leave millions of objects, which each full collection must visit


@pytest.fixture
def figures():
    """Draw without a screen, and close the figures afterwards."""
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")
