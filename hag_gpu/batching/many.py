"""``generate_many``: a stream of graphs in batches, in bounded memory."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hag_gpu.backends import Backend, get_backend, running_on
from hag_gpu.backends.base import SMALL_ALLOCATION
from hag_gpu.batching.costs import RunningCost, peak_bytes
from hag_gpu.batching.graph_batch import GraphBatch
from hag_gpu.batching.graphs import HeldGraphs, joined_graphs
from hag_gpu.batching.schedule import GivenSets, Origins, Schedule
from hag_gpu.generation.sample import DIRECT
from hag_gpu.model import checks
from hag_gpu.model.seeds import Seed

BATCH_SHARE_OF_FREE = 0.5  # of the memory, at the peak of drawing
MAX_BATCH_BYTES_DRAWN = 1 << 35  # this also keeps a batch's vertices and edges below 2**31


def generate_many(
    params: GivenSets,
    replicates: int = 1,
    *,
    seed: Seed = None,
    seeds: Any = None,
    batch_size: int = 256,
    method: str = DIRECT,
    backend: str = "auto",
) -> Iterator[GraphBatch]:
    """Draw many graphs, and yield them in batches that stay on the backend.

    The graphs come in order of parameter set and then of replicate, with the seeds that ``sweep``
    would give them. Each is the graph that ``generate`` gives for its seed and ``method``.

    Parameters
    ----------
    params, replicates, seed, seeds
        As for ``sweep``.
    batch_size : int
        The graphs in a batch, at least 1. The last has fewer, as does one that would otherwise take
        over half of the free memory.
    method : {"direct", "half_edges"}
        The sampler. The default is not that of ``generate`` and ``sweep``.
    backend : {"auto", "cuda", "cpu", "numpy"}
        Where the work runs, and the batches lie.

    Returns
    -------
    iterator of GraphBatch
        It draws a few batches ahead at most.

    Raises
    ------
    ParameterError, InputError, BackendError, CapacityError
        As ``sweep`` does.

    Examples
    --------
    >>> import hag_gpu as hag
    >>> sets = hag.PRESETS["typical"].replace(b0=5, b1=4).vary(omega=[0, 0.5, 1])
    >>> [len(batch) for batch in hag.generate_many(sets, 2, seed=1, batch_size=4)]
    [4, 2]
    """
    schedule, engine = Schedule(params, replicates, seed, seeds, method), get_backend(backend)
    batch_size = checks.whole("batch_size", batch_size)
    schedule.refuse_oversized(engine)
    return in_batches(engine, schedule, batch_size)


def in_batches(backend: Backend, schedule: Schedule, batch_size: int) -> Iterator[GraphBatch]:
    """Draw as many whole batches at once as keep the backend busy, and hand them out singly."""
    size = peak_bytes(backend, schedule.trees, stores_edges=True)
    room = max(BATCH_SHARE_OF_FREE * backend.free_memory(), SMALL_ALLOCATION)
    most = min(room, MAX_BATCH_BYTES_DRAWN)
    usual = min(most, backend.batch_bytes() * backend.count_threads())
    fitting, busy = (RunningCost(size, schedule.replicates, budget) for budget in (most, usual))
    first = 0
    while first < len(schedule):
        whole_batches = max(1, (busy.end_from(first) - first) // batch_size)
        end = min(first + whole_batches * batch_size, fitting.end_from(first))
        end = len(schedule) if busy.end_from(first) == len(schedule) else end
        yield from split(backend, schedule, schedule.origins(range(first, end)), batch_size)
        first = end


def split(
    backend: Backend, schedule: Schedule, origins: Origins, size: int
) -> Iterator[GraphBatch]:
    graphs = draw_graphs(backend, schedule, origins)
    for first in range(0, len(graphs), size):
        end = min(first + size, len(graphs))
        with running_on(backend.name):
            some = graphs if end - first == len(graphs) else graphs.between(first, end)
        yield GraphBatch(some, origins.at(slice(first, end)))


def draw_graphs(backend: Backend, schedule: Schedule, origins: Origins) -> HeldGraphs:
    """Draw these graphs of the schedule, and return them in order."""
    with running_on(backend.name):
        parts, place = schedule.draw(backend, origins, lambda x, _: x.held(), needs_edges=True)
        graphs = joined_graphs(parts)
        del parts
        return graphs if (np.diff(place) > 0).all() else graphs.in_order(place)
