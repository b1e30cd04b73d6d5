"""GeoTIFF and PNG outputs."""

import contextlib
import os
import zlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from ...._types import Array, Box, Shape
from ....engine.cf import without
from ...errors import writing
from ...files.local import flush_to_disk
from ...job.outputs import Filtered, Layer
from ...locations import Location
from ..base import DEFAULT_CHUNK, FileTarget, Output
from .access import library, open_quietly
from .creation import Creation
from .layout import as_tags, lay_out
from .metadata import band_colors, has_palette, write_metadata

_STRIP_ROWS = 16
_INTERMEDIATE = "-tiles"  # the ending of a GeoTIFF from which another format is made
_RGB = ["red", "green", "blue"]


class GeoTiffTarget(FileTarget):
    sidecars = (".aux.xml", ".msk", ".ovr")

    def __init__(self, location: Location, output: Output, overwrite: bool, creation: Creation) -> None:
        super().__init__(location, output, overwrite)
        library()
        layout = self.layout = lay_out(output)
        self.layers = {name: output.layers[name] for name in [*layout.images, layout.mask] if name}
        self.creation = creation
        self._tile = [
            creation.block_side(axis) or min(DEFAULT_CHUNK, length + -length % 16)
            for axis, length in zip("yx", layout.shape, strict=True)
        ]
        if not creation.tiled:
            self._tile = [min(creation.block_side("y") or _STRIP_ROWS, layout.shape[0]), layout.shape[1]]
        self._colors = band_colors(layout)
        picture = self._colors[:3] == _RGB and len(layout.images) == 1 and len(layout.bands) <= 4
        self._interleaved = creation.options.get("interleave", "pixel" if picture else "band") == "pixel"
        self._raster: Any = None
        self._checksums: list[tuple[list[int], Box, int]] = []
        _check_encoding(self._encoding("GTiff"), layout.dtype)

    def _encoding(self, driver: str) -> dict[str, Any]:
        # On 16-bit and float scenes, deflate's level 1 gave files within 1% of level 6's in as little as half the time.
        # On bytes they were up to a third larger.
        dtype = self.layout.dtype
        return self.creation.encoding(
            driver, 1 if self.layout.color_table else _predictor(dtype), 1 if dtype.itemsize > 1 else 6
        )

    def block(self, layer: Layer) -> Shape:
        tile, variable = dict(zip(self.layout.plane, self._tile, strict=True)), layer.output
        sizes = zip(variable.dims, variable.shape, strict=True)
        return tuple(tile.get(dim, length if self._interleaved else 1) for dim, length in sizes)

    @contextlib.contextmanager
    def write_file(self, path: str) -> Iterator[None]:
        with library().Env(GDAL_TIFF_INTERNAL_MASK=True):
            with writing(self.location):
                self._raster = open_quietly(path, "w", **self._profile())
            with contextlib.closing(self._raster):
                with writing(self.location):
                    write_metadata(self._raster, self.layout)
                yield
                with writing(self.location):  # which has grown by any estimates since the layout was made
                    self._raster.update_tags(**as_tags({"history": self.output.attrs["history"]}))
            with writing(self.location):
                self._read_back(path)

    def _profile(self) -> dict[str, Any]:
        layout = self.layout
        nodata = layout.bands[0].nodata
        photometric = "RGB" if self._colors[:3] == _RGB else "PALETTE" if has_palette(layout) else "MINISBLACK"
        return {
            "driver": "GTiff",
            "height": layout.shape[0],
            "width": layout.shape[1],
            "count": len(layout.bands),
            "dtype": layout.dtype,
            "nodata": nodata,
            **layout.georeferencing,
            "tiled": self.creation.tiled,
            "blockysize": self._tile[0],
            "blockxsize": self._tile[1],
            "interleave": "pixel" if self._interleaved else "band",
            "photometric": photometric,  # or GDAL takes any four bands of bytes for RGB and alpha
            "num_threads": self.threads,
            **self._encoding("GTiff"),
        }

    def accept(self, layer: Layer, box: Box, stored: Array) -> None:
        layout, variable = self.layout, layer.output
        plane = [variable.dims.index(dim) for dim in layout.plane]
        others = [axis for axis in range(len(box)) if axis not in plane]
        window = tuple(box[axis] for axis in plane)
        values = layout.with_one_nodata(variable.name, stored).transpose(*others, *plane)
        with writing(self.location):
            if variable.name == layout.mask:
                numbers, values = [], np.ascontiguousarray((values != 0) * np.uint8(255))
                self._raster.write_mask(values, window=window)
            else:
                numbers = [layout.first_band[variable.name]]
                if others:
                    places = np.ix_(*(range(*box[axis]) for axis in others))
                    numbers = (
                        np.ravel_multi_index(places, [variable.shape[a] for a in others]).ravel() + numbers
                    ).tolist()
                values = np.ascontiguousarray(values.astype(layout.dtype, copy=False)).reshape(-1, *values.shape[-2:])
                self._raster.write(values, numbers, window=window)
        self._checksums.append((numbers, window, zlib.crc32(values.data)))

    def _read_back(self, path: str) -> None:
        """GDAL writes from its cache and on closing, when it has no way to report a full disk.

        A file that will stay goes to the disk meanwhile, which spares most of the wait when it is put in place.
        """
        with ThreadPoolExecutor(1) as helper, open_quietly(path, num_threads=self.threads) as raster:
            stays = self.location.local and not path.endswith(_INTERMEDIATE)
            flushing = helper.submit(flush_to_disk, path) if stays else None
            for numbers, window, checksum in self._checksums:
                values = raster.read(numbers, window=window) if numbers else raster.read_masks(1, window=window)
                if zlib.crc32(values.data) != checksum:
                    raise OSError("it does not read back as it was written")
        if flushing:
            flushing.result()


