"""The ``robust-filters`` command, with a subcommand derived from each filter."""

import faulthandler
import inspect
import logging
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from .. import noise, plot
from .._version import __version__
from ..evaluation.comparison import SCORES, compare
from ..filters.registry import FILTERS, SHARED, Filter, Option
from ..stores import filter_store
from ..stores.errors import require, writing
from .values import BAND, BANDS, CALL, CALLS, NAMES, NUMBERS, POSITIONS, value_type

# Shared options that mean something else, or less, for a file than for an array.
_FOR_FILES = {
    "size": "Odd window length: one number, one for each axis as in 3,7, or by dimension as in time=3.",
    "footprint": "A window of any shape with odd sides, in place of --size, as in '0,1,0;1,1,1;0,1,0'.",
    "mask": "A variable of the input, or another raster on its grid, that is 0 where a pixel is missing.",
    "nodata": "One stored value or several that mean missing, in place of those that the input declares.",
    "dims": "The dimensions that the window spans. By default the two horizontal ones.",
    "axes": "The axes that the window spans, by number, for an array whose dimensions have no names.",
    "dim": "The dimension to reduce, such as time, or band for a raster.",
}
_GROUP = "The group to read within a zarr store or netCDF file."
_PROGRESS = "Show a progress bar. By default only on a terminal."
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
        click.Option(["--group"], metavar="PATH", help=_GROUP),
        click.Option(["--overwrite"], is_flag=True, help="Replace an existing raster or store."),
        click.Option(["--scheduler"], metavar="ADDRESS", help="Run on the dask cluster of this scheduler."),
        click.Option(["--workers"], type=int, metavar="N", help="Local threads. By default all usable cores."),
        click.Option(["--progress/--no-progress"], default=None, help=_PROGRESS),
    ]


def _filter_option(name: str, option: Option) -> click.Option:
    """The flag for an option. Its value is None unless it is given, so that the filter's own default applies."""
    flag, required = f"--{name.replace('_', '-')}", option.default is inspect.Parameter.empty
    text = _FOR_FILES.get(name, option.description).replace("`", "")
    if not required and option.default is not None:
        default = ",".join(map(str, option.default)) if isinstance(option.default, tuple) else option.default
        text += f"  [default: {default}]"
    if name == "mask":
        return click.Option([flag], metavar="NAME|FILE", help=text)
    kind = value_type(option.annotation)
    if kind is click.BOOL:
        return click.Option([f"{flag}/--no-{flag[2:]}"], default=None, help=text)
    return click.Option([flag], type=kind, required=required, help=text)


def _description(entry: Filter) -> tuple[str, str]:
    """A filter's docstring up to its first section, and its notes."""
    summary, *sections = (section.replace("`", "") for section in entry.sections())
    notes = [section.split("\n", 2)[2] for section in sections if section.startswith("Notes\n")]
    return summary, "".join(notes)


def _filter_command(entry: Filter) -> click.Command:
    names = sorted((name for name in entry.options if name != "workers"), key=SHARED.__contains__)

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

    summary, notes = _description(entry)
    own = [_filter_option(name, entry.options[name]) for name in names]
    parameters = [click.Argument(["input"]), click.Argument(["output"]), *own, *_job_options()]
    return click.Command(entry.name, callback=start, params=parameters, help=f"{summary}\n\n{_FILES}", epilog=notes)


