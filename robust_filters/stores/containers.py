"""The file or folder that really holds a source, behind archives, caches and GDAL's own names."""

import os
import re
from urllib.parse import unquote

from .locations import Location

_GDAL_STORES = {"s3": "s3", "gs": "gs", "az": "az", "adls": "az"}
_GDAL_REMOTE = re.compile(r"/vsi(s3|gs|az|adls)(?:_streaming)?/(.*)")
_GDAL_WEB = re.compile(r"https?://.*")
_GDAL_WRAPPERS = re.compile(r"/vsi(?:zip|tar|gzip|7z|rar|sparse)/\{?|/vsisubfile/[\d_]+,|/vsicached\?(?:.*&)?file=")
_ARCHIVES = ("zip:", "tar:", "libarchive:")


def container(location: Location) -> Location:
    """Where the bytes of a location are stored. That is the location itself unless it names a part of something."""
    if location.gdal_name:
        return _behind_gdal_name(location.url) or location
    if location.tail.startswith("::"):
        return container(Location.of("source", location.tail[2:]))
    return location


def can_be_watched(location: Location) -> bool:
    """Whether a change to this shows in its container, and that is within reach of our own credentials."""
    if location.gdal_name:
        outer = container(location)
        return outer.local and not outer.gdal_name
    return not location.tail.startswith("::") or location.url.startswith(_ARCHIVES)


def _behind_gdal_name(name: str) -> Location | None:
    if found := _GDAL_REMOTE.search(name):
        return Location(f"{_GDAL_STORES[found[1]]}://{found[2].partition(chr(34))[0]}")
    if found := _GDAL_WEB.search(unquote(name) if "/vsicurl?" in name else name):
        return Location(found[0])
    # A subdataset's name has the path among other fields, as in NETCDF:"scene.nc":red or GTIFF_DIR:2:scene.tif.
    for part in [name] if name.startswith("/") else [*re.findall(r'"([^"]+)"', name), *name.split(":")[1:]]:
        path = _GDAL_WRAPPERS.sub("", part).replace("}", "")
        while path != os.path.dirname(path):  # the path may go on into an archive
            if os.path.isfile(path):
                return Location.of("source", path)
            path = os.path.dirname(path)
    return None
