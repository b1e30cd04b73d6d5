"""The variables of an output, each able to compute any box of itself from the source."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._types import Array, Box, DType, Shape
from ...engine.grid import slices
from ...engine.outputs import OutputPlan
from ...engine.plan import Plan
from ..model.variables import Index, Reader, Variable
from .filtering import Filtering
from .stack_reader import OWN_VALIDITY
from .workspace import Computed, Workspace


@dataclass(frozen=True)
class Layer:
    """A variable that is copied. The other kinds derive from it."""

    source: Variable
    output: Variable  # its reader is not used

    @property
    def halo(self) -> Shape:
        """How far beyond a box the source is read, along the output's axes."""
        return (0,) * len(self.output.dims)

    @property
    def source_chunks(self) -> Shape:
        """The source's chunks, along the output's axes."""
        chunks = dict(zip(self.source.dims, self.source.chunks or (), strict=False))
        return tuple(chunks.get(dim, 1) for dim in self.output.dims)

    @property
    def bytes_per_pixel(self) -> int:
        """How much input one pixel of output stands for."""
        return max(1, self._input_bytes // max(1, math.prod(self.output.shape)))

    @property
    def _input_bytes(self) -> int:
        return self.source.nbytes

    def compute(self, box: Box, work: Workspace) -> Array:
        return work.read(self.source, box)

    def inputs(self) -> list[Variable]:
        return [self.source]


@dataclass(frozen=True)
class Derived(Layer):
    """A variable that comes of a filter's results."""

    filtering: Filtering

    @property
    def steps(self) -> list[Filtering]:
        """The filterings that lead to it, from the first: more than one in a chain."""
        return [*self.filtering.earlier, self.filtering]

    @property
    def halo(self) -> Shape:
        halos = [dict(zip(step.source.dims, step.plan.window.halo, strict=True)) for step in self.steps]
        return tuple(sum(halo.get(dim, 0) for halo in halos) for dim in self.output.dims)

    @property
    def uncut_dims(self) -> set[str]:
        """The dimensions along which a part costs as much as the whole."""
        return {step.source.dims[axis] for step in self.steps for axis in step.uncut_axes}

    @property
    def _input_bytes(self) -> int:
        return self.steps[0].source.nbytes

    def inputs(self) -> list[Variable]:
        return self.filtering.inputs()

    def results(self, box: Box, work: Workspace) -> tuple[Array, ...]:
        """The filter's outputs for a box of this variable, whole along the dimensions that it lacks."""
        source, ends = self.filtering.source, dict(zip(self.output.dims, box, strict=True))
        sizes = zip(source.dims, source.shape, strict=True)
        return self.filtering.results(tuple(ends.get(dim, (0, length)) for dim, length in sizes), work)


@dataclass(frozen=True)
class Filtered(Derived):
    """One of a filter's outputs."""

    index: int = 0  # which of them

    @property
    def plans(self) -> tuple[Plan, ...]:
        return self.filtering.plans

    def compute(self, box: Box, work: Workspace) -> Array:
        values = np.asarray(self.results(box, work)[self.index])
        return values.squeeze(self.plans[0].outputs[self.index].dropped_axes).astype(self.output.dtype, copy=False)


@dataclass(frozen=True, kw_only=True)
class FilteredBand(Filtered):
    """A variable that was filtered as one of the bands of a `StackedBands`."""

    band: int
    storage: OutputPlan

    def compute(self, box: Box, work: Workspace) -> Array:
        values = np.asarray(self.results(box, work)[0]).squeeze(self.plans[0].output.dropped_axes)
        return self.storage.from_floats(values[self.band, ...]).astype(self.output.dtype, copy=False)


@dataclass(frozen=True)
class Coverage(Derived):
    """A dataset mask that follows the gaps of a filtered image."""

    def compute(self, box: Box, work: Workspace) -> Array:
        valid = self.filtering.coverage(self.results(box, work)[0])
        return valid.reshape([stop - start for start, stop in box]) * np.uint8(255)


@dataclass(frozen=True)
class StackedBands(Reader):
    """Variables as the bands of one, along a new first axis: floats with NaN where each one's plan finds a gap."""

    variables: tuple[Variable, ...]
    plans: tuple[Plan, ...]
    dtype: DType

    def read(self, index: Index) -> Array:
        return self.compute(tuple((part.start, part.stop) for part in index), None)

    def compute(self, box: Box, work: Workspace | None) -> Array:
        """A box of the stack. With `work`, the variables are read through that."""
        pairs = list(zip(self.variables, self.plans, strict=True))[slice(*box[0])]
        return np.stack([self._as_floats(variable, plan, box[1:], work) for variable, plan in pairs])

    def inputs(self) -> list[Variable]:
        return list(self.variables)

    def _as_floats(self, variable: Variable, plan: Plan, box: Box, work: Workspace | None) -> Array:
        values = work.read(variable, box) if work else variable.read(box)
        if OWN_VALIDITY not in variable.storage or isinstance(variable.reader, Computed):
            return plan.validity.as_floats(values, self.dtype)
        # The stack's files differ in nodata, so a pixel that equals the common value may be valid in its own.
        valid = variable.storage[OWN_VALIDITY].read(slices(box))
        return replace(plan.validity, nodata=()).as_floats(values, self.dtype, valid)

    def close(self) -> None:
        for variable in self.variables:
            variable.reader.close()
