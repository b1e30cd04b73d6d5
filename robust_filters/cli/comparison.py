"""``robust-filters compare``: one plane of a file or store as the clean image, and the ranking as text."""

import contextlib
from collections.abc import Mapping
from typing import Any

import xarray as xr

from ..engine import checks
from ..engine.cf import horizontal_dims, measured_variables
from ..engine.cf.roles import table_of_classes
from ..evaluation.comparison import SCORES, ranked
from ..stores.formats.detection import open_source
from ..stores.locations import Location
from ..stores.model.bands import BAND, MASK, band_positions, select_bands
from ..stores.model.variables import Source, Variable

Part = dict[str, int | tuple[int, int]]  # by dimension, a position or the ends of a range

_DECIMALS = {"psnr": ".2f", "ssim": ".3f", "coverage": ".3f"}


def read_plane(
    path: str, group: str | None, variable: str | None, band: int | str | None, at: Mapping[str, int] | None, crop: int
) -> tuple[xr.DataArray, Any, str]:
    """The stored values in the middle of one plane, its mask if it has one, and words that say which part that is."""
    crop = checks.integer("crop", crop, 7)
    with contextlib.closing(open_source(Location.of("input", path), group)) as source:
        name, at = _chosen(source, variable), dict(at or {})
        words = [path] if source.one_image else [path, name]
        if band is not None or (BAND in source.variables[name].dims and BAND not in at):
            positions = band_positions(source, [1 if band is None else band])
            source, at[BAND] = select_bands(source, positions), 0
            words.append(f"band {positions[0] + 1}")
        image = source.variables[name].with_true_sign()
        if table := table_of_classes(image.as_array()):
            raise ValueError(f"{path} has {table}, so its values are classes: choose a raster of measurements")
        sizes = dict(zip(image.dims, image.shape, strict=True))
        part = _middle(source, image, at, crop)
        words += [f"{dim} {index}" for dim, index in part.items() if isinstance(index, int) and sizes[dim] > 1]
        clean, mask = _read(image, part), source.variables.get(str(image.attrs.get(MASK)))
        cropped = "the middle " if any(sizes[str(dim)] > crop for dim in clean.dims) else ""
        words.append(f"{cropped}{' x '.join(map(str, clean.shape))} pixels of {clean.dtype}")
        return clean, mask and _read(mask, part) != 0, ", ".join(words)


def _middle(source: Source, image: Variable, at: dict[str, int], crop: int) -> Part:
    """The middle of the two horizontal dimensions, and one position along each of the others."""
    if not at.keys() <= set(image.dims):
        raise ValueError(f"--at must name dimensions among {', '.join(image.dims)}, not {', '.join(at)}")
    free = tuple(dim for dim in image.dims if dim not in at)
    plane: tuple[Any, ...] = ()
    if len(free) <= 2 or image.labelled:
        with contextlib.suppress(ValueError):
            plane = horizontal_dims(source.stand_in(list(source.variables)), free)
    if not plane:
        raise ValueError(
            f"cannot tell which of {image.dims}, of lengths {image.shape}, are the image's: "
            "give a position along each of the others, as in --at DIM=0"
        )
    part: Part = {}
    for dim, length in zip(image.dims, image.shape, strict=True):
        first = max(0, (length - crop) // 2)
        middle = first, min(length, first + crop)
        part[dim] = middle if dim in plane else checks.integer(f"--at {dim}", at.get(dim, 0), 0, length - 1)
    return part


def _chosen(source: Source, variable: str | None) -> str:
    dataset = source.stand_in(list(source.variables))
    images = [str(name) for name in dataset.data_vars if dataset[name].ndim > 1]
    measured = [str(name) for name in measured_variables(dataset) if name in images]
    measured = images if source.one_image else measured
    if variable is not None:
        return checks.choice("variable", variable, images)
    if len(measured) != 1:
        raise ValueError(f"{source.location} has {len(measured)} images: pass --variable, among {', '.join(images)}")
    return measured[0]


def _read(variable: Variable, part: Part) -> xr.DataArray:
    indexes = [part[dim] for dim in variable.dims]
    values = variable.read(tuple((index, index + 1) if isinstance(index, int) else index for index in indexes))
    array = xr.DataArray(values, dims=variable.dims, name=variable.name, attrs=variable.attrs)
    array.encoding = variable.encoding
    return array.isel({dim: 0 for dim in variable.dims if isinstance(part[dim], int)})


def ranking(scores: xr.Dataset, metric: str) -> str:
    """A table of one metric by filter and level, best first."""
    order = ranked(scores, metric)
    rows = [[scores["level"].long_name, *(f"{level:g}" for level in scores["level"].values), "mean", "time"]]
    for label in order:
        own = scores.sel(filter=label)
        rows.append([label, *_figures(own[metric], metric), f"{1000 * float(own.seconds.mean()):.1f} ms"])
    if f"noisy_{metric}" in scores:
        rows.append(["no filter", *_figures(scores[f"noisy_{metric}"], metric), ""])
    first, *rest = (max(map(len, column)) for column in zip(*rows, strict=True))
    lines = ["   ".join([row[0].ljust(first), *map(str.rjust, row[1:], rest)]).rstrip() for row in rows]
    span = f", for a data range of {scores.data_range:g}" if metric in ("psnr", "ssim") else ""
    partial = [label for label in order if scores.coverage.sel(filter=label).min() < 1]
    note = ["", f"Scored only where they left a result: {', '.join(partial)}."] if partial else []
    return "\n".join([f"{SCORES[metric][0]} under {scores.noise} noise{span}, best first:", "", *lines, *note])


def _figures(values: xr.DataArray, metric: str) -> list[str]:
    """The score at each level, and their mean."""
    cells = *values.values, values.values.mean()
    return [format(value, _DECIMALS.get(metric, ".0f" if 100 <= value < 1e7 else "#.3g")) for value in cells]
