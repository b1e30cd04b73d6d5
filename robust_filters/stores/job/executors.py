"""Computing pieces on threads or on a dask cluster, with only a few submitted at a time."""

import contextlib
import itertools
import pickle
import sys
import time
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any

import cloudpickle

from ...engine.threads import thread_count
from ...jit.cancellation import Stopper
from ..errors import StoreError, cause, require
from .cache import ChunkCache
from .tasks import Task, run_task

_RETRIES = 2
_AHEAD = 2  # tasks for each thread, so that none waits for the next to be submitted


class Runner:
    """Threads of this process, which share one cache."""

    def __init__(self, threads: int) -> None:
        self.threads = threads

    def batch(self, pieces: int, most: int) -> int:
        """How many neighbouring pieces make a task."""
        return 1

    def threads_per_task(self, pieces: int) -> int:
        return max(1, self.threads // max(pieces, 1))

    @contextlib.contextmanager
    def _submitter(self, stopper: Stopper) -> Iterator[Callable[[Task], Future[list[Any]]]]:
        cache = ChunkCache()
        with ThreadPoolExecutor(self.threads) as pool:
            yield lambda task: pool.submit(stopper.run, run_task, task, cache)

    def _result(self, future: Future[list[Any]]) -> list[Any]:
        return future.result()

    def _poll(self) -> None:
        """Called every so often while tasks run."""

    def run(self, tasks: Iterable[Task], accept: Callable[[Task, list[Any]], None]) -> None:
        """Run the tasks, and pass each one's outcomes to `accept` in this thread."""
        waiting, stopper = iter(tasks), Stopper()
        running: dict[Future[list[Any]], Task] = {}
        with self._submitter(stopper) as submit:
            try:
                while True:
                    self._poll()
                    for task in itertools.islice(waiting, max(0, _AHEAD * self.threads - len(running))):
                        running[submit(task)] = task
                    if not running:
                        return
                    for future in wait(running, 1, FIRST_COMPLETED).done:
                        accept(running.pop(future), self._result(future))
            except BaseException as error:
                if isinstance(error, KeyboardInterrupt):
                    stopper.stop()
                for future, task in [item for item in running.items() if not item[0].cancel()]:
                    with contextlib.suppress(Exception, CancelledError):  # what was under way need not be done again
                        accept(task, future.result())
                raise


@dataclass(frozen=True)
class _RunOnLoading:
    """A task that runs when it is unpickled.

    A dask worker that cannot unpickle what it is sent shuts down, and the job would wait for ever. Sent as bytes,
    this fails as an ordinary task instead, and the scheduler needs none of our code.
    """

    task: Task

    def __reduce__(self) -> tuple[Any, ...]:
        return run_task, (self.task,)


class ClusterRunner(Runner):
    """The workers of a dask cluster, which may come and go."""

    def __init__(self, client: Any) -> None:
        super().__init__(1)
        self._client, self._idle = client, False
        self._count_threads()

    def _count_threads(self) -> None:
        threads = sum(self._client.nthreads().values())
        if not threads and not self._idle:
            warnings.warn("the cluster has no workers: the job waits for one", stacklevel=2)
        self.threads, self._idle, self._polled = max(1, threads), not threads, time.monotonic()

    def batch(self, pieces: int, most: int) -> int:
        return max(1, min(most, pieces // (8 * self.threads)))

    def threads_per_task(self, pieces: int) -> int:
        return 1

    @contextlib.contextmanager
    def _submitter(self, stopper: Stopper) -> Iterator[Callable[[Task], Future[list[Any]]]]:
        executor = self._client.get_executor(retries=_RETRIES)
        try:
            yield lambda task: executor.submit(
                pickle.loads, cloudpickle.dumps(_RunOnLoading(task)), key=f"robust-filters-{uuid.uuid4().hex}"
            )
        finally:
            with contextlib.suppress(Exception):
                executor.shutdown(wait=False)

    def _result(self, future: Future[list[Any]]) -> list[Any]:
        try:
            return future.result()
        except (CancelledError, ImportError, sys.modules["distributed"].KilledWorker) as error:
            raise _cluster_failure(error) from error

    def _poll(self) -> None:
        if time.monotonic() - self._polled > 1:
            if self._client.status != "running":
                raise _cluster_failure(ConnectionError("the scheduler is gone"))
            try:
                self._count_threads()
            except OSError as error:
                raise _cluster_failure(error) from error


def _cluster_failure(error: BaseException) -> StoreError:
    return StoreError(
        f"the cluster failed ({cause(error)}): check that its scheduler runs, and that its workers have "
        "robust-filters and enough memory, then run the job again"
    )


@contextlib.contextmanager
def connected(scheduler: Any, workers: int | None) -> Iterator[Runner]:
    """The runner that the arguments ask for."""
    if scheduler is None:
        client = None
        if workers is None and sys.modules.get("distributed"):  # else there can be no client
            with contextlib.suppress(ValueError):
                client = sys.modules["distributed"].default_client()
        yield Runner(thread_count(workers)) if client is None else ClusterRunner(client)
        return
    if workers is not None:
        raise ValueError("workers sets local threads, and a cluster has its own: give scheduler or workers, not both")
    distributed = require("distributed", "cluster", "a cluster")
    if isinstance(scheduler, distributed.Client):
        yield ClusterRunner(scheduler)
        return
    # In two steps, to close a client that fails to connect: left to itself, it holds up the exit for a minute.
    client = object.__new__(distributed.Client)
    try:
        client.__init__(scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        with contextlib.suppress(Exception):
            client.close()
        raise StoreError(
            f"cannot reach a scheduler at {scheduler} ({cause(error)}): start one with `dask scheduler`, "
            "and give the address that it prints"
        ) from error
    with contextlib.closing(client):
        yield ClusterRunner(client)
