"""Settings and fixtures for tests in more than one folder."""

import pytest
from hypothesis import settings

# The property tests are seeded. ``pytest --hypothesis-profile thorough`` runs a hundred times as many examples.
settings.register_profile("quick", max_examples=4, derandomize=True, deadline=None, database=None)
settings.register_profile("thorough", settings.get_profile("quick"), max_examples=400)
settings.load_profile("quick")


@pytest.fixture
def figures():
    """Draw without a screen, and close the figures afterwards."""
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")
