"""``sweep``: the observables of many graphs, as one tidy table."""

import json
from collections.abc import Iterable
from typing import Any

import numpy as np

from hag_gpu.backends import running_on
from hag_gpu.errors import ParameterError
from hag_gpu.generation.sample import HALF_EDGES, METHODS
from hag_gpu.model import checks
from hag_gpu.model.params import AnyParams, Parameters, TreeParams, as_tree
from hag_gpu.sweeping.batches import Table, batches, in_order, simulate
from hag_gpu.workers import run_tasks

PAIRS_PER_TASK = 1 << 26


def sweep(
    params: AnyParams | Iterable[AnyParams],
    replicates: int = 1,
    *,
    seed: int | None = None,
    method: str = HALF_EDGES,
    backend: str = "auto",
    client: Any = None,
) -> Any:
    """Generate and measure many graphs, keeping none of them.

    Args:
        params: One parameter set or many.
        replicates: The graphs to draw from each set, at least 1.
        seed: From 0 to 2**64 - 1, or ``None`` to draw one. It is kept in the frame's ``attrs``.
        method: ``"half_edges"`` or ``"direct"``, as for ``generate``.
        backend: ``"auto"``, ``"cuda"``, ``"cpu"`` or ``"numpy"``.
        client: A ``dask.distributed.Client`` whose workers share the graphs.

    Returns:
        A pandas frame with a row for each graph: ``set``, ``replicate``, ``seed``, the parameters
        (lists as JSON text), the statistics and ``method``.
        ``measure(generate(params, seed, method=method).graph)`` gives any row again, exactly.

    Raises:
        ParameterError: There are no parameter sets, or an option is out of range.
        BackendError, CapacityError: As ``generate`` does.
    """
    import pandas as pd

    sets = [params] if isinstance(params, Parameters) else checks.listed("params", params)
    if not sets:
        raise ParameterError("params is empty. Give at least one parameter set.")
    replicates, seed = checks.whole("replicates", replicates), checks.seed_or_random(seed)
    job = backend, checks.one_of("method", method, METHODS)
    trees = [tree for tree in map(as_tree, sets) for _ in range(replicates)]
    seeds = [s for i in range(len(sets)) for s in checks.replicate_seeds(seed, i, replicates)]

    positions = list(batches(trees, PAIRS_PER_TASK))
    tasks = [([trees[i] for i in batch], [seeds[i] for i in batch]) for batch in positions]
    observed = in_order(list(run_tasks(observe_batch, job, tasks, client, "sweep")), positions)

    which, replicate = np.divmod(np.arange(len(trees)), replicates)
    described = pd.DataFrame([flat_fields(one) for one in sets]).iloc[which].reset_index(drop=True)
    index = pd.DataFrame({"set": which, "replicate": replicate, "seed": seeds})
    frame = pd.concat([index, described, pd.DataFrame(observed)], axis=1).assign(method=method)
    frame.attrs["seed"] = seed
    return frame


def observe_batch(job: tuple[str, str], task: tuple[list[TreeParams], list[int]]) -> Table:
    backend, method = job
    with running_on(backend) as engine:
        return simulate(engine, *task, method=method)


def flat_fields(params: Parameters) -> dict[str, Any]:
    fields = params.to_dict().items()
    return {name: json.dumps(x) if isinstance(x, list | dict) else x for name, x in fields}
