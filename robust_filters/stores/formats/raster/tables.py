"""Attribute tables and category names. rasterio has no call for them, so they go through GDAL's XML."""

import contextlib
from typing import Any
from xml.etree import ElementTree

from .access import library

_TEXT = "2"  # GDAL's type of a field
_PIXEL_COUNT, _COLORS = "1", ("6", "7", "8")  # and its usages
_COUNT_NAMES = ("count", "histogram")


def read_tables(raster: Any) -> list[dict[str, Any]]:
    """For each band, what JSON can hold of its table and category names; an empty dict if it has neither."""
    from rasterio.shutil import copy

    # A raster that GDAL cannot describe as a virtual one has no table that it could copy either.
    with contextlib.suppress(Exception), library().MemoryFile(ext=".vrt") as file:
        copy(raster, file.name, driver="VRT")
        bands = ElementTree.fromstring(file.read()).findall("VRTRasterBand")
        if len(bands) == raster.count:
            return [_table(band) for band in bands]
    return [{} for _ in range(raster.count)]


def _table(band: ElementTree.Element) -> dict[str, Any]:
    table: dict[str, Any] = {}
    categories = [category.text or "" for category in band.findall("CategoryNames/Category")]
    if any(categories):
        table = {"thematic": True, "categories": categories}
    element = band.find("GDALRasterAttributeTable")
    if element is None:
        return table
    fields = [[own.findtext(part, "") for part in ("Name", "Type", "Usage")] for own in element.findall("FieldDefn")]
    # Filtering makes counts of pixels false.
    kept = [
        n for n, (name, _, usage) in enumerate(fields) if usage != _PIXEL_COUNT and name.lower() not in _COUNT_NAMES
    ]
    if not kept:
        return table
    rows = [[row[n].text or "" for n in kept] for row in element.findall("Row")]
    labelled = any(kind == _TEXT or usage in _COLORS for _, kind, usage in fields)
    thematic = bool(table) or (labelled and element.get("tableType") != "athematic")
    return {**table, "thematic": thematic, "layout": element.attrib, "fields": [fields[n] for n in kept], "rows": rows}


def write_tables(path: str, tables: list[dict[str, Any]]) -> None:
    """Put the bands' tables in the sidecar of the raster at this path, which is where GDAL keeps a GeoTIFF's."""
    if not any(tables):
        return
    root = ElementTree.Element("PAMDataset")
    for number, table in enumerate(tables, 1):
        band = ElementTree.SubElement(root, "PAMRasterBand", band=str(number))
        if "categories" in table:
            _add_texts(ElementTree.SubElement(band, "CategoryNames"), [("Category", n) for n in table["categories"]])
        if "fields" in table:
            element = ElementTree.SubElement(band, "GDALRasterAttributeTable", table["layout"])
            for index, own in enumerate(table["fields"]):
                field = ElementTree.SubElement(element, "FieldDefn", index=str(index))
                _add_texts(field, list(zip(("Name", "Type", "Usage"), own, strict=True)))
            for index, row in enumerate(table["rows"]):
                _add_texts(ElementTree.SubElement(element, "Row", index=str(index)), [("F", text) for text in row])
    ElementTree.ElementTree(root).write(f"{path}.aux.xml", "utf-8")


def _add_texts(parent: ElementTree.Element, children: list[tuple[str, str]]) -> None:
    for name, text in children:
        ElementTree.SubElement(parent, name).text = text
