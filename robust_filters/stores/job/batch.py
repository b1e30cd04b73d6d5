"""Many files, each filtered by itself into an output that is named after it."""

import os
from collections.abc import Sequence
from typing import Any

from tqdm import tqdm

from ..._version import __version__
from ..errors import StoreError
from ..formats.base import Output
from ..locations import Location
from .executors import Runner
from .history import call_text, last_job
from .overlap import check_apart
from .preparation import checked_target, planned, target_kind
from .request import Request
from .run import Job

STEM = "{stem}"


def is_template(target: Any) -> bool:
    return isinstance(target, str | os.PathLike) and STEM in os.fsdecode(target)


def output_names(sources: Sequence[Location], template: Any, request: Request) -> list[str]:
    """Each input's output. None is shared, and none is or lies in an input."""
    names = [os.fsdecode(template).replace(STEM, os.path.splitext(source.name)[0]) for source in sources]
    target_kind(names[0], request)
    owners: dict[Location, Location] = {}
    inputs = {source.url: source for source in sources}
    for source, name in zip(sources, names, strict=True):
        target = Location.of("target", name)
        if target in owners:
            raise ValueError(
                f"{owners[target]} and {source} would both be written to {target}: filter them in separate batches"
            )
        owners[target] = source
        # Comparing every output with every input would take hours for a large archive. Each job checks its own fully.
        around = (target.url[:end] for end, letter in enumerate(f"{target.url}/") if letter == "/")
        check_apart([inputs[url] for url in around if url in inputs], target)
    return names


def run_batch(
    request: Request, sources: Sequence[Location], names: Sequence[str], runner: Runner, progress: bool
) -> tuple[list[Job], int]:
    """The jobs that ran, and how many outputs were up to date. Failures are raised together, at the end."""
    jobs, skipped, failures = [], 0, []
    for source, name in tqdm(list(zip(sources, names, strict=True)), unit="file", leave=False, disable=not progress):
        try:
            with planned(request, [source], name, only_ours=True) as output:
                if _is_up_to_date(Location.of("target", name), output, request.overwrite):
                    skipped += 1
                    continue
                job = Job(checked_target(request, output, name), runner, False)
                job.run()
                jobs.append(job)
        except Exception as error:  # whatever is wrong with one file need not be wrong with the next
            failures.append((source, error))
    if failures:
        others = " (the others are done, and a rerun skips them)" if len(failures) < len(sources) else ""
        raise StoreError(f"{len(failures)} of {len(sources)} inputs failed{others}: {_causes(failures)}") from failures[
            0
        ][1]
    return jobs, skipped


def _is_up_to_date(target: Location, output: Output, same_version: bool) -> bool:
    """Whether this same job wrote the target after its inputs last changed."""
    if target.kind() is None or (last := last_job(target)) is None:
        return False
    if last[1] != call_text(output.job) or (same_version and last[0] != __version__):
        return False
    written, changed = target.modified(), [location.modified() for location in output.inputs]
    return written is not None and all(time is not None and time <= written for time in changed)


def _causes(failures: list[tuple[Location, Exception]]) -> str:
    """Each cause once, after the inputs that it does not name itself."""
    inputs: dict[str, list[str]] = {}
    for source, error in failures:
        inputs.setdefault(str(error), []).extend([] if str(source) in str(error) else [str(source)])
    return "; ".join(f"{', '.join(names)}: {cause}" if names else cause for cause, names in inputs.items())
