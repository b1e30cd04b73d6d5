"""Reading a raster's tags: those of the data, without those that describe only the file."""

import json
import re
from typing import Any

from ....engine.cf.metadata import without_statistics

DOMAINS = "metadata_domains"

# Metadata about the file rather than the data, or that the grid mapping holds.
_FILE_DOMAINS = re.compile(
    r"IMAGE_STRUCTURE|(DERIVED_)?SUBDATASETS|RPC|rio_overview|JPEG2000|ENVI|LocationInfo|(new_)?vrt_sources"
    r"|xml:(VRT|gml\..*)"
)
# The fields of an ENVI header that describe the file, or that GDAL has turned into other metadata.
_ENVI_LAYOUT = re.compile(
    r"samples|lines|bands|header_offset|file_(type|compression)|data_(type|ignore_value|gain_values|offset_values)"
    r"|interleave|byte_order|map_info|(coordinate_system_string|projection_info|geo_points|rpc_info)"
    r"|band_names|class(es|_names|_lookup)|default_bands"
)
_DESCRIPTION = "TIFFTAG_IMAGEDESCRIPTION"
# A description by which ImageJ, OME readers or tifffile arrange a file's pages.
_PAGE_LAYOUT = re.compile(r'^ImageJ=|<(\w+:)?OME[\s>]|^\{.*"shape":|^shape=', re.DOTALL)


def dataset_tags(raster: Any) -> dict[str, str]:
    """The tags of the whole raster, with those of other domains as JSON in one."""
    tags = without_statistics(raster.tags())
    if _PAGE_LAYOUT.search(tags.get(_DESCRIPTION, "")):
        tags["source_description"] = tags.pop(_DESCRIPTION)
    if raster.driver == "ENVI":  # GDAL repeats each band's name under its number, which choosing bands would falsify
        tags = {name: text for name, text in tags.items() if not re.fullmatch(r"Band_\d+", name)}
    tags = {**{name: text for name, text in _envi_fields(raster).items() if isinstance(text, str)}, **tags}
    domains = other_domains(raster, 0)
    for name in [name for name in domains if ":" in name]:  # one document, as XMP is
        tags[name] = "\n".join(domains.pop(name).values())
    return {**tags, DOMAINS: json.dumps(domains)} if domains else tags


def band_tags(raster: Any) -> list[dict[str, str]]:
    """Each band's tags, with its share of an ENVI header's lists."""
    lists = {name: items for name, items in _envi_fields(raster).items() if isinstance(items, list)}
    return [
        {**{name: items[number - 1] for name, items in lists.items()}, **without_statistics(raster.tags(number))}
        for number in raster.indexes
    ]


def other_domains(raster: Any, number: int) -> dict[str, dict[str, str]]:
    """The tags in named domains, of a band or, for 0, of the whole raster."""
    names = [name for name in raster.tag_namespaces(number) if name and not _FILE_DOMAINS.fullmatch(name)]
    return {name: tags for name in names if (tags := raster.tags(number, ns=name))}


def _envi_fields(raster: Any) -> dict[str, str | list[str]]:
    """An ENVI header's fields about the data; as lists where they have an item for each band."""
    fields: dict[str, str | list[str]] = {}
    for name, text in raster.tags(ns="ENVI").items():
        if not _ENVI_LAYOUT.fullmatch(name.lower()):
            items = [item.strip() for item in text.strip("{} ").split(",")]
            listed = text.startswith("{") and len(items) == raster.count and name.lower() != "description"
            fields[name] = items if listed else text
    return fields
