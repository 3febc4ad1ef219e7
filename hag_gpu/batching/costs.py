"""Estimates the time and the memory that graphs will take, from their parameters alone.

The *load* of a graph is the work in it, counted in pairs of half-edges.
"""

import numpy as np

from hag_gpu.backends import Backend
from hag_gpu.measurement.forests import largest_tribe
from hag_gpu.model.params import Parameters, TreeParams
from hag_gpu.model.sets.trees import Trees
from hag_gpu.support.arrays import Array

PAIRS_PER_VERTEX, PAIRS_PER_LABEL = 4, 60  # each costs about as much as this many pairs
GUESSED_MEAN_MARK = 100.0  # for marks that are not lognormal
# These are the bytes at the peak of drawing and measuring.
GRAPH_BYTES, LABEL_BYTES, VERTEX_BYTES, STORED_PAIR_BYTES = 3000, 400, 160, 24


def load_of_vertex(params: Parameters) -> float:
    mean_mark = GUESSED_MEAN_MARK if params.marks else np.exp(params.phi + params.sigma**2 / 2)
    return PAIRS_PER_VERTEX + mean_mark / 2


def load_of(tree: TreeParams) -> float:
    return tree.n_vertices * load_of_vertex(tree) + PAIRS_PER_LABEL * tree.n_labels


def loads_of(trees: Trees) -> Array:
    by_vertex = PAIRS_PER_VERTEX + trees.mean_mark / 2
    return trees.n_vertices * by_vertex + PAIRS_PER_LABEL * trees.n_labels


def peak_bytes(backend: Backend, trees: Trees, stores_edges: bool) -> Array:
    """Return the memory for each graph. Unless it ``stores_edges``, a small tribe's take none."""
    stored: Array | float = 1.0
    if not stores_edges:
        fits = trees.n_vertices <= trees.n_labels * largest_tribe(backend)
        above = (share * (depth < trees.label_depth) for depth, share in enumerate(trees.q))
        stored = np.where(fits, sum(above) * np.minimum(2 * trees.omega, 1), 1.0)
    by_vertex = VERTEX_BYTES + STORED_PAIR_BYTES / 2 * stored * trees.mean_mark
    return GRAPH_BYTES + LABEL_BYTES * trees.n_labels + by_vertex * trees.n_vertices


class RunningCost:
    """Adds up a cost over graphs that are numbered by parameter set, and then by replicate."""

    def __init__(self, cost: Array, replicates: int, budget: float) -> None:
        """``cost`` is that of one graph of each set, and is above 0."""
        self.cost, self.replicates = np.minimum(cost / budget, 1.0), replicates
        self.start = np.append(0.0, np.cumsum(self.cost * replicates))

    def end_from(self, first: int) -> int:
        """Return the end of the graphs from ``first`` on that fit the budget: at least one."""
        index, replicate = divmod(first, self.replicates)
        goal = self.start[index] + replicate * self.cost[index] + 1
        last = min(int(np.searchsorted(self.start, goal, "right")), len(self.cost)) - 1
        taken = min((goal - self.start[last]) // self.cost[last], self.replicates)
        return max(first + 1, last * self.replicates + int(taken))
