"""The subcommand that runs a filter from one file or store into another."""

import inspect
import sys
from typing import Any

import click

from ..filters.registry import FILTERS, SHARED, Filter, Option
from ..stores import StoreSummary, filter_store
from ..stores.redaction import redacted
from .values import BANDS, CALLS, NAMES, SETTING, value_type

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
    ".zarr, .tif, .nc or .png. If a job with .zarr output stops, the same command does what is left.\n\n"
    "Several inputs, or a quoted pattern such as 'scenes/*.tif', are stacked along time. If OUTPUT holds {stem}, as in "
    "'clean/{stem}.tif', each input is filtered by itself instead."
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
        click.Option(["--cog"], is_flag=True, help="Write a cloud-optimised GeoTIFF, with overviews."),
        click.Option(
            ["--co", "creation_options"],
            type=SETTING,
            multiple=True,
            help="A GeoTIFF creation option, as in compress=zstd.",
        ),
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


def first_paragraph(text: str) -> str:
    """The start of a docstring, as one line of plain text."""
    return " ".join(text.split("\n\n")[0].replace("`", "").split())


def _description_of(entry: Filter) -> tuple[str, str]:
    """A filter's docstring up to its first section, and its notes."""
    summary, *sections = (section.replace("`", "") for section in entry.sections())
    notes = [section.split("\n", 2)[2] for section in sections if section.startswith("Notes\n")]
    return summary, "".join(notes)


def _inputs_and_output(ctx: click.Context, _: click.Parameter, paths: tuple[str, ...]) -> tuple[str, ...]:
    """Given two arguments, click would take a lone path for the output, and say that the input is missing."""
    if len(paths) < 2 and not ctx.resilient_parsing:
        raise click.UsageError(f"Missing argument '{'OUTPUT' if paths else 'INPUT'}'", ctx)
    return paths


def _job_command(name: str, options: dict[str, Option], own: list[click.Parameter], **described: Any) -> click.Command:
    """A command that runs one filter or, if its `own` parameters hold --filters, a chain."""
    names = sorted((key for key in options if key not in ("workers", "variables")), key=SHARED.__contains__)

    def start(paths: tuple[str, ...], progress: bool | None, **arguments: Any) -> None:
        *inputs, output = paths
        given = {key: value for key in names if (value := arguments.pop(key)) is not None}
        filters = [step for steps in arguments.pop("filters") for step in steps] if own else name
        for key in "variables", "bands":
            arguments[key] = [item for items in arguments[key] for item in items] or None
        arguments["creation_options"] = dict(arguments["creation_options"])
        arguments["progress"] = sys.stderr.isatty() if progress is None else progress
        source = inputs if len(inputs) > 1 else inputs[0]
        click.echo(_report(output, filter_store(source, output, filters, given, **arguments)))

    paths = click.Argument(["paths"], nargs=-1, metavar="INPUT... OUTPUT", callback=_inputs_and_output)
    flags = [_filter_option(key, options[key]) for key in names]
    return click.Command(name, callback=start, params=[paths, *own, *flags, *_job_options()], **described)


def _report(output: str, summary: StoreSummary) -> str:
    parts = [f"{summary.blocks_written} blocks written, {summary.blocks_skipped} skipped, in {summary.seconds:.1f} s"]
    if (summary.outputs_written, summary.outputs_skipped) != (1, 0):
        parts.insert(0, f"{summary.outputs_written} outputs written, {summary.outputs_skipped} up to date")
    for verb, names in ("filtered", summary.filtered), ("copied", summary.copied):
        parts += [f"{verb} {', '.join(names)}"] if names else []
    return f"{redacted(output)}: {'; '.join(parts)}"


def filter_command(entry: Filter) -> click.Command:
    summary, notes = _description_of(entry)
    return _job_command(entry.name, entry.options, [], help=f"{summary}\n\n{_FILES}", epilog=notes)


def chain_command() -> click.Command:
    steps = click.Option(
        ["--filters"],
        type=CALLS,
        multiple=True,
        required=True,
        help="The filters in order, each with any options of its own, as in 'despike,ittm(size=3)'.",
    )
    shared = {name: option for name, option in FILTERS["median"].options.items() if name in SHARED}
    summary = (
        "Run several filters in turn, and write nothing in between.\n\n"
        "An option such as --nodata goes to every filter that takes it."
    )
    return _job_command("chain", shared, [steps], help=f"{summary}\n\n{_FILES}")
