"""Which releases give the same pixels, so that a job can be resumed after an upgrade.

Raise a number here with any change that alters a bit of some result.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .alignment import AlignedMask
from .filtering import Filtering
from .outputs import Derived, Layer
from .stack_reader import DECODED

# A filter that is not listed is at revision 1, as is everything in a progress record of format 1.
FILTER_REVISIONS = {"alpha_trimmed_mean": 2, "itm": 2, "ittm": 2}
# Of what is taken for missing, for a measurement and for an axis of space, and of how stored values are ordered.
READING_REVISION = 2
_DECODED_STACK_REVISION = 3  # before it, the variables beside a decoded one lost the nodata and valid_range options

_PLAIN_MARKS = ("_FillValue", "missing_value")
_SUBTLE_ATTRIBUTES = {"_Unsigned", "nodatavals", "nodata", "fill_value", "scales"}
_CLASS_ATTRIBUTES = {"flag_values", "flag_masks", "flags_definition", "color_table", "attribute_table"}
# netCDF's default fills for integers, which planning declares where a file declares none.
_DEFAULT_FILLS = {-32767, -2147483647, 4294967295, -9223372036854775806, 18446744073709551614}


def revisions_of(output: Any) -> dict[str, Any]:
    """The revisions on which an output's pixels depend, and how its mask was turned to fit."""
    filters = {name: FILTER_REVISIONS.get(name, 1) for name in _filters_in(output.job)}
    steps = [step for layer in output.layers.values() if isinstance(layer, Derived) for step in layer.steps]
    masks = [(step.source.name, mask) for step in steps for mask in step.masks if isinstance(mask, AlignedMask)]
    turned = {name: mask.turned for name, mask in masks if mask.turned}
    decodes = any(DECODED in variable.storage for variable in output.source.variables.values())
    reading = max(READING_REVISION, _DECODED_STACK_REVISION if decodes else 0)
    return {"filters": filters, "reading": reading, "masks": turned}


def _filters_in(job: Any) -> Iterator[str]:
    """The names of a job's filters, with the steps of a chain and the method of a composite."""
    for key, value in job.items() if isinstance(job, dict) else enumerate(job):
        if isinstance(value, dict | list):
            yield from _filters_in(value)
        elif key in ("filter", "method") and isinstance(value, str):
            yield value


def may_differ_rarely(layer: Layer, old: dict[str, Any], new: dict[str, Any]) -> bool:
    """Whether a release with the `old` revisions may have given other pixels in so few places that a sample misses."""
    if not isinstance(layer, Derived):
        return False
    if any(old.get("filters", {}).get(name, 1) != revision for name, revision in new["filters"].items()):
        return True
    if old.get("masks", {}) != new["masks"]:
        return True
    return old.get("reading", 1) != new["reading"] and not all(map(_is_read_plainly, layer.steps))


def _is_read_plainly(step: Filtering) -> bool:
    """Whether a pixel is missing only if it is NaN or equals an ordinary declared value, as in every release."""
    source = step.source
    classes = _CLASS_ATTRIBUTES & source.attrs.keys() or "flag_values" in str(source.attrs.get("band_tags"))
    if step.dataset_mask or step.alpha is not None or classes or _SUBTLE_ATTRIBUTES & source.attrs.keys():
        return False
    declared = {value for name in _PLAIN_MARKS for value in np.ravel(source.attrs.get(name, [])).tolist()}
    marks = {value for plan in step.plans for value in plan.validity.nodata if value == value}
    rounded = source.dtype.kind == "f" and bool(marks - {0})  # a value that is very near a mark is missing too
    rising = bool(np.all(np.asarray(source.attrs.get("scale_factor", 1), float) > 0))
    ranged = any(plan.validity.bounded and not plan.recipe.gaps.negative for plan in step.plans)
    return marks <= declared - _DEFAULT_FILLS and rising and not (rounded or ranged)
