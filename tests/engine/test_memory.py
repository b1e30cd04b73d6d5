"""Images are freed when their last name goes. The garbage collector counts objects, not bytes, so it comes too late."""

import weakref

import numpy as np
import pytest
import xarray as xr

from robust_filters.jit.cache import no_collection
from tests.support import every_filter, run, scene


@every_filter
@pytest.mark.parametrize("wrap", [np.asarray, np.ma.masked_invalid, xr.DataArray])
def test_a_call_keeps_neither_its_image_nor_its_result(name, wrap):
    image = scene((45, 83), gaps=0.1)
    run(name, wrap(image.copy()))  # compiling leaves cycles, once
    with no_collection():
        result = np.asarray(run(name, wrap(image)))
        owners = [weakref.ref(array if array.base is None else array.base) for array in (image, result)]
        del image, result
        assert [owner() is None for owner in owners] == [True, True]
