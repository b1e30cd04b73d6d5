"""Computing pieces on threads or on a dask cluster, with only a few submitted at a time."""

import contextlib
import itertools
import pickle
import sys
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any

import cloudpickle
import numpy as np

from ...engine.threads import thread_count
from ...jit.cancellation import Stopper
from ..errors import StoreError, cause, require
from ..files.waiting import heed
from ..redaction import redacted
from .cache import ChunkCache
from .tasks import Task, run_task

_RETRIES = 2
_SHARED_BYTES = 2**16  # an array of this size, such as a mask, goes to a cluster once and not with each task
_AHEAD = 2  # tasks for each thread, so that none waits for the next to be submitted


class _JobStopper(Stopper):
    """Also stops threads that wait for a server."""

    def __init__(self) -> None:
        super().__init__()
        self.interruption = threading.Event()

    def stop(self) -> None:
        super().stop()
        self.interruption.set()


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
    def _submitter(self, stopper: _JobStopper) -> Iterator[Callable[[Task], Future[list[Any]]]]:
        cache = ChunkCache()
        with ThreadPoolExecutor(self.threads, initializer=heed, initargs=(stopper.interruption,)) as pool:
            try:
                yield lambda task: pool.submit(stopper.run, run_task, task, cache)
            except KeyboardInterrupt:  # it may come while the tasks that were under way at a failure are awaited
                stopper.stop()
                raise

    def _result(self, future: Future[list[Any]]) -> list[Any]:
        return future.result()

    def _poll(self) -> None:
        """Called every so often while tasks run."""

    def run(self, tasks: Iterable[Task], accept: Callable[[Task, list[Any]], None]) -> None:
        """Run the tasks, and pass each one's outcomes to `accept` in this thread."""
        waiting, stopper = iter(tasks), _JobStopper()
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
    def _submitter(self, stopper: _JobStopper) -> Iterator[Callable[[Task], Future[list[Any]]]]:
        executor = self._client.get_executor(retries=_RETRIES)
        sent: dict[tuple[int, int], tuple[pickle.PickleBuffer, Any]] = {}  # by address, which the buffer keeps taken

        def submit(task: Task) -> Future[list[Any]]:
            shared = []

            def stays_in_task(buffer: pickle.PickleBuffer) -> bool:
                memory = np.frombuffer(buffer.raw(), np.uint8)
                if memory.size >= _SHARED_BYTES:
                    place = memory.ctypes.data, memory.size
                    sent[place] = sent.get(place) or (buffer, self._send(memory.tobytes()))
                    shared.append(sent[place][1])
                return memory.size < _SHARED_BYTES

            content = cloudpickle.dumps(_RunOnLoading(task), 5, buffer_callback=stays_in_task)
            return executor.submit(pickle.loads, content, buffers=shared, key=f"robust-filters-{uuid.uuid4().hex}")

        try:
            yield submit
        finally:
            with contextlib.suppress(Exception):
                executor.shutdown(wait=False)

    def _send(self, content: bytes) -> Any:
        """As a task's result, which the scheduler can make again: scattered data would be lost with their worker."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(bytearray, content, key=f"robust-filters-array-{uuid.uuid4().hex}")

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
            f"cannot reach a scheduler at {redacted(str(scheduler))} ({cause(error)}): "
            "start one with `dask scheduler`, and give the address that it prints"
        ) from error
    with contextlib.closing(client):
        yield ClusterRunner(client)
