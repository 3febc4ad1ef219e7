"""The model's expected valencies and edges, by quadrature over the marks."""

from typing import NamedTuple

import numpy as np

from hag_gpu.model.odds import expit
from hag_gpu.model.params import TreeParams
from hag_gpu.model.tree import count_groups, label_omegas, label_sizes, labels_in_groups
from hag_gpu.support.arrays import Array, starts

MARK_NODES = 241
MAX_DISTINCT_SIZES = 32  # with more sizes of group than this, results are interpolated


def log_normal_nodes(phi: float, sigma: float) -> tuple[Array, Array]:
    """Return quadrature nodes for log-normal marks, and their weights, which add up to 1."""
    z = np.linspace(-7.0, 7.0 + sigma, MARK_NODES)  # large marks matter most to the mean
    weight = np.exp(-z * z / 2)
    return np.exp(phi + sigma * z), weight / weight.sum()


def mark_nodes(tree: TreeParams) -> tuple[Array, Array]:
    """Return quadrature nodes and weights for the model's marks, whatever their distribution."""
    if tree.marks is None:
        return log_normal_nodes(tree.phi, tree.sigma)
    # The quantiles crowd towards both ends, out to marks that one graph in 100 would have.
    odds = np.linspace(-1, 1, MARK_NODES) * np.log(100.0 * tree.n_vertices)
    cdf = expit(odds)
    weight = cdf * (1 - cdf)
    return np.maximum(tree.marks.frozen().ppf(cdf), 1e-100), weight / weight.sum()


def kept_half_edges(mark: Array, weight: Array, size: Array, rate: float = np.inf) -> Array:
    """Return a vertex's expected valency in a group of each size, divided by ``rate``, which is
    the share of each mark that is spent there. ``mark`` and ``weight`` are from ``mark_nodes``.

    Shuffled Poisson half-edges are independent draws in proportion to the marks. So a group of
    marks y with total S expects rate S - (1 - exp(-2 rate S)) / 2 paired half-edges, of which a
    share sum(y_i y_j, i != j) / S^2 avoids loops. Writing 1/S and 1/S^2 as integrals of exp(-t S)
    leaves only Laplace transforms of a single mark. An infinite rate gives the paper's heuristic,
    which ignores the half-edge that an odd count leaves unpaired.
    """
    size = np.asarray(size, float)[:, None]
    # The grid runs from where exp(-t S) is 1 for the heaviest group to where it is 0 for any.
    log_t = np.linspace(-np.log(mark.max() * size.max()) - 14, -np.log(mark.min()) + 4, 400)
    t, dt = np.exp(log_t), np.exp(log_t) * (log_t[1] - log_t[0])

    def distinct_pairs(at: Array) -> Array:
        decay = np.exp(-at[:, None] * mark)
        transform = np.minimum(decay @ weight, 1.0)
        return (size - 1) * (decay @ (weight * mark)) ** 2 * transform ** np.maximum(size - 2, 0)

    pairs = distinct_pairs(t)
    if np.isinf(rate):
        return pairs @ dt
    lost_as_odd = (pairs - distinct_pairs(t + 2 * rate)) @ (t * dt) / (2 * rate)
    return np.maximum(pairs @ dt - lost_as_odd, 0)


class ExpectedDegrees(NamedTuple):
    """A vertex's mean valencies, with an entry for the edges made at each depth of the tree."""

    agreement: Array
    conflict: Array


def expected_degrees(tree: TreeParams) -> ExpectedDegrees:
    """Return a vertex's expected valencies, counting every copy of a repeated pair."""
    mark, weight = mark_nodes(tree)

    def mean_kept(depth: int, rate: float) -> float:
        """Average ``kept_half_edges`` over the vertices, whose groups may differ in size."""
        distinct, count = count_groups(tree, depth)
        probes = distinct
        if len(distinct) > MAX_DISTINCT_SIZES:
            probes = np.unique(np.geomspace(distinct[0], distinct[-1], MAX_DISTINCT_SIZES).round())
        kept = np.interp(distinct, probes, kept_half_edges(mark, weight, probes, rate))
        return float(np.average(kept, weights=distinct * count))

    agreement, conflict = np.zeros(len(tree.q)), np.zeros(len(tree.q))
    for depth in np.flatnonzero(tree.q).tolist():
        rate = tree.q[depth]
        valency = rate * mean_kept(depth, rate)
        if depth >= tree.label_depth:
            agreement[depth] = valency
        else:
            same_label, in_conflict = pair_shares(tree, depth)
            agreement[depth] = valency * same_label * tree.root_agreement
            conflict[depth] = valency * in_conflict
    return ExpectedDegrees(agreement, conflict)


def pair_shares(tree: TreeParams, depth: int) -> tuple[float, float]:
    """Return the chances that a vertex and another of its group, at a depth above the tribes, have
    the same label; and that their labels differ and at least one of them is wild."""
    size, first = label_sizes(tree).astype(float), starts(np, labels_in_groups(tree, depth))[:-1]
    tame = size * (1 - label_omegas(tree))
    total, squares, tame_total, tame_squares = np.add.reduceat(
        [size, size**2, tame, tame**2], first, 1
    )
    across, tame_across = total**2 - squares, tame_total**2 - tame_squares
    per_pair = 1 / (np.maximum(total - 1, 1) * total.sum())
    return (squares - total) @ per_pair, (across - tame_across) @ per_pair


def expected_edges(tree: TreeParams) -> float:
    degrees = expected_degrees(tree)
    return tree.n_vertices * float(degrees.agreement.sum() + degrees.conflict.sum()) / 2
