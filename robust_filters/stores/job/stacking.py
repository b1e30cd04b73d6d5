"""Several inputs as one source, stacked along time in the order of their dates."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...engine.adapters.any_array import inspect_image
from ...engine.cf import NODATA_ATTRIBUTES, without
from ...engine.cf.packing import VALUE_ATTRIBUTES
from ...engine.cf.roles import ATTRIBUTE_TABLE, COLOR_TABLE
from ...engine.dtypes import held
from ...engine.grid import replaced
from ...engine.validity import Validity
from ..model.bands import BAND, MASK, alpha_band, bands_of, select_bands, with_bands
from ..model.marks import with_exact_marks
from ..model.variables import Source, Variable, plain
from .dates import dates_of, encoded, time_coordinate
from .filtering import Filtering, Mask
from .stack_grids import check_same_grid
from .stack_reader import DECODED, GAP_OPTIONS, OWN_VALIDITY, Decoded, Member, Remarked, Stacked, Valid

TIME = "time"
_PACKING = ("scale_factor", "add_offset", "scales", "offsets")
_GAP_ATTRIBUTES = (*NODATA_ATTRIBUTES, *VALUE_ATTRIBUTES)
# Kept from the first input even if the others differ: names of other variables, and what makes values classes.
_OF_THE_FIRST = (
    "coordinates",
    "grid_mapping",
    COLOR_TABLE,
    ATTRIBUTE_TABLE,
    "flag_values",
    "flag_masks",
    "flag_meanings",
)


def stacked(sources: Sequence[Source], options: Mapping[str, Any]) -> Source:
    """The stack. Of a filter's `options`, those that mark gaps decide what is missing in a file that is decoded."""
    options = {name: options.get(name) for name in GAP_OPTIONS}
    sources = [_ready(source, sources[0]) for source in sources]
    dates = dates_of(sources, [_length(source) for source in sources])
    if dates is not None:
        starts = [tuple(own[:1]) for own in dates]
        order = sorted(range(len(sources)), key=starts.__getitem__)
        sources, dates = [sources[index] for index in order], [dates[index] for index in order]
    first, names = sources[0], _stacked_names(sources[0])
    for source in sources[1:]:
        check_same_grid(source, first, names, _stacked_names(source), TIME)

    masks = {str(own.attrs[MASK]) for own in first.variables.values() if MASK in own.attrs}
    variables = without(first.variables, *masks, TIME)
    variables |= {name: _stacked_variable(name, sources, options) for name in names}
    times = [source.variables.get(TIME) for source in sources]
    if all(own and own.dims and _same(own.attrs, first.variables[TIME].attrs) for own in times) and dates is not None:
        variables[TIME] = _stacked_variable(TIME, sources, {})
    else:  # bounds are in the units of their own file
        variables = without(variables, *([] if times[0] is None else [times[0].attrs.get("bounds")]))
        variables[TIME] = encoded(TIME, np.concatenate(dates) if dates else np.arange(sum(map(_length, sources))))
    return replace(
        first,
        variables=variables,
        attrs=_common([source.attrs for source in sources]),
        files=tuple(file for source in sources for file in source.files),
        bare=False,
        storage=without(first.storage, "zarr", "netcdf"),
    )


def respect_own_gaps(filtering: Filtering) -> None:
    """Where a stack's files differ in nodata, have each file say which of its pixels are valid, and not the value."""
    image = filtering.source
    if OWN_VALIDITY in image.storage and not filtering.earlier:
        valid = replace(image, dtype=np.dtype(bool), reader=image.storage[OWN_VALIDITY])
        filtering.masks += (Mask(valid, tuple(range(len(image.dims)))),)
        filtering.plans = tuple(replace(plan, validity=replace(plan.validity, nodata=())) for plan in filtering.plans)


def _ready(source: Source, first: Source) -> Source:
    """The source with its dates under the name of time, unsigned integers as such, and alpha as a mask."""
    variables = {name: own.with_true_sign() for name, own in source.variables.items()}
    if source.bare and first.bare:  # an array on its own is named after its store
        (own,), (model,) = variables.values(), first.variables.values()
        dims = own.dims if own.labelled else ("y", "x") if len(own.dims) == 2 else model.dims
        variables = {model.name: replace(own, name=model.name, dims=dims, labelled=own.labelled or dims == ("y", "x"))}
    old = getattr(time_coordinate(source), "name", TIME)
    for name, own in list(variables.items()):
        dims = tuple(TIME if dim == old else dim for dim in own.dims)
        variables[name] = replace(own, name=TIME if name == old else name, dims=dims)
    source = replace(source, variables={own.name: own for own in variables.values()})
    for own in variables.values():
        if (alpha := alpha_band(own)) is not None:
            return select_bands(source, [band for band in range(len(bands_of(own))) if band != alpha])
    return source


