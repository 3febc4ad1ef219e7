"""Generate and measure many graphs, with small ones sharing their launches."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

import numpy as np

from hag_gpu.arrays import Array, cut_by_load
from hag_gpu.backends import Backend
from hag_gpu.generation.edges import collect, refuse_if_too_large, whole_levels
from hag_gpu.generation.forest import Forest
from hag_gpu.graph import Graph, Vertices
from hag_gpu.measurement.observables import observe
from hag_gpu.measurement.survey import MemorySurvey, Survey
from hag_gpu.model.params import TreeParams

Table: TypeAlias = dict[str, Array]  # host arrays with one entry, or row, for each graph
Summary: TypeAlias = Callable[[Survey, Array], Table]

PAIRS_PER_VERTEX = 4  # a vertex costs about as much as this many pairs
LAUNCHES_PER_BATCH = 4
LEAST_BATCH = 1 << 20


def load_of(tree: TreeParams) -> float:
    """The work in a graph, counted in pairs of half-edges."""
    mean_mark = 100.0 if tree.marks else np.exp(tree.phi + tree.sigma**2 / 2)
    return tree.n_vertices * (PAIRS_PER_VERTEX + mean_mark / 2)


def batches(trees: Sequence[TreeParams], budget: float) -> Iterator[Array]:
    """The positions of graphs that can share a forest."""
    shapes = np.array([(len(tree.q), tree.label_depth, tree.simple) for tree in trees])
    loads = np.array([load_of(tree) for tree in trees])
    for shape in np.unique(shapes, axis=0):
        alike = np.flatnonzero((shapes == shape).all(axis=1))
        yield from alike[loads[alike] >= budget].reshape(-1, 1)
        small = alike[loads[alike] < budget]
        for first, end in cut_by_load(loads[small], budget):
            yield small[first:end]


def simulate(
    backend: Backend, trees: Sequence[TreeParams], seeds: Sequence[int], summary: Summary = observe
) -> Table:
    """A summary of each graph, in the order given. No graph is kept."""
    order, tables = [], []
    for batch in batches(trees, max(LEAST_BATCH, LAUNCHES_PER_BATCH * backend.pairs_per_launch())):
        refuse_if_too_large(backend, trees[batch[0]])
        forest = Forest(backend, [trees[i] for i in batch], [seeds[i] for i in batch])
        source, target, _ = collect(backend, whole_levels(forest))
        graph = Graph._of(source, target, None, Vertices(forest.label))
        if forest.trees[0].simple:
            graph = graph.simple()
        tables.append(summary(MemorySurvey(backend, graph), forest.first_vertex))
        order.append(batch)
    return in_order(tables, order)


def in_order(tables: Sequence[Table], positions: Sequence[Array]) -> Table:
    back = np.argsort(np.concatenate(positions))
    return {name: np.concatenate([table[name] for table in tables])[back] for name in tables[0]}
