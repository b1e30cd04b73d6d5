"""Jobs that filter one file or store into another, block by block.

Every source is described as CF variables of stored values (`model`). `planning` turns those into the output's
`layers`, `running` computes them piece by piece, and a `target` stores them.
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


def filter_store(
    source: str | os.PathLike[str],
    target: str | os.PathLike[str],
    filter: str,
    options: Mapping[str, Any] | None = None,
    *,
    variables: str | Sequence[str] | None = None,
    bands: int | str | Sequence[int | str] | None = None,
    group: str | None = None,
    overwrite: bool = False,
    scheduler: Any = None,
    workers: int | None = None,
    progress: bool = False,
) -> StoreSummary:
    """Filter a file or store into another, block by block, and keep its georeferencing and metadata.

    Stored values are filtered, so packed integers stay packed and options are in stored units. An output never looks
    complete before it is. If a job with zarr output stops, the same call does what is left.

    Parameters
    ----------
    source
        Path or URL of a zarr store, a netCDF file, or a raster that rasterio opens. It is never changed.
    target
        Path or URL of the output, whose ending gives the format: .zarr, .tif, .tiff, .nc, .nc4 or .png.
    filter
        The name of a filter, such as "ittm" or "composite".
    options
        Its options by name. ``mask`` may also be the name of a variable or the path of a raster.
    variables
        The variables to filter; the others are copied. By default each measurement that has the window's dimensions.
    bands
        The bands to filter, by number from 1 or by name. The output has only these.
    group
        The group to read within a zarr store or netCDF file. It becomes the root of the output.
    overwrite
        Whether to replace an existing raster or store, or the unfinished output of another job.
    scheduler
        The address of a dask scheduler, or a client or cluster. By default the active client, if there is one.
    workers
        Work on this many local threads. Without a cluster the default is all usable cores.
    progress
        Whether to show a progress bar on standard error.

    Returns
    -------
    StoreSummary
        ``blocks_written``, ``blocks_skipped`` and ``seconds``.

    Raises
    ------
    ValueError, TypeError
        If the arguments do not suit the source. Nothing has been written.
    OSError
        If the source is missing or damaged, the output exists (FileExistsError), or writing fails.

    Examples
    --------
    >>> import zarr
    >>> scene = zarr.create_array("scene.zarr", data=np.ones((200, 300), np.uint16), chunks=(100, 100))
    >>> rf.filter_store("scene.zarr", "clean.zarr", "ittm", {"size": 5}).blocks_written
    6
    """
    from .job.executors import connected
    from .job.preparation import prepared  # importing zarr would slow every import of the package
    from .job.run import Job  # importing zarr would slow every import of the package

    start = time.perf_counter()
    with (
        prepared(source, target, filter, options, variables, bands, group, overwrite) as checked,
        connected(scheduler, workers) as runner,
    ):
        job = Job(checked, runner, progress)
        job.run()
    return StoreSummary(job.written, job.skipped, time.perf_counter() - start)
