"""The chance that one level of the tree joins two vertices, by quadrature over the marks.

A *rate* is the half-edges that a vertex with the mean mark expects at one level of the tree.
"""

from functools import lru_cache

import numpy as np

from hag_gpu.support.arrays import Array

PAIR_NODES = 24  # Gauss-Hermite nodes for each of the two marks
# A total of marks is held as its mean in each of some bins. These are the bins' inner bounds, as
# normal scores: fine ones while totals are added up, and coarse ones for the quadrature.
FINE_SCORES, COARSE_SCORES = np.linspace(-4, 6.5, 64), np.linspace(-2.5, 2.5, 11)


def bounds_of(scores: Array) -> Array:
    """Return the probability below each bound of the bins, from 0 to 1."""
    from scipy.special import ndtr

    return ndtr(np.concatenate([[-np.inf], scores, [np.inf]]))


def bin_means(values: Array, chances: Array, scores: Array) -> Array:
    """Sort a discrete distribution into bins, and return its mean in each."""
    order, bounds = np.argsort(values), bounds_of(scores)
    below, mass = (np.append(0, np.cumsum(x[order])) for x in (chances, chances * values))
    return np.diff(np.interp(bounds, below / below[-1], mass)) / np.diff(bounds)


@lru_cache(256)
def total_of_marks(count: int, sigma: float) -> Array:
    """Return the fine bins of the total of ``count`` log-normal marks of mean 1, by doubling."""
    chances = np.diff(bounds_of(FINE_SCORES))
    if count < 2:
        return count * np.diff(bounds_of(FINE_SCORES - sigma)) / chances
    halves = total_of_marks(count // 2, sigma), total_of_marks(count - count // 2, sigma)
    return bin_means(np.add.outer(*halves).ravel(), np.outer(chances, chances).ravel(), FINE_SCORES)


class PairsInGroups:
    """Two vertices of one group, for groups of each size.

    A group of total mark S draws floor(N / 2) pairs, where N is Poisson with mean rate S. Each is
    these two vertices with chance 2 y y' / S**2. The arrays have a row for each size, and a column
    for each node of a quadrature over y, y' and the rest of S.
    """

    def __init__(self, sizes: Array, sigma: float) -> None:
        score, weight = np.polynomial.hermite_e.hermegauss(PAIR_NODES)
        mark, weight = np.exp(sigma * score - sigma**2 / 2), weight / weight.sum()
        one, other = np.triu_indices(PAIR_NODES)
        pair_weight = weight[one] * weight[other] * (1 + (one != other))
        self.weight = np.outer(np.diff(bounds_of(COARSE_SCORES)), pair_weight).ravel()
        fine = np.diff(bounds_of(FINE_SCORES))
        totals = (total_of_marks(max(size - 2, 0), sigma) for size in sizes.tolist())
        rest = np.array([bin_means(total, fine, COARSE_SCORES) for total in totals])
        total = rest[:, :, None] + mark[one] + mark[other]
        self.total = total.reshape(len(sizes), -1)
        self.chance = (2 * mark[one] * mark[other] / total**2).reshape(self.total.shape)
        self.root_of_miss = np.sqrt(1 - self.chance)

    def copies(self, rate: float) -> Array:
        """Return the expected number of edges between the two, for each size."""
        half_edges = rate * self.total
        return (self.chance * (half_edges / 2 + np.expm1(-2 * half_edges) / 4)) @ self.weight

    def log_apart(self, rate: float) -> Array:
        """Return the log of the chance that no edge joins the two, at each node.

        That chance is exp(-L) (cosh(L r) + sinh(L r) / r), for L = rate S and r = ``root_of_miss``.
        It is arranged here to keep its digits in a group of a billion.
        """
        half_edges, root = rate * self.total, self.root_of_miss
        gap = self.chance / (1 + root)
        return np.log1p(-np.expm1(-2 * half_edges * root) * gap / (2 * root)) - half_edges * gap

    def joined(self, log_apart: Array) -> Array:
        """Return the chance that an edge joins the two, for each size."""
        return -np.expm1(log_apart) @ self.weight
