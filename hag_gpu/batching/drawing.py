"""Draws many graphs in forests, so that small ones share kernel launches."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from hag_gpu.backends import Backend, running_on
from hag_gpu.batching.costs import peak_bytes
from hag_gpu.batching.graphs import GraphEdges, Graphs
from hag_gpu.generation.direct.census import Census
from hag_gpu.generation.direct.tribes import Tribes
from hag_gpu.generation.edges import Chunk, each_pair_once
from hag_gpu.generation.forest import Forest
from hag_gpu.generation.half_edges import collect, whole_levels
from hag_gpu.generation.sample import DIRECT
from hag_gpu.generation.truth import Truth
from hag_gpu.generation.views import OpenView
from hag_gpu.measurement.forests import DirectSurvey, HalfEdgeSurvey
from hag_gpu.measurement.survey import Survey
from hag_gpu.model.sets.trees import Trees
from hag_gpu.parallel.workers import T, map_on_threads
from hag_gpu.support.arrays import Array, cut_by_load, starts
from hag_gpu.support.caching import unlocked_property
from hag_gpu.support.errors import CapacityError
from hag_gpu.support.progress import progress

MAX_FORESTS_AT_ONCE = 16  # more would queue for the interpreter
MIN_SHARED_BYTES = 1 << 22  # a smaller forest is not worth another thread
FOREST_PROGRESS = 0.15  # of the bar that is left, since a fit may simulate any number of times


class DrawnGraphs(Graphs):
    """The graphs of a forest. Their edges are drawn and stored only if they are asked for."""

    def __init__(self, forest: Forest, method: str) -> None:
        self.forest, self.method, self.backend = forest, method, forest.backend
        self.vertex_start, self.n_labels = forest.first_vertex, forest.trees.n_labels

    @unlocked_property
    def tribes(self) -> Tribes:
        return Tribes(Census(self.forest))

    @unlocked_property
    def survey(self) -> Survey:
        if self.method == DIRECT:
            return DirectSurvey(self.tribes, self.forest)
        return HalfEdgeSurvey(self.forest)

    @unlocked_property
    def edges(self) -> GraphEdges:
        backend, forest = self.backend, self.forest
        if forest.simple:
            is_direct = self.method == DIRECT
            rows = self.tribes.draw() if is_direct else collect(backend, whole_levels(forest))
            rows = each_pair_once(backend, rows, forest.n_vertices)
            return GraphEdges(rows.source, rows.target, self.first_rows(rows))
        if self.method != DIRECT:
            return self.by_graph([collect(backend, [level]) for level in whole_levels(forest)])
        # The rows' places are known before they are drawn, so the host need not wait for them.
        start = self.tribes.first_row_of(self.tribes.first_segment[forest.first_label])
        rows = self.tribes.draw()
        return GraphEdges(rows.source, rows.target, start)

    def first_rows(self, rows: Chunk) -> Array:
        """Find where each graph begins among rows that come graph by graph. Bisection needs no
        order within a graph."""
        start = self.forest.graphs["graph_start"]
        return self.backend.to_host(self.backend.xp.searchsorted(rows.source, start))

    def by_graph(self, levels: list[Chunk]) -> GraphEdges:
        """Reorder rows that come level by level, so that each graph's levels lie together."""
        backend, level_start = self.backend, starts(np, np.array([len(x.source) for x in levels]))
        start = np.column_stack([self.first_rows(rows) for rows in levels]) + level_start[:-1]
        counts = np.diff(start, axis=0)
        moves = start[:-1].ravel(), counts.ravel(), np.zeros(counts.size)
        source = backend.copy_sections(backend.joined([x.source for x in levels]), *moves)
        target = backend.copy_sections(backend.joined([x.target for x in levels]), *moves)
        return GraphEdges(source, target, starts(np, counts.sum(axis=1)))

    def within_graphs(self, numbers: Array) -> Array:
        """Take a number for each vertex that rises through the forest, and restart it by graph."""
        first = self.backend.to_host(numbers[self.backend.asarray(self.vertex_start[:-1])])
        sections = self.vertex_start[:-1], self.forest.trees.n_vertices
        return self.backend.copy_sections(numbers, *sections, -first)

    @unlocked_property
    def labels(self) -> Array:
        return self.within_graphs(self.forest.label)

    @unlocked_property
    def truth(self) -> Truth:
        clan = self.within_graphs(OpenView(self.forest).clans)
        return Truth(self.forest.wild, self.forest.mark, clan)


class OversizedDrawError(CapacityError):
    """One graph, alone, was too large. Its arguments are the cause and the graph's index."""

    def __str__(self) -> str:
        return self.args[0]


def forests_of(trees: Trees, size: Array, budget: float, at_once: int) -> Iterator[Array]:
    """Yield the indices of graphs to draw together: of one kind, and with a total ``size`` that is
    about the budget at most. A larger graph goes alone. The ``at_once`` threads share evenly."""
    is_one_kind = (trees.kind == trees.kind[0]).all()
    for kind in trees.kind[:1] if is_one_kind else np.unique(trees.kind):
        alike = np.flatnonzero(trees.kind == kind)
        yield from alike[size[alike] >= budget].reshape(-1, 1)
        small = alike[size[alike] < budget]
        total = size[small].sum()
        rounds = total // (budget * at_once) + 1
        share = max((total + 1) / (rounds * at_once), min(budget, MIN_SHARED_BYTES))
        for first, end in cut_by_load(size[small], share):
            yield small[first:end]


def halving(attempt: Callable[[Array], T], graphs: Array) -> list[T]:
    """Attempt these graphs together or, if they turn out too large, in halves."""
    if len(graphs) > 1:
        with suppress(CapacityError):
            return [attempt(graphs)]
        return [result for half in np.array_split(graphs, 2) for result in halving(attempt, half)]
    try:
        return [attempt(graphs)]
    except CapacityError as error:
        raise OversizedDrawError(str(error), int(graphs[0])) from error


def draw_each(
    backend: Backend,
    trees: Trees,
    seeds: Array,
    method: str,
    work: Callable[[DrawnGraphs, Array], T],
    needs_edges: bool = False,
) -> tuple[list[T], Array]:
    """Call ``work`` on each forest of these graphs, with their indices. Return the results, and for
    each graph its place among them."""

    def attempt(graphs: Array) -> T:
        with running_on(backend.name):
            return work(DrawnGraphs(Forest(backend, trees[graphs], seeds[graphs]), method), graphs)

    draw = partial(halving, attempt)
    size = peak_bytes(backend, trees, needs_edges or method != DIRECT)
    threads, budget = backend.count_threads(), backend.batch_bytes()
    at_once = min(threads, MAX_FORESTS_AT_ONCE)
    if at_once > 1 and not backend.fits(2 * at_once * max(budget, size.max())):
        at_once = 1
    forests = list(forests_of(trees, size, budget, at_once))
    drawn = progress(
        map_on_threads(draw, forests, threads, at_once), None, len(forests), share=FOREST_PROGRESS
    )
    results = [result for some in drawn for result in some]
    place = np.empty(len(trees), np.int64)
    place[np.concatenate(forests)] = np.arange(len(trees))
    return results, place
