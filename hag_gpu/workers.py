"""Running independent tasks on threads here, or on the workers of a Dask cluster."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import ContextVar
from functools import partial
from typing import Any, TypeVar

from hag_gpu.errors import BackendError, ParameterError, require
from hag_gpu.notices import progress

T = TypeVar("T")

RETRIES = 2
MAX_OVERLAP = 4  # tasks that stream a graph; each holds a few hundred MiB

thread_share: ContextVar[int | None] = ContextVar("thread_share", default=None)


def overlapped(
    work: Callable[[Any], T], tasks: Iterable[Any], threads: int, at_once: int = MAX_OVERLAP
) -> Iterator[T]:
    """``work(task)`` for each task, in order, with the threads shared among a few at a time.

    The tasks are taken from the iterable on the caller's thread, only just ahead of need.
    """
    at_once = min(at_once, threads, len(tasks) if isinstance(tasks, Sequence) else threads)
    if at_once <= 1:
        yield from map(work, tasks)
        return
    pool = ThreadPoolExecutor(at_once, "hag", thread_share.set, (-(-threads // at_once),))
    started: deque[Future[T]] = deque()
    try:
        for task in tasks:
            started.append(pool.submit(work, task))
            if len(started) > at_once:
                yield started.popleft().result()
        while started:
            yield started.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def run_tasks(
    work: Callable[..., T],
    shared: Any,
    tasks: Sequence[Any],
    client: Any,
    doing: str,
    threads: int = 1,
) -> Generator[T, None, None]:
    """``work(shared, task)`` for each task, in order. ``shared`` travels once to each worker.

    Tasks must be safe to run twice: Dask reruns those of a worker that dies. With no
    client, they overlap on the given number of threads.
    """
    if client is None:
        yield from progress(overlapped(partial(work, shared), tasks, threads), doing, len(tasks))
        return
    distributed = require("distributed", "dask", "Working on a cluster")
    if not isinstance(client, distributed.Client):
        raise ParameterError(f"client must be a distributed.Client, not {type(client).__name__}.")
    # As a task's result, and not scattered data, it can be remade when its worker dies.
    held = client.submit(Held(shared), pure=False)
    futures = [client.submit(work, held, task, pure=False, retries=RETRIES) for task in tasks][::-1]
    try:
        for _ in progress(tasks, doing):
            yield futures.pop().result()
    except distributed.KilledWorker as error:
        raise BackendError(
            "A task killed every worker that tried it, most likely for want of memory. "
            "Give each worker more memory, or fewer threads."
        ) from error
    finally:
        client.cancel(futures)


class Held:
    """Keeps Dask from searching a large argument for tasks."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __call__(self) -> Any:
        return self.value
