"""Running the pieces of one call on threads."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from . import checks

Piece = TypeVar("Piece")
Result = TypeVar("Result")

MAX_WORKERS = 1024


def thread_count(workers: Any) -> int:
    """Check the workers option, and resolve its default."""
    if workers is not None:
        return checks.integer("workers", workers, 1, MAX_WORKERS)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_pieces(work: Callable[[Piece], Result], pieces: Iterable[Piece], workers: int) -> list[Result]:
    """The result of each piece. An error, or Ctrl-C, drops those that have not begun."""
    if workers == 1:
        return [work(piece) for piece in pieces]
    pool = ThreadPoolExecutor(workers)  # this call's own: one kept between calls would be dead in a forked child
    try:
        return list(pool.map(work, pieces))
    finally:
        pool.shutdown(cancel_futures=True)
