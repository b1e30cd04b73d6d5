"""The subcommand that runs a filter from one file or store into another."""

import inspect
import sys
from typing import Any

import click

from ..filters.registry import SHARED, Filter, Option
from ..stores import filter_store
from .values import BANDS, NAMES, value_type

# Shared options that mean something else, or less, for a file than for an array.
FOR_FILES = {
    "size": "The window's length: one number, one for each axis as in 3,7, or by dimension as in time=3.",
    "footprint": "A window of any shape, in place of --size, as in '0,1,0;1,1,1;0,1,0'.",
    "mask": "A variable of the input, or another raster on its grid, that is 0 where a pixel is missing.",
    "nodata": "One stored value or several that mean missing, in place of those that the input declares.",
    "valid_range": "The lowest and highest valid stored values, or 'declared' for those that the input declares.",
    "mode": "What lies beyond the edge: reflect, mirror, nearest, wrap, constant or ignore. Give one mode, one for "
    "each axis as in reflect,wrap, or some by dimension as in lon=wrap.",
    "dims": "The dimensions that the window spans. By default the two horizontal ones.",
    "axes": "The axes that the window spans, by number, for an array whose dimensions have no names.",
    "dim": "The dimension of the dates, such as time, or band for a raster. For several inputs it is time.",
}
GROUP_HELP = "The group to read within a zarr store or netCDF file."
PROGRESS_HELP = "Show a progress bar. By default only on a terminal."
_FILES = (
    "INPUT is a zarr store, a netCDF file or any raster that GDAL opens. The ending of OUTPUT gives its format: "
    ".zarr, .tif, .nc or .png. If a job with .zarr output stops, the same command does what is left."
)


def _job_options() -> list[click.Parameter]:
    return [
        click.Option(
            ["--variables"], type=NAMES, multiple=True, help="The variables to filter; the others are copied."
        ),
        click.Option(
            ["--bands"], type=BANDS, multiple=True, help="The bands to filter and keep, by number from 1 or by name."
        ),
        click.Option(["--group"], metavar="PATH", help=GROUP_HELP),
        click.Option(["--overwrite"], is_flag=True, help="Replace an existing raster or store."),
        click.Option(["--scheduler"], metavar="ADDRESS", help="Run on the dask cluster of this scheduler."),
        click.Option(["--workers"], type=int, metavar="N", help="Local threads. By default all usable cores."),
        click.Option(["--progress/--no-progress"], default=None, help=PROGRESS_HELP),
    ]


def _filter_option(name: str, option: Option) -> click.Option:
    """The flag for an option. Its value is None unless it is given, so that the filter's own default applies."""
    flag, required = f"--{name.replace('_', '-')}", option.default is inspect.Parameter.empty
    text = FOR_FILES.get(name, option.description).replace("`", "")
    if not required and option.default is not None:
        default = ",".join(map(str, option.default)) if isinstance(option.default, tuple) else option.default
        text += f"  [default: {default}]"
    if name == "mask":
        return click.Option([flag], metavar="NAME|FILE", help=text)
    kind = value_type(option.annotation)
    if kind is click.BOOL:
        return click.Option([f"{flag}/--no-{flag[2:]}"], default=None, help=text)
    return click.Option([flag], type=kind, required=required, help=text)


def description_of(entry: Filter) -> tuple[str, str]:
    """A filter's docstring up to its first section, and its notes."""
    summary, *sections = (section.replace("`", "") for section in entry.sections())
    notes = [section.split("\n", 2)[2] for section in sections if section.startswith("Notes\n")]
    return summary, "".join(notes)


def filter_command(entry: Filter) -> click.Command:
    names = sorted((name for name in entry.options if name not in ("workers", "variables")), key=SHARED.__contains__)

    def start(input: str, output: str, progress: bool | None, **arguments: Any) -> None:
        options = {name: value for name in names if (value := arguments.pop(name)) is not None}
        for name in "variables", "bands":
            arguments[name] = [item for items in arguments[name] for item in items] or None
        progress = sys.stderr.isatty() if progress is None else progress
        summary = filter_store(input, output, entry.name, options, progress=progress, **arguments)
        click.echo(
            f"{output}: {summary.blocks_written} blocks written, {summary.blocks_skipped} skipped, "
            f"in {summary.seconds:.1f} s"
        )

    summary, notes = description_of(entry)
    own = [_filter_option(name, entry.options[name]) for name in names]
    parameters = [click.Argument(["input"]), click.Argument(["output"]), *own, *_job_options()]
    return click.Command(entry.name, callback=start, params=parameters, help=f"{summary}\n\n{_FILES}", epilog=notes)
