"""``plant``: damages a graph on purpose, to see what a detector finds."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hag_gpu.backends import backend_of, host_backend
from hag_gpu.generation.sample import Sample
from hag_gpu.graph import Graph, Vertices, collapsed_on, moved_to, unchecked_graph, vertices_of
from hag_gpu.graph.streamed import as_loaded
from hag_gpu.graph.tables import Tabular
from hag_gpu.graph.vertices import NO_LABEL
from hag_gpu.model import checks
from hag_gpu.model.seeds import generator_for
from hag_gpu.reading.api import as_whole_graph
from hag_gpu.support.arrays import Array, pack, starts
from hag_gpu.support.errors import InputError

PLANTED_KINDS = ("relabel", "confusable", "roam")


@dataclass(frozen=True, eq=False)
class Damage(Tabular):
    """The record of what ``plant`` did. Each array has an entry for each vertex.

    Attributes
    ----------
    mislabelled : array of bool
        Whether the vertex was given another label.
    wild : array of bool
        Whether it was given random edges, or was wild in the sample that was damaged.
    labels : array of int
        The labels as they were.
    kind, seed
        The arguments that give this damage again.
    planted : array of bool
        Whether ``plant`` picked the vertex.

    Examples
    --------
    >>> import hag_gpu as hag
    >>> graph = hag.generate(hag.Params.block_model(3, 40, within=9, anywhere=1), seed=1).graph
    >>> damaged, truth = hag.plant(graph, "relabel", rate=0.03, seed=1)
    >>> truth
    <Damage: relabel at 5 of 120 vertices, seed 1>
    """

    mislabelled: Array
    wild: Array
    labels: Array
    kind: str
    seed: int
    _vertices: Vertices
    planted: Array | None = None  # older pickles lack it

    def _columns(self) -> dict[str, Any]:
        columns = self._vertices.columns(
            true_label=None, mislabelled=self.mislabelled, wild=self.wild
        )
        columns["true_label"] = columns.pop("label")
        return columns

    def __repr__(self) -> str:
        planted = self.mislabelled | self.wild if self.planted is None else self.planted
        count, total = int(planted.sum()), len(self.wild)
        return f"<Damage: {self.kind} at {count:,} of {total:,} vertices, seed {self.seed}>"


def plant(
    graph: Any,
    kind: str,
    rate: float = 0.05,
    seed: int | None = None,
    *,
    labels: Any = None,
    **options: Any,
) -> tuple[Graph, Damage]:
    """Damage a copy of a graph, and record where. Vertices keep their ids and their order.

    Parameters
    ----------
    graph, labels, **options
        A graph, a ``Sample``, or what ``read_graph`` takes. A streamed graph is loaded. A sample's
        wild vertices stay wild in the truth. Its ``graph`` alone does not know them.
    kind : str
        ``"relabel"`` gives a vertex another label, in proportion to the labels' sizes.
        ``"confusable"`` does so in proportion to the pairs that join that label to its own, or by
        size if there are none. ``"roam"`` joins it to as many random ends of edges as it has
        neighbours, less any that are itself or already its neighbours.
    rate : float
        The chance that a labelled vertex with an edge is picked, from 0 to 1.
    seed : int, optional
        From 0 to 2**64 - 1. ``None`` draws one, which the truth records.

    Returns
    -------
    Graph
        The damaged graph.
    Damage
        The truth, for ``Ranking.score`` and ``Graph.to_pyg``.

    Raises
    ------
    ParameterError
        An argument is out of range.
    InputError
        There is only one label to change to; and as ``read_graph`` does.

    Examples
    --------
    >>> import hag_gpu as hag
    >>> graph = hag.generate(hag.Params.block_model(3, 40, within=9, anywhere=1), seed=1).graph
    >>> damaged, truth = hag.plant(graph, "relabel", rate=0.03, seed=1)
    >>> int((damaged.labels != graph.labels).sum()) == int(truth.mislabelled.sum()) > 0
    True
    >>> sample = hag.generate(hag.PRESETS["typical"].replace(b0=5, b1=4), seed=1)
    >>> damaged, truth = hag.plant(sample, "relabel", seed=1)
    >>> int(truth.wild.sum()), sample.truth
    (28, <Truth: 28 wild among 500 vertices>)
    """
    checks.one_of("kind", kind, PLANTED_KINDS)
    rate, seed = checks.number("rate", rate, 0, 1), checks.seed_or_random(seed)
    graph, own_truth = (graph.graph, graph.truth) if isinstance(graph, Sample) else (graph, None)
    host, given = host_backend(), as_loaded(as_whole_graph(graph, labels, options, "auto"))
    pairs, vertices = collapsed_on(given, host), vertices_of(given)
    random = generator_for(b"plant", seed)
    degree = np.bincount(np.append(pairs.source, pairs.target), minlength=len(vertices))
    picked = (random.random(len(degree)) < rate) & (degree > 0) & (pairs.labels != NO_LABEL)
    if kind == "roam":
        roamers = np.repeat(np.flatnonzero(picked), degree[picked])
        damaged = with_random_edges(pairs, roamers, random)
        if given.weight is None and len(pairs.source) == len(given.source):
            damaged.weight = None  # a simple graph stays simple
    else:
        changed = pairs.labels.copy()
        changed[picked] = other_labels(pairs, picked, kind == "confusable", random)
        relabelled = replace(vertices, labels=changed, n_coded=None)
        damaged = unchecked_graph(given.source, given.target, given.weight, relabelled)
    home, nobody = backend_of(given.source), np.zeros_like(picked)
    mislabelled, wild = (nobody, picked) if kind == "roam" else (picked, nobody)
    wild = wild if own_truth is None else wild | host.asarray(own_truth.wild)
    mislabelled, wild, picked = (home.asarray(x.copy()) for x in (mislabelled, wild, picked))
    truth = Damage(mislabelled, wild, vertices.labels, kind, seed, vertices, picked)
    return moved_to(damaged, home), truth


def random_below(random: np.random.Generator, limits: Array) -> Array:
    return (random.random(len(limits)) * limits).astype(np.int64)


def other_labels(pairs: Graph, picked: Array, by_edges: bool, random: np.random.Generator) -> Array:
    """Draw another label for each picked vertex, in proportion to the labels' sizes or, with
    ``by_edges``, to their conflict edges with its own label, if that has any."""
    vertices = vertices_of(pairs)
    if vertices.n_labels < 2:
        raise InputError('The graph has one label, so none can be changed. Plant "roam" instead.')
    label = vertices.codes(host_backend())
    own, sizes = label[picked], np.bincount(label[label != NO_LABEL])
    start = starts(np, sizes)
    place = random_below(random, start[-1] - sizes[own])  # among the vertices of the other labels
    other = np.searchsorted(start, place + sizes[own] * (place >= start[own]), "right") - 1
    if by_edges:
        conflicts = pairs.conflict()
        ends = label[conflicts.source], label[conflicts.target]
        near, far = np.concatenate(ends), np.concatenate(ends[::-1])
        far, count = far[np.lexsort((far, near))], np.bincount(near, minlength=len(sizes))
        place, mixes = starts(np, count)[own] + random_below(random, count[own]), count[own] > 0
        other[mixes] = far[place[mixes]]
    return vertices.used_labels[other]


def with_random_edges(pairs: Graph, roamer: Array, random: np.random.Generator) -> Graph:
    """Join each entry of ``roamer`` to a random end of an edge, dropping loops and repeats."""
    assert pairs.weight is not None
    ends = np.append(pairs.source, pairs.target)
    end = random_below(random, np.full(len(roamer), len(ends)))
    lower, higher = np.minimum(roamer, ends[end]), np.maximum(roamer, ends[end])
    keys, first = np.unique(pack(lower, higher), return_index=True)
    new = first[~np.isin(keys, pack(pairs.source, pairs.target)) & (lower != higher)[first]]
    source, target = (
        np.append(old, added[new].astype(np.int32))
        for old, added in ((pairs.source, lower), (pairs.target, higher))
    )
    # A new edge takes the weight of the edge whose end it joins, so as not to stand out.
    weight = np.append(pairs.weight, pairs.weight[end[new] % max(len(pairs.source), 1)])
    return unchecked_graph(source, target, weight, vertices_of(pairs)).collapse()
