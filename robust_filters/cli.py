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

from ._version import __version__
from .cli_values import BANDS, NAMES, value_type
from .filters.registry import FILTERS, SHARED, Filter, Option
from .stores import filter_store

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
        click.Option(["--group"], metavar="PATH", help="The group to read within a zarr store or netCDF file."),
        click.Option(["--overwrite"], is_flag=True, help="Replace an existing raster or store."),
        click.Option(["--scheduler"], metavar="ADDRESS", help="Run on the dask cluster of this scheduler."),
        click.Option(["--workers"], type=int, metavar="N", help="Local threads. By default all usable cores."),
        click.Option(
            ["--progress/--no-progress"], default=None, help="Show a progress bar. By default only on a terminal."
        ),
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


def _say(label: str, message: object) -> None:
    click.echo(f"{label}: {' '.join(str(message).split())}", err=True)


def main() -> None:
    """Take over the process, and run its command line."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that a batch system's stop is as tidy as Ctrl-C
    # Libraries log a failure before they raise it, and libtiff prints it straight to descriptor 2.
    logging.disable()
    warnings.showwarning = lambda message, *_, **__: _say("warning", message)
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
