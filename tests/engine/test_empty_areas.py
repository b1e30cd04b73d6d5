"""Areas that are all missing are skipped, and that changes no result."""

import numpy as np
import pytest

import robust_filters as rf
from robust_filters.engine import empty_areas
from tests.support import assert_same, every_filter, recipe, run, scene, through_tiles


@pytest.fixture
def boxes(monkeypatch):
    """Skip even small areas, and list the boxes that are filtered."""
    found, cut = [], empty_areas._cut
    monkeypatch.setattr(empty_areas, "_LEAST_SAVING", 1)
    monkeypatch.setattr(empty_areas, "_cut", lambda tile, box: found.append(box) or cut(tile, box))
    return found


def outputs(result):
    return result if isinstance(result, tuple) else (result,)


@every_filter
@pytest.mark.parametrize("missing", ["keep", "fill"])
def test_skipping_changes_no_result(name, missing, boxes, monkeypatch):
    reach = int(np.max(recipe(name).window.halo))
    image = scene((30 + reach, 260 + 4 * reach))
    image[12:], image[:, 20:-30] = np.nan, np.nan
    images = [np.ma.MaskedArray(image), np.full_like(image[:, :100], np.nan)]
    skipped = [through_tiles(name, own, missing=missing) for own in images]
    assert len(boxes) >= 3
    monkeypatch.setattr(empty_areas, "_LEAST_SAVING", 10**9)
    for own, result in zip(images, skipped, strict=True):
        for actual, desired in zip(outputs(result), outputs(run(name, own, missing=missing)), strict=True):
            assert_same(actual, desired)
            assert_same(np.ma.getmaskarray(actual), np.ma.getmaskarray(desired))


def test_a_composite_skips_pixels_that_no_date_has(boxes):
    stack = scene((5, 9, 300))
    stack[:, :2], stack[..., 70:250] = np.nan, np.nan
    assert_same(rf.composite(stack, axis=0, method="median"), np.median(stack, axis=0))
    assert boxes == [((2, 9), (0, 1), (0, 70)), ((2, 9), (0, 1), (236, 300))]
