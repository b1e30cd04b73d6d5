"""Running the pieces of one call on threads."""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import Any, TypeVar

from ..jit.cancellation import Stopper
from . import checks

Piece = TypeVar("Piece")

MAX_WORKERS = 1024


def thread_count(workers: Any) -> int:
    """Check the workers option, and resolve its default."""
    if workers is not None:
        return checks.integer("workers", workers, 1, MAX_WORKERS)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_pieces(work: Callable[[Piece], None], pieces: Iterable[Piece], workers: int, slow: bool = False) -> None:
    """Do each piece. An error or Ctrl-C stops the others.

    Only the main thread hears Ctrl-C, and not within a kernel, so it hands `slow` pieces to another thread.
    """
    if workers == 1 and not (slow and threading.current_thread() is threading.main_thread()):
        for piece in pieces:
            work(piece)
        return
    outer, waiting, lock = Stopper.current(), iter(pieces), threading.Lock()
    stopper, failed = outer or Stopper(), threading.Event()

    def take() -> Any:
        with lock:
            return None if failed.is_set() else next(waiting, None)

    def serve() -> None:
        for piece in iter(take, None):
            work(piece)

    pool = ThreadPoolExecutor(workers)  # this call's own: one kept between calls would be dead in a forked child
    try:
        for future in as_completed([pool.submit(stopper.run, serve) for _ in range(workers)]):
            future.result()
    except BaseException:
        failed.set()
        if outer is None:
            stopper.stop()
        raise
    finally:
        pool.shutdown(wait=not failed.is_set())  # a thread that is compiling cannot stop until it has done
