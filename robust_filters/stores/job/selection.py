"""Which of a source's variables a job filters, and how it reads them."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import xarray as xr

from ...engine import checks
from ...engine.adapters.dataset import default_variables, roles_to_filter, variables_for
from ...engine.cf import declared_nodata, without
from ...engine.cf.axes import Dims
from ...engine.cf.roles import table_of_classes
from ...engine.dtypes import held_values
from ...engine.recipe import Call
from ..model.bands import with_band_tags
from ..model.marks import with_declared_fills, with_doubts, with_exact_marks
from ..model.variables import Source, Variable
from .dates import decoded
from .stack_reader import DECODED, GAP_OPTIONS, Decoded, Remarked
from .workspace import Computed


def chosen_for_job(
    source: Source, dataset: xr.Dataset, call: Call, given: Sequence[str] | None
) -> dict[str, Dims | None]:
    """The variables to filter, each with the dimensions of its window if the other variables decide those."""
    arrays = [str(name) for name in dataset.data_vars if dataset[name].ndim]
    for name in given or ():
        if name not in dataset.variables:
            raise ValueError(f"{source.location} has no variable {name!r} to filter: choose among {', '.join(arrays)}")
    if given is not None:
        stale = [name for name in source.levels if name not in given]
        if 0 < len(stale) < len(source.levels):
            warnings.warn(
                f"the pyramid's other levels ({', '.join(stale)}) are copied unfiltered: "
                "leave variables out to filter them all",
                stacklevel=2,
            )
        return dict.fromkeys(given)
    if source.levels:
        return dict.fromkeys(source.levels)
    if arrays and (source.one_image or [dataset[name].dtype for name in arrays] == [bool]):
        return dict.fromkeys(arrays)
    suitable = [str(name) for name in default_variables(dataset, roles_to_filter(call)) if dataset.variables[name].ndim]
    # Planning refuses to average a raster of classes, and says why.
    suitable = suitable or [name for name in arrays if table_of_classes(dataset[name])]
    if not suitable:
        among = f"choose variables among {', '.join(arrays)}" if arrays else "check the path and the group"
        raise ValueError(f"{source.location} has no numeric variable to filter, flags and bounds aside: {among}")
    if len(suitable) == 1 or not all(source.variables[name].labelled for name in suitable):
        return dict.fromkeys([name for name in suitable if dataset[name].ndim > 1] or suitable)
    return {str(name): dims for name, dims in variables_for(call, dataset).items()}


def call_for(variable: Variable, call: Call) -> Call:
    """The call as it applies to one variable: without the options in stored units, if a stack has decoded that."""
    return replace(call, options=without(call.options, *GAP_OPTIONS)) if DECODED in variable.storage else call


def with_plain_fills(source: Source, chosen: Sequence[str], call: Call) -> Source:
    """The source with its unwritten cells declared, except where the nodata option replaces what is declared."""
    overridden = chosen if call.options.get("nodata") is not None else ()
    variables = {name: own for name, own in source.variables.items() if name not in overridden}
    return replace(source, variables=source.variables | with_declared_fills(variables))


def readable(source: Source, chosen: Sequence[str] = (), call: Call | None = None) -> Source:
    """The source as filters see it: with true signs, and with exact marks in the variables that a call filters."""
    variables = {name: with_band_tags(own.with_true_sign()) for name, own in source.variables.items()}
    for name in chosen:
        own = variables[name]
        # A chain's first step has done this for the later ones, and a stack of unlike files does the first half.
        if call and own.dtype.kind in "iuf" and not isinstance(own.reader, Computed):
            if not isinstance(own.reader, Remarked | Decoded):
                own = with_exact_marks(own, call.options, source.read_by_gdal)
                _warn_of_undeclared_nodata(own, call)
            variables[name] = with_doubts(own, call.options)
    return replace(source, variables=variables)


def _warn_of_undeclared_nodata(variable: Variable, call: Call) -> None:
    """An output declares the nodata option only if that is one value, and the source declares none."""
    given = held_values(checks.numbers("nodata", call.options.get("nodata")), variable.dtype)
    declared = declared_nodata(variable.as_array())
    lost = [value for value in given if value not in held_values(declared, variable.dtype)]
    if lost and (declared or len(given) > 1) and call.options.get("missing", "keep") == "keep":
        recipe = call.recipe_for(variable.dtype)
        if recipe.window.slides and recipe.outputs[0].kind != "flags":
            warnings.warn(
                f"the output of {variable.name!r} does not declare {', '.join(map(str, lost))} as nodata, so other "
                "programs will read such pixels as data: give them the same nodata",
                stacklevel=2,
            )


def with_dates(dataset: xr.Dataset, source: Source) -> xr.Dataset:
    """The stand-in, with the true values of its dimensions' coordinates."""
    axes = [own for name, own in source.variables.items() if own.dims == (name,)]
    coordinates = {own.name: xr.Variable(own.dims, decoded(own), own.attrs) for own in axes}
    return dataset.assign_coords(xr.Coordinates(coordinates, indexes={}))
