"""Moments are the named statistics by which simulated graphs are compared with the user's.

They are taken over a *pool*: one graph, or several of one model where one would be too noisy.
"""

import numpy as np

from hag_gpu.model.observables import OBSERVABLES
from hag_gpu.sweeping.simulation import GraphTable

Moments = dict[str, float]

TINY = 1e-4  # keeps the logarithm of an absent quantity finite
OBSERVABLE_TOLERANCES = {f"log_{name}": 0.02 for name in OBSERVABLES}  # a miss of 2% in each


def observable_moments(pools: GraphTable) -> GraphTable:
    """Return each pool's means of the four observables, and their logarithms."""
    means = {name: pools[name].mean(axis=1) for name in OBSERVABLES}
    return means | {f"log_{name}": np.log(mean + TINY) for name, mean in means.items()}


def in_pools(table: GraphTable, size: int) -> GraphTable:
    """Reshape each column so that its first two axes are the pool and the graph within it."""
    return {name: x.reshape(-1, size, *x.shape[1:]) for name, x in table.items()}


def split_into_moments(table: GraphTable) -> list[Moments]:
    """Turn a table with a column for each moment into a dict for each pool."""
    rows = np.column_stack(list(table.values())).tolist()
    return [dict(zip(table, row, strict=True)) for row in rows]
