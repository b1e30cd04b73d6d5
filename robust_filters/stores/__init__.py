"""Jobs that filter one file or store into another, block by block.

`formats` describes every source as CF variables of stored values (`model`). `job` plans the output's variables from
those and computes them piece by piece, and a target from `formats` stores them.
"""

import os
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class StoreSummary:
    """What `filter_store` did. A block is one chunk, shard or tile of a filtered variable in the output."""

    blocks_written: int
    blocks_skipped: int  # done by an earlier run of the same job
    seconds: float
    filtered: tuple[str, ...] = ()  # the names of the output's variables that come of the filter
    copied: tuple[str, ...] = ()  # and of its other data variables
    outputs_written: int = 1  # more or fewer only in a batch
    outputs_skipped: int = 0  # those of a batch that were up to date


def filter_store(
    source: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    target: str | os.PathLike[str],
    filter: str | Sequence[str | tuple[str, Mapping[str, Any]]],
    options: Mapping[str, Any] | None = None,
    *,
    variables: str | Sequence[str] | None = None,
    bands: int | str | Sequence[int | str] | None = None,
    group: str | None = None,
    overwrite: bool = False,
    scheduler: Any = None,
    workers: int | None = None,
    progress: bool = False,
    cog: bool = False,
    creation_options: Mapping[str, Any] | None = None,
) -> StoreSummary:
    """Filter a file or store into another, block by block, and keep its georeferencing and metadata.

    Stored values are filtered, so packed integers stay packed and options are in stored units. An output never looks
    complete before it is. If a job with zarr output stops, the same call does what is left.

    Parameters
    ----------
    source
        Path or URL of a zarr store, a netCDF file, or a raster that rasterio opens. It is never changed.
        Several, as a list or as a pattern with ``*``, are stacked along ``time`` in the order of their dates.
    target
        Path or URL of the output, whose ending gives the format: .zarr, .tif, .tiff, .nc, .nc4 or .png.
        With ``{stem}`` in it and several sources, each is filtered by itself into an output named after it.
    filter
        The name of a filter, such as "ittm" or "composite". A list is a chain of filters, each a name or a pair of a
        name and its own options, as in ``["despike", ("ittm", {"size": 3})]``.
    options
        Its options by name. ``mask`` may also be the name of a variable or the path of a raster. In a chain
        they go to every step that takes them.
    variables
        The variables to filter; the others are copied. By default each measurement that has the window's dimensions.
    bands
        The bands to filter, by number from 1 or by name. The output has only these.
    group
        The group to read within a zarr store or netCDF file. It becomes the root of the output.
    overwrite
        Whether to replace an existing raster or store, or the unfinished output of another job. With several sources,
        only an output of this package is replaced.
    scheduler
        The address of a dask scheduler, or a client or cluster. By default the active client, if there is one.
    workers
        Work on this many local threads. Without a cluster the default is all usable cores.
    progress
        Whether to show a progress bar on standard error.
    cog
        Whether to write a cloud-optimised GeoTIFF, with overviews.
    creation_options
        GDAL's options for a GeoTIFF, such as ``{"compress": "zstd"}``.

    Returns
    -------
    StoreSummary
        ``blocks_written``, ``blocks_skipped`` and ``seconds``, and the variables that were ``filtered`` and ``copied``.
        For a batch they are summed, beside ``outputs_written`` and ``outputs_skipped``.

    Raises
    ------
    ValueError, TypeError
        If the arguments do not suit the source. Nothing has been written.
    OSError
        If the source is missing or damaged, the output exists (FileExistsError), or writing fails. A batch goes on
        past a file that fails, and at its end raises one error that names each.

    Examples
    --------
    >>> import zarr
    >>> scene = zarr.create_array("scene.zarr", data=np.ones((200, 300), np.uint16), chunks=(100, 100))
    >>> rf.filter_store("scene.zarr", "clean.zarr", "ittm", {"size": 5}).blocks_written
    6
    """
    # Importing zarr would slow every import of the package.
    from .job.batch import is_template, output_names, run_batch
    from .job.executors import connected
    from .job.preparation import checked_target, planned
    from .job.request import Request
    from .job.run import Job
    from .patterns import named_sources

    start = time.perf_counter()
    request = Request.of(filter, options, variables, bands, group, overwrite, cog, creation_options)
    sources, several = named_sources(source)
    if several and is_template(target):
        names = output_names(sources, target, request)
        with connected(scheduler, workers) as runner:
            jobs, skipped = run_batch(request, sources, names, runner, progress)
    else:
        with planned(request, sources, target, stack_them=several, only_ours=several) as output:
            checked = checked_target(request, output, target)
            with connected(scheduler, workers) as runner:
                jobs, skipped = [Job(checked, runner, progress)], 0
                jobs[0].run()
    return StoreSummary(
        sum(job.written for job in jobs),
        sum(job.skipped for job in jobs),
        time.perf_counter() - start,
        tuple(dict.fromkeys(name for job in jobs for name in job.filtered)),
        tuple(dict.fromkeys(name for job in jobs for name in job.copied)),
        len(jobs),
        skipped,
    )