def _length(source: Source) -> int:
    """How many dates a source holds."""
    return next((own.shape[own.dims.index(TIME)] for own in source.variables.values() if TIME in own.dims), 1)


def _stacked_names(source: Source) -> list[str]:
    """The variables that have time; if there are none, all the data."""
    dated = [name for name, own in source.variables.items() if TIME in own.dims and name != TIME]
    if dated:
        return dated
    bounds = {own.attrs.get("bounds") for own in source.variables.values()}
    data = source.stand_in(list(source.variables)).data_vars
    return [str(name) for name, own in data.items() if own.ndim and name not in bounds]


def _stacked_variable(name: str, sources: Sequence[Source], options: Mapping[str, Any]) -> Variable:
    variables = [source.variables[name] for source in sources]
    first, masks = (
        variables[0],
        [source.variables.get(str(source.variables[name].attrs.get(MASK))) for source in sources],
    )
    dated = TIME in first.dims
    axis, dtype = first.dims.index(TIME) if dated else 0, np.result_type(*(own.dtype for own in variables))
    attrs = _without_mask(_common([own.attrs for own in variables]), first.attrs.get(MASK))

    def agree(names: Iterable[str]) -> bool:
        return all(_same(own.attrs.get(key), first.attrs.get(key)) for own in variables for key in names)

    if dtype.kind not in "iuf" or (agree(_PACKING) and agree(_GAP_ATTRIBUTES) and not any(masks)):
        reader = Stacked(tuple(Member(own, dated) for own in variables), axis, dtype)
    else:
        exact = [with_exact_marks(source.variables[name], options, source.read_by_gdal) for source in sources]
        members = tuple(_member(own, dated, mask, options) for own, mask in zip(exact, masks, strict=True))
        nodata = _common_nodata(members, dtype)
        attrs = without(attrs, *NODATA_ATTRIBUTES)
        if nodata is not None and len({str([packing for _, packing in own.meanings]) for own in members}) == 1:
            reader, attrs = Remarked(members, axis, dtype, nodata), {**attrs, "_FillValue": dtype.type(nodata)}
        else:
            reader = Decoded(members, axis, np.dtype(np.float32))
            attrs = {**without(attrs, *_GAP_ATTRIBUTES, *_PACKING), "_FillValue": np.float32(np.nan)}

    def with_time(items: tuple[Any, ...], own: Any) -> tuple[Any, ...]:
        return replaced(items, axis, own) if dated else (own, *items)

    return replace(
        first,
        dims=with_time(first.dims, TIME),
        shape=with_time(first.shape, sum(map(_length, sources))),
        dtype=reader.dtype,
        attrs=attrs,
        reader=reader,
        chunks=first.chunks and with_time(first.chunks, first.chunks[axis] if dated else 1),
        storage=without(first.storage, "zarr", "netcdf")
        | ({OWN_VALIDITY: Valid(reader.members, axis, np.dtype(bool))} if isinstance(reader, Remarked) else {})
        | ({DECODED: True} if isinstance(reader, Decoded) else {}),
    )


def _member(variable: Variable, dated: bool, mask: Variable | None, options: Mapping[str, Any]) -> Member:
    bands = bands_of(variable)
    differ = len({str((band.scale, band.offset, band.nodata)) for band in bands}) > 1
    meanings = []
    for attrs in [with_bands(variable.attrs, [band]) for band in bands] if differ else [variable.attrs]:
        array = replace(variable, attrs=attrs).as_array()
        image, validity, _ = inspect_image("a stack", array, {**options, "axes": -1})
        meanings.append((validity, image.packing))
    return Member(variable, dated, tuple(meanings), variable.dims.index(BAND) if differ else None, mask)


def _common_nodata(members: Sequence[Member], dtype: np.dtype[Any]) -> float | None:
    """The first nodata value that some file declares, or NaN if the type has it."""
    validities: list[Validity] = [validity for member in members for validity, _ in member.meanings]
    candidates = [held(value, dtype) for value in (*(own for each in validities for own in each.nodata), math.nan)]
    return next((value for value in candidates if value is not None), None)


def _without_mask(attrs: dict[str, Any], mask: Any) -> dict[str, Any]:
    """The attributes without a dataset mask, which the stack's reader applies, or a time that is now a dimension."""
    coordinates = " ".join(name for name in str(attrs.get("coordinates", "")).split() if name not in (mask, TIME))
    return without(attrs, MASK, "coordinates") | ({"coordinates": coordinates} if coordinates else {})


def _common(attributes: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """The attributes that are true of every input."""
    return {
        name: value
        for name, value in attributes[0].items()
        if name in _OF_THE_FIRST or all(_same(own.get(name), value) for own in attributes[1:])
    }


def _same(one: Any, other: Any) -> bool:
    return str(plain(one)) == str(plain(other))  # as text, NaN equals itself
