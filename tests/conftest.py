"""Fixtures for tests in more than one folder."""

import pytest


@pytest.fixture
def figures():
    """Draw without a screen, and close the figures afterwards."""
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")
