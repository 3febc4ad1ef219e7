"""Running independent tasks here, or on the workers of a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from hag_gpu.errors import BackendError, ParameterError, require
from hag_gpu.notices import progress

T = TypeVar("T")

RETRIES = 2


def run_tasks(
    work: Callable[..., T], shared: Any, tasks: Sequence[Any], client: Any, doing: str
) -> Iterator[T]:
    """``work(shared, task)`` for each task, in order. ``shared`` travels once to each worker.

    Tasks must be safe to run twice: Dask reruns those of a worker that dies.
    """
    if client is None:
        for task in progress(tasks, doing):
            yield work(shared, task)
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
