"""The user's choice of how a GeoTIFF is stored: GDAL's creation options, and whether it is cloud-optimised."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ....engine import checks

_YES_OR_NO = ("yes", "no", "true", "false", "on", "off")
# Each option's choices, or the limits of a whole number. GDAL only logs one that it does not know, and goes on.
_OPTIONS: dict[str, Any] = {
    "compress": ("none", "deflate", "lzw", "zstd", "lzma", "packbits", "lerc", "lerc_deflate", "lerc_zstd"),
    "predictor": ("1", "2", "3", "yes", "no", "standard", "floating_point"),
    "level": range(1, 23),
    "zlevel": range(1, 13),
    "zstd_level": range(1, 23),
    "lzma_preset": range(10),
    "blocksize": range(16, 2**14 + 1, 16),
    "blockxsize": range(16, 2**14 + 1, 16),
    "blockysize": range(1, 2**14 + 1),
    "tiled": _YES_OR_NO,
    "interleave": ("pixel", "band"),
    "bigtiff": ("yes", "no", "if_needed", "if_safer"),
    "sparse_ok": _YES_OR_NO,
    "geotiff_version": ("auto", "1.0", "1.1"),
    "num_threads": None,  # a job compresses on its own threads
    "overviews": ("auto", "none"),
    "overview_count": range(32),
    "overview_resampling": ("nearest", "average", "bilinear", "cubic", "cubicspline", "lanczos", "mode", "rms"),
}
_ONLY_FOR_COG = ("overviews", "overview_count", "overview_resampling")
_LEVELS = {"deflate": "zlevel", "lerc_deflate": "zlevel", "zstd": "zstd_level", "lerc_zstd": "zstd_level"}
_LEVELS["lzma"] = "lzma_preset"
_PREDICTORS = {"no": "1", "standard": "2", "floating_point": "3"}
_OFF = ("no", "false", "off")


@dataclass(frozen=True)
class Creation:
    """Names and values are in lower case."""

    cog: bool = False
    options: dict[str, str] = field(default_factory=dict)

    @property
    def given(self) -> dict[str, Any]:
        """What differs from the default, by the names of the arguments."""
        return ({"cog": True} if self.cog else {}) | ({"creation_options": self.options} if self.options else {})

    @property
    def tiled(self) -> bool:
        return self.options.get("tiled") not in _OFF

    def block_side(self, axis: str) -> int | None:
        """The user's side of a tile along "x" or "y"."""
        side = self.options.get(f"block{axis}size", self.options.get("blocksize"))
        return None if side is None else int(side)

    def encoding(self, driver: str, predictor: int, deflate_level: int) -> dict[str, Any]:
        """The options on compression and the file's form, as the driver "GTiff" or "COG" spells them.

        `predictor` and `deflate_level` apply unless the user chose others.
        """
        options = self.options
        codec = options.get("compress", "deflate")
        chosen = options.get("predictor", "yes")
        predictor = predictor if chosen == "yes" else int(_PREDICTORS.get(chosen, chosen))
        encoding: dict[str, Any] = {"compress": codec, "bigtiff": "if_safer"}
        if codec in ("deflate", "lzw", "zstd"):
            encoding["predictor"] = predictor if driver == "GTiff" else list(_PREDICTORS)[predictor - 1]
        level = options.get(_LEVELS.get(codec, ""), options.get("level", deflate_level if codec == "deflate" else None))
        if level and codec in _LEVELS:
            encoding[_LEVELS[codec] if driver == "GTiff" else "level"] = level
        passed = ("bigtiff", "sparse_ok", "geotiff_version", *_ONLY_FOR_COG)
        return encoding | {name: options[name] for name in passed if name in options}


def checked_creation(cog: Any, options: Any) -> Creation:
    """Check the arguments cog and creation_options."""
    if not isinstance(options, Mapping | None):
        raise TypeError(f"creation_options must be a dict such as {{'compress': 'zstd'}}, not {options!r}")
    lowered = {str(name).lower(): str(value).lower() for name, value in (options or {}).items()}
    lowered = {"overview_resampling" if name == "resampling" else name: value for name, value in lowered.items()}
    creation = Creation(checks.flag("cog", cog), dict(sorted(lowered.items())))
    for name, value in lowered.items():
        _check_option(name, value)
        if name in _ONLY_FOR_COG and not creation.cog:
            raise ValueError(f"the creation option {name} applies only to a COG: add --cog (cog=True in Python)")
    sides = {creation.block_side("x"), creation.block_side("y")} - {None}
    if creation.cog and (len(sides) > 1 or not creation.tiled or lowered.get("interleave") == "band"):
        raise ValueError(
            "a COG has square tiles that hold all its bands: leave out tiled and interleave, and give one blocksize"
        )
    if creation.tiled and (creation.block_side("y") or 0) % 16:
        raise ValueError("the creation option blockysize must be a multiple of 16, as the sides of a tile are")
    return creation


def _check_option(name: str, value: str) -> None:
    if name not in _OPTIONS:
        raise ValueError(f"there is no creation option {name!r}: choose among {', '.join(_OPTIONS)}")
    allowed = _OPTIONS[name]
    if isinstance(allowed, range) and not (value.isdecimal() and int(value) in allowed):
        kind = "a whole number" if allowed.step == 1 else f"a multiple of {allowed.step}"
        raise ValueError(f"the creation option {name} must be {kind} from {allowed[0]} to {allowed[-1]}, not {value}")
    if isinstance(allowed, tuple) and value not in allowed:
        reason = ", which keep every pixel exact" if name == "compress" else ""
        raise ValueError(f"the creation option {name} must be one of {', '.join(allowed)}{reason}, not {value!r}")