def _predictor(dtype: np.dtype[Any]) -> int:
    """TIFF's for floats or for integers; none for 64-bit integers, which libtiff 4.3 cannot difference."""
    return 3 if dtype.kind == "f" else 2 if dtype.itemsize < 8 else 1


def _check_encoding(encoding: dict[str, Any], dtype: np.dtype[Any]) -> None:
    """GDAL falls back on no compression if it lacks a codec, and fails only on writing if one does not fit."""
    if encoding["compress"] == "deflate" and encoding["predictor"] in (1, _predictor(dtype)):
        return
    pixels = np.arange(256).reshape(1, 16, 16).astype(dtype)
    options = {name: encoding[name] for name in ("compress", "predictor") if name in encoding}
    with contextlib.suppress(Exception), library().MemoryFile() as file:
        with open_quietly(file.name, "w", "GTiff", 16, 16, 1, dtype=dtype, **options) as raster:
            raster.write(pixels)
        with open_quietly(file.name) as raster:
            codec = raster.tags(ns="IMAGE_STRUCTURE").get("COMPRESSION", "none").lower()
            if codec == encoding["compress"] and np.array_equal(raster.read(), pixels):
                return
    raise ValueError(f"this GDAL cannot store {dtype} with the creation options {options}: choose others")


class CogTarget(GeoTiffTarget):
    """Made from a plain GeoTIFF, as a cloud-optimised one has its overviews before its pixels."""

    def _profile(self) -> dict[str, Any]:
        quick = Creation().encoding("GTiff", 1, 1)  # for a file that is read once and deleted
        return {**without(super()._profile(), *self._encoding("GTiff")), **quick}

    @contextlib.contextmanager
    def write_file(self, path: str) -> Iterator[None]:
        from rasterio.shutil import copy

        with super().write_file(path + _INTERMEDIATE):
            yield
        side = self.creation.block_side("x") or self.creation.block_side("y") or DEFAULT_CHUNK
        options = {"overview_resampling": "nearest" if self._holds_classes() else "average", **self._encoding("COG")}
        # A tile of every band must fit in the cache, or each would be decoded again for each band.
        cache = 16 * 2**20 + 5 * side * side * len(self.layout.bands) * self.layout.dtype.itemsize
        with writing(self.location), library().Env(GDAL_CACHEMAX=cache, GDAL_TIFF_INTERNAL_MASK=True):
            copy(
                path + _INTERMEDIATE,
                path,
                "COG",
                blocksize=side,
                num_threads=self.threads,
                copy_src_mdd=True,
                **options,
            )
            self._read_back(path)

    def _holds_classes(self) -> bool:
        """Whether an average of its values would mean nothing."""
        filterings = [layer.filtering for layer in self.layers.values() if isinstance(layer, Filtered)]
        steps = self.output.job.get("steps", [self.output.job])
        voted = any("majority" in (step["filter"], step["options"].get("method")) for step in steps)
        return voted or any(own.plan.classes or own.plan.output.kind == "flags" for own in filterings)


class PngTarget(GeoTiffTarget):
    """Made from a GeoTIFF, as a PNG can only be written from top to bottom. GDAL keeps its metadata in sidecars."""

    def __init__(self, location: Location, output: Output, overwrite: bool, creation: Creation) -> None:
        super().__init__(location, output, overwrite, creation)
        count, dtype = len(self._colors), self.layout.dtype
        if dtype not in (np.uint8, np.uint16):
            raise ValueError(f"PNG holds uint8 or uint16, not {dtype}: write .tif, or choose one of those as dtype")
        labelled = next(iter(self.layout.images.values())).labelled
        if count > 4 or (count in (2, 4) and self._colors[-1] != "alpha" and labelled):
            raise ValueError(
                f"PNG holds one band or three, with or without alpha, not {count}: write .tif, or choose bands"
            )

    @contextlib.contextmanager
    def write_file(self, path: str) -> Iterator[None]:
        from rasterio.shutil import copy

        with super().write_file(path + _INTERMEDIATE):
            yield
        with writing(self.location), library().Env(GDAL_PAM_ENABLED=True, GDAL_PNG_WHOLE_IMAGE_OPTIM=False):
            copy(path + _INTERMEDIATE, path, driver="PNG")
            with open_quietly(path) as raster:
                corner = tuple((length - 1, length) for length in raster.shape)
                raster.read(window=corner)
                raster.read_masks(window=corner)
                lost_crs = self.layout.georeferencing["crs"] and not (raster.crs or raster.gcps[1])
                if lost_crs or (self.layout.mask and not os.path.exists(f"{path}.msk")):
                    raise OSError("its sidecar files were not saved")
