"""What a vertex's own valencies say of its state, with its unknown mark integrated out."""

import numpy as np

from hag_gpu.arrays import Array
from hag_gpu.classification.predictors import mean_omega
from hag_gpu.fitting.valencies import bin_edges, distinct_partners, loop_free
from hag_gpu.measurement.observables import binned
from hag_gpu.measurement.survey import Survey
from hag_gpu.model.expectations import mark_nodes, pair_shares
from hag_gpu.model.params import TreeParams
from hag_gpu.model.tree import group_sizes

BIN_RATIO = 1.06  # exact up to about 20; beyond, a few per cent do not sway a verdict
SHARPEST = 150  # the mark grid resolves a Poisson count no better than it does this one


def agreement_means(tree: TreeParams, mark: Array, weight: Array) -> Array:
    """The mean agreement valency at each mark, for each quantile of the other members' marks."""
    log_mark = np.log(mark)
    centre = weight @ log_mark
    sigma = float(np.sqrt(weight @ (log_mark - centre) ** 2))
    relative, total = mark / np.exp(centre), np.zeros((len(mark), 1))
    for depth, rate in enumerate(tree.q):
        mean = rate * mark[:, None]
        sizes = group_sizes(tree, max(depth, tree.label_depth))
        size = float(np.average(sizes, weights=sizes))
        if depth < tree.label_depth:
            mean = mean * pair_shares(tree, depth)[0] * tree.root_agreement
        else:
            mean = mean * loop_free(relative, size, sigma)
        if tree.simple:
            mean = distinct_partners(mean, size, mark, weight)
        total = total + mean
    return total


def poisson_log_mass(count: Array, mean: Array) -> Array:
    """Up to a term in the count alone. Huge counts are blunted, or the grid would miss them."""
    mean = np.maximum(mean, 1e-300)
    deviance = count * np.log(mean / np.maximum(count, 1)) + count - mean
    return deviance * np.minimum(1, SHARPEST / np.maximum(count, 1))


class Evidence:
    """Log likelihood ratios of wild to tame, worked out on the host for each distinct bin."""

    def __init__(self, survey: Survey, tree: TreeParams) -> None:
        from scipy.special import logsumexp

        backend = survey.backend
        edges = bin_edges(BIN_RATIO, 2.0 * int(survey.valency.max()) + 2)
        self.cell, [count] = binned(survey, np.array([0, len(survey.vertices)]), edges)
        self.used = np.flatnonzero(count)
        self.count, self.n_cells, self.backend = count[self.used], len(count), backend

        middle = (edges + np.append(edges[1:] - 1, edges[-1])) / 2
        mark, weight = mark_nodes(tree)
        means = agreement_means(tree, mark, weight)
        by_agreement = logsumexp(poisson_log_mass(middle[:, None, None], means), axis=2)
        self.log_prior = (by_agreement + np.log(weight))[self.used // len(edges)]
        self.middle, self.conflict_bin = middle, self.used % len(edges)
        across = [1 - pair_shares(tree, depth)[0] for depth in range(tree.label_depth)]
        self.conflict_mean = mark * np.dot(across, tree.q[: tree.label_depth])
        self.omega = mean_omega(tree)
        self.if_wild = self.log_likelihood(1.0)
        self.wild_mass = self.likeliest_wild_mass()

    def log_likelihood(self, share: float) -> Array:
        """Of each cell, if this share of a vertex's root half-edges can become conflict edges."""
        by_conflict = poisson_log_mass(self.middle[:, None], share * self.conflict_mean)
        terms = self.log_prior + by_conflict[self.conflict_bin]
        top = terms.max(axis=1, keepdims=True)
        return top[:, 0] + np.log(np.exp(np.maximum(terms - top, -50)).sum(axis=1))

    def likeliest_wild_mass(self) -> float:
        """The wild vertices' share of all marks, which heavy tails can carry far from omega."""
        from scipy.optimize import minimize_scalar

        def misfit(log_share: float) -> float:
            tame = np.log1p(-self.omega) + self.log_likelihood(np.exp(log_share))
            return -self.count @ np.logaddexp(np.log(self.omega) + self.if_wild, tame)

        bounds = np.log(self.omega / 5), np.log(min(self.omega * 10, (1 + self.omega) / 2))
        found = minimize_scalar(misfit, bounds=bounds, method="bounded", options={"xatol": 0.02})
        return float(np.exp(found.x))

    def log_ratio(self) -> Array:
        """One entry for each vertex. The factor w**c is left out of the tame side: the conflict
        edges themselves, through the neighbours' messages, account for it."""
        conflict = self.middle[self.conflict_bin]
        blunted = conflict * np.minimum(1, SHARPEST / np.maximum(conflict, 1))
        alone = self.if_wild - self.log_likelihood(self.wild_mass)
        table = np.zeros(self.n_cells)
        table[self.used] = alone + blunted * np.log(self.wild_mass)
        return self.backend.asarray(table)[self.cell]
