"""Waiting for requests in a way that a time limit or an interrupt can end."""

import contextlib
import itertools
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Future, wait
from typing import Any, TypeVar

from ..errors import StoreError

Item = TypeVar("Item")
Result = TypeVar("Result")

_AT_ONCE = 16  # requests
_THREAD = threading.local()


def interruption() -> threading.Event:
    """The event that is set when the job for which this thread works is interrupted."""
    return getattr(_THREAD, "interruption", None) or threading.Event()


def heed(event: threading.Event) -> None:
    """Make this thread stop waiting for requests once the event is set."""
    _THREAD.interruption = event


def pause(seconds: float) -> None:
    if interruption().wait(seconds):
        raise StoreError("the job was interrupted")


def in_background(request: Callable[[], Result], event: threading.Event) -> Future[Result]:
    """Start a call on a thread that, unlike a pool's, does not hold up the process's exit if it never returns."""
    future: Future[Result] = Future()
    future.set_running_or_notify_cancel()

    def run() -> None:
        heed(event)
        try:
            future.set_result(request())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


def outcome(future: Future[Result], seconds: float = float("inf")) -> Result:
    """A future's result, unless the time runs out or the job is interrupted."""
    deadline = time.monotonic() + seconds
    while not wait([future], 0.1).done:
        pause(0)
        if time.monotonic() > deadline:
            raise TimeoutError(f"no answer in {seconds:.0f} seconds")
    return future.result()


def side_by_side(request: Callable[[Item], Any], items: Iterable[Item]) -> list[Any]:
    """The result of a request for each item, with several under way at once."""
    waiting, results = iter(items), []
    while batch := list(itertools.islice(waiting, _AT_ONCE)):
        futures = [in_background(lambda item=item: request(item), interruption()) for item in batch]  # type: ignore[misc]
        for future in futures:  # none may still run when another's failure is raised
            with contextlib.suppress(Exception):
                outcome(future)
        results += [outcome(future) for future in futures]
    return results
