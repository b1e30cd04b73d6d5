"""Opening a source, whatever its format."""

import functools
import os
import warnings
import zipfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import PurePosixPath

from ..errors import StoreError, reading
from ..locations import ZARR_DOCUMENTS, Location
from ..model.variables import Source
from .netcdf.source import open_netcdf
from .raster.source import open_raster
from .references import inherit, with_distant_references
from .zarr.progress import has_record
from .zarr.source import open_zarr

_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_HDF4 = b"\x0e\x03\x13\x01"
_ZIP = b"PK\x03\x04"

Opener = Callable[[Location, str], Source | None]


def open_source(location: Location, group: str | None = None) -> Source:
    """Describe a file or store. The format is told from the content, not from the name."""
    path = (group or "").strip("/")
    archive = _zipped_zarr(location)
    if archive:
        return replace(open_source(archive, group), files=(location,))
    opener = _opener(location)
    if opener is None:
        if path:
            raise ValueError(f"{location} is a raster, and has no groups: leave group out")
        return open_raster(location)
    source = opener(location, path)
    if source is None or not _has_data(source):
        problem = f"no group {path!r}" if source is None else f"no variables to filter in {path or 'its root group'}"
        groups = _groups_with_variables(opener, location, "")
        fix = f"choose a group among {', '.join(groups)}" if groups else "leave group out" if path else "check the path"
        raise ValueError(f"{location} has {problem}: {fix}")
    parents = [(location, "/".join(path.split("/")[:depth])) for depth in range(path.count("/") + bool(path))]
    if source.bare and not path and location.local and location.parent.is_zarr():
        parents = [(location.parent, "")]
    for parent in reversed(parents):
        source = inherit(source, opener(*parent))
    return (
        source
        if source.bare
        else with_distant_references(source, path, functools.cache(lambda own: opener(location, own)))
    )


def warn_of_subgroups(source: Source) -> None:
    if source.subgroups:
        names = ", ".join(source.subgroups)
        warnings.warn(
            f"the groups within {source.location} ({names}) are left out: choose one with group", stacklevel=2
        )


def _zipped_zarr(location: Location) -> Location | None:
    """The store within a zip file: at its top, or in the one folder that was zipped."""
    if not (location.local and os.path.isfile(location.url)):
        return None
    with reading(location):
        if location.read(4) != _ZIP:  # zipfile.is_zipfile searches a file's end, where pixels can look like a zip's
            return None
        with zipfile.ZipFile(location.url) as archive:
            paths = [PurePosixPath(name) for name in archive.namelist()]
    folders = {path.parent for path in paths if path.name in ZARR_DOCUMENTS}
    stores = sorted(str(folder) for folder in folders if not folders.intersection(folder.parents))
    if len(stores) > 1:
        raise ValueError(f"{location} holds the zarr stores {', '.join(stores)}: unzip it, and choose one")
    return Location(f"zip://{'' if stores[0] == '.' else stores[0]}::{location.url}") if stores else None


def _opener(location: Location) -> Opener | None:
    """What opens this as groups of variables; None for a raster."""
    if location.gdal_name:
        return None
    if location.web and location.is_zarr():
        return open_zarr
    kind = location.kind()
    if kind is None:
        raise FileNotFoundError(f"{location} does not exist: check the path")
    if kind != "file":
        if location.is_zarr() and not has_record(location):
            return open_zarr
        if has_record(location):
            raise StoreError(f"{location} is the output of an unfinished job: run that job again to finish it")
        return None
    with reading(location):
        start = location.read(4)
    if start == _HDF4:
        raise ValueError(f"{location} is HDF4, which is not supported: convert it to netCDF 4 or GeoTIFF first")
    return open_netcdf if start in _NETCDF else None


def _has_data(source: Source) -> bool:
    return any(variable.dims not in ((), (name,)) for name, variable in source.variables.items())


def _groups_with_variables(opener: Opener, location: Location, path: str) -> list[str]:
    source = opener(location, path)
    if source is None:
        return []
    inner = [_groups_with_variables(opener, location, f"{path}/{name}".lstrip("/")) for name in source.subgroups]
    return [*([path] if path and _has_data(source) else []), *(name for names in inner for name in names)]
