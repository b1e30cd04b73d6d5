"""Several filters in turn. Each step reads the one before as its source, so nothing is stored in between."""

from collections.abc import Sequence
from dataclasses import replace

from ..model.variables import Source
from .masks import GivenMask
from .outputs import Derived, Layer
from .planning import plan_layers
from .request import Step
from .stacking import respect_own_gaps
from .workspace import Computed


def plan_chain(
    source: Source, steps: Sequence[Step], masks: Sequence[GivenMask | None], variables: list[str] | None
) -> dict[str, Layer]:
    """A layer for each variable of the last step's output. A single filter is a chain of one."""
    layers: dict[str, Layer] = {}
    for step, mask in zip(steps, masks, strict=True):
        planned = plan_layers(_result_of(layers, source) if layers else source, step.call, variables, mask)
        known = {layer.filtering for layer in layers.values() if isinstance(layer, Derived)}
        layers = {name: _following(layer, layers) for name, layer in planned.items()}
        for filtering in {layer.filtering for layer in layers.values() if isinstance(layer, Derived)} - known:
            respect_own_gaps(filtering)
    return layers


def _result_of(layers: dict[str, Layer], source: Source) -> Source:
    variables = {
        name: replace(layer.output, reader=Computed(layer)) if isinstance(layer, Derived) else layer.output
        for name, layer in layers.items()
    }
    return replace(source, variables=variables)


def _following(layer: Layer, earlier: dict[str, Layer]) -> Layer:
    """A step's layer, as one that leads from the job's own source."""
    before = earlier.get(layer.source.name)
    if not isinstance(before, Derived):
        return layer
    if not isinstance(layer, Derived):  # this step copies what an earlier one filtered, unless it drops a band of it
        return replace(before, output=layer.output) if isinstance(layer.source.reader, Computed) else layer
    layer.filtering.earlier = tuple(dict.fromkeys([*layer.filtering.earlier, *before.steps]))
    return replace(layer, source=before.source)
