"""The ``robust-filters`` command, with a subcommand derived from each filter."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from .. import noise, plot
from .._version import __version__
from ..evaluation.comparison import SCORES, compare
from ..filters.guide import GROUPS
from ..filters.registry import FILTERS
from ..stores.errors import require, writing
from .jobs import FOR_FILES, GROUP_HELP, PROGRESS_HELP, chain_command, filter_command, first_paragraph
from .values import BAND, CALL, CALLS, NUMBERS, POSITIONS


class _Commands(click.Group):
    """The fixed commands, and one for each filter, which may be spelled with hyphens too."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return [*self.commands, *sorted(FILTERS)]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        entry = FILTERS.get(cmd_name.replace("-", "_"))
        return filter_command(entry) if entry else self.commands.get(cmd_name)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """List the filters by task. click's own list would go by alphabet, and cut each description short."""
        width = max(len(task.need) for group in GROUPS for task in group.tasks)
        for group in GROUPS:
            rows = [
                (task.need.ljust(width), ", ".join(task.filters)) for task in group.tasks if task.filters[0] in FILTERS
            ]
            if rows:  # the estimates are not commands
                with formatter.section(group.title):
                    formatter.write_dl(rows, col_max=width)
        with formatter.section("Other commands"):
            formatter.write_dl([(name, first_paragraph(own.help or "")) for name, own in self.commands.items()])


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, message="robust-filters %(version)s")
def commands() -> None:
    """Robust denoising of rasters, from one file or store into another.

    \b
    robust-filters denoise scene.tif clean.tif
    robust-filters ittm 'scenes/*.tif' 'clean/{stem}.tif' --size 5 --cog
    robust-filters geomedian 'scenes/*.tif' composite.tif

    Every filter is a command. FILTER --help describes it and its options.
    """


commands.add_command(chain_command())


@commands.command("list")
def list_filters() -> None:
    """List the filters, the recommended ones first, each with its group and what it is for."""
    # Scripts read this as one line for each filter, with its name first, so the groups are a column and not headings.
    rows = [(name, group.name) for group in GROUPS for name in group.filters if name in FILTERS]
    name_width, group_width = (max(map(len, column)) for column in zip(*rows, strict=True))
    for name, group in rows:
        click.echo(f"{name:{name_width}}  {group:{group_width}}  {first_paragraph(FILTERS[name].sections()[0])}")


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
@click.option("--group", metavar="PATH", help=GROUP_HELP)
@click.option("--crop", type=int, metavar="N", default=1024, show_default=True, help="Read the middle N x N pixels.")
@click.option("--nodata", type=NUMBERS, help=FOR_FILES["nodata"])
@click.option("--data-range", type=float, metavar="X", help="The span from black to white, for PSNR and SSIM.")
@click.option("--seed", "rng", type=click.IntRange(0), metavar="N", default=0, show_default=True, help="For the noise.")
@click.option("--progress/--no-progress", default=None, help=PROGRESS_HELP)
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