class _Commands(click.Group):
    """The fixed commands, and one for each filter, which may be spelled with hyphens too."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return [*self.commands, *sorted(FILTERS)]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        entry = FILTERS.get(cmd_name.replace("-", "_"))
        return _filter_command(entry) if entry else self.commands.get(cmd_name)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, message="robust-filters %(version)s")
def commands() -> None:
    """Robust denoising of rasters, from one file or store into another.

    \b
    robust-filters ittm scene.tif clean.zarr --size 5
    robust-filters ittm --help
    robust-filters compare scene.tif --noise salt_and_pepper
    """


@commands.command("list")
def list_filters() -> None:
    """List the filters, each with what it is for."""
    width = max(map(len, FILTERS))
    for name, entry in sorted(FILTERS.items()):
        purpose = _description(entry)[0].split("\n\n")[0].replace("\n", " ")
        click.echo(f"{name:{width}}  {purpose}")


@commands.command()
@click.argument("outdir", type=click.Path(file_okay=False, path_type=Path))
def demo(outdir: Path) -> None:
    """Denoise a sample image, and write the stores and a picture to OUTDIR."""
    from .demo import run_demo

    click.echo(run_demo(outdir))


@commands.command("compare", epilog=f"The noise models are {', '.join(noise.__all__)}.")
@click.argument("input")
@click.option(
    "--noise",
    type=CALL,
    default="mixed",
    show_default=True,
    help="The noise to add, with any options as in 'alpha_stable(alpha=1.5)'.",
)
@click.option("--levels", type=NUMBERS, help="The noise's levels, in stored units. By default four that suit INPUT.")
@click.option(
    "--filters",
    type=CALLS,
    multiple=True,
    help="The filters, with any options as in 'median,ittm(size=3)'. By default those that may suit the noise.",
)
@click.option("--metric", type=click.Choice(list(SCORES)), default="psnr", show_default=True, help="What to rank by.")
@click.option("--plot", "picture", type=click.Path(dir_okay=False, path_type=Path), help="A file for the curves.")
@click.option("--overwrite", is_flag=True, help="Replace an existing file of that name.")
@click.option("--variable", metavar="NAME", help="The variable to read, if there are several.")
@click.option("--band", type=BAND, help="The band to read, by number from 1 or by name. By default the first.")
@click.option("--at", type=POSITIONS, help="Where to read other dimensions, from 0, as in time=3. By default at 0.")
@click.option("--group", metavar="PATH", help=_GROUP)
@click.option("--crop", type=int, metavar="N", default=1024, show_default=True, help="Read the middle N x N pixels.")
@click.option("--nodata", type=NUMBERS, help=_FOR_FILES["nodata"])
@click.option("--data-range", type=float, metavar="X", help="The span from black to white, for PSNR and SSIM.")
@click.option("--seed", "rng", type=click.IntRange(0), metavar="N", default=0, show_default=True, help="For the noise.")
@click.option("--progress/--no-progress", default=None, help=_PROGRESS)
def compare_filters(
    input: str, metric: str, picture: Path | None, overwrite: bool, filters: Sequence[list[Any]], **options: Any
) -> None:
    """Add noise to a clean image, and rank filters by how well they restore it.

    INPUT is a zarr store, a netCDF file or any raster that GDAL opens. One plane of it is read.
    """
    from .comparison import ranking, read_plane

    if picture:  # refuse now what would fail after the work
        formats = require("matplotlib.backend_bases", "plot", "--plot").FigureCanvasBase.get_supported_filetypes()
        if picture.suffix[1:].lower() not in formats:
            raise ValueError(f"cannot tell a picture format from the name {picture}: end it with .png, .svg or .pdf")
        if picture.exists() and os.path.exists(input) and picture.samefile(input):
            raise ValueError(f"the plot {picture} is the input: choose another name")
        if picture.exists() and not overwrite:
            raise FileExistsError(f"{picture} exists: pass --overwrite to replace it")
    part = {name: options.pop(name) for name in ("group", "variable", "band", "at", "crop")}
    clean, mask, description = read_plane(input, **part)
    scores = compare(clean, filters=[item for items in filters for item in items] or None, mask=mask, **options)
    click.echo(f"{description}\n{ranking(scores, metric)}")
    if picture:
        with writing(picture):
            picture.parent.mkdir(parents=True, exist_ok=True)
            plot.curves(scores, metric).savefig(picture, dpi=150)


def _say(label: str, message: object) -> None:
    click.echo(f"{label}: {' '.join(str(message).split())}", err=True)


def _show_warning(message: object, category: type[Warning], *_: Any, **__: Any) -> None:
    if not issubclass(category, DeprecationWarning):  # those are between libraries, and some force theirs on
        _say("warning", message)


def main() -> None:
    """Take over the process, and run its command line."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that a batch system's stop is as tidy as Ctrl-C
    # Libraries log a failure before they raise it, and libtiff prints it straight to descriptor 2.
    logging.disable()
    warnings.showwarning = _show_warning
    if sys.stderr is sys.__stderr__:
        sys.stderr = open(os.dup(2), "w", buffering=1, errors="backslashreplace")  # noqa: SIM115
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
        faulthandler.enable(sys.stderr)  # a crash is still reported
    sys.exit(run(sys.argv[1:]))


def run(arguments: Sequence[str]) -> int:
    """Run a command, and turn any failure into one line and an exit status."""
    try:
        status = commands.main(arguments, "robust-filters", standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        status = error.exit_code
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "robust-filters"
        _say("error", f"{error.format_message().rstrip('.')} (see {command} --help)")
        status = error.exit_code
    except click.Abort:
        _say("error", "interrupted: run the same command again, which resumes a .zarr output")
        status = 130
    except MemoryError:
        _say("error", "out of memory: use fewer workers, or an input with smaller chunks")
        status = 1
    except Exception as error:
        expected = isinstance(error, OSError | ValueError | TypeError | ImportError)
        _say("error", error if expected else f"{error!r}: call robust_filters.filter_store for a traceback")
        status = 1
    return status or 0
