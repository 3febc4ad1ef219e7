"""The likelihood ratio of wild to tame, given only a vertex's own two valencies.

The unknown mark is integrated out over a grid of values, ``mark``, each with a ``weight``. A tame
vertex conflicts only with wild ones, so its conflict rate is scaled by the *wild mass*: the wild
vertices' share of all marks. The ratios are tabled by *cell*, which is a pair of valency bins
(agreement and conflict), for each *stratum* of similar labels.
"""

import math
from collections.abc import Callable

import numpy as np

from hag_gpu.backends import Backend, to_host
from hag_gpu.classification.label_strata import stratify_labels
from hag_gpu.kernels.constants import MAX_RESOLVED_COUNT
from hag_gpu.kernels.fitting.laws import distinct_partners, loop_free
from hag_gpu.measurement.observables import bin_bounds, binned
from hag_gpu.measurement.survey import Survey
from hag_gpu.model.expectations import mark_nodes
from hag_gpu.model.odds import expit, finite_logit
from hag_gpu.model.params import TreeParams
from hag_gpu.model.tree import group_sizes
from hag_gpu.support.arrays import Array

EVIDENCE_BIN_RATIO = 1.06  # valencies are exact up to about 20; wider bins sway no verdict


def shares_inside(tree: TreeParams, share: Array | float) -> Array:
    """Return a label's share of the vertices under each of its ancestors, the root first. Given the
    shares of several labels, it has a row for each."""
    groups = [math.prod(tree.branching[:depth]) for depth in range(tree.label_depth)]
    return np.minimum(np.multiply.outer(share, groups), 1)


def agreement_means(tree: TreeParams, share: float, mark: Array, weight: Array) -> Array:
    """Return the mean agreement valency in a label with this share of the graph. It has a row for
    each mark, and a column for each quantile of the total mark of a group's other members."""
    log_mark = np.log(mark)
    centre = weight @ log_mark
    sigma = float(np.sqrt(weight @ (log_mark - centre) ** 2))
    relative, total = mark / np.exp(centre), np.zeros((len(mark), 1))
    for depth, rate in enumerate(tree.q):
        mean, size = rate * mark[:, None], share * tree.n_vertices
        if depth > tree.label_depth:
            sizes = group_sizes(tree, depth)
            size = min(size, float(np.average(sizes, weights=sizes)))
        if depth < tree.label_depth:
            mean = mean * shares_inside(tree, share)[depth] * tree.root_agreement
        else:
            mean = mean * loop_free(relative, size, sigma)
        if tree.simple:
            mean = distinct_partners(mean, size, mark, weight)
        total = total + mean
    return total


def poisson_mixtures(
    backend: Backend, count: Array, mean_row: Array, weight_row: Array, log_weight: Array
) -> Callable[[Array], Array]:
    """Return a function from a table of Poisson means to each count's log likelihood, up to a term
    in the count alone. Count i is from a mixture of the means in row ``mean_row[i]``, with the
    weights in row ``weight_row[i]``. ``log_weight`` and the results are on the backend."""
    fixed = {
        "count": backend.asarray(count, np.float64),
        "mean_row": backend.asarray(mean_row, np.int32),
        "weight_row": backend.asarray(weight_row, np.int32),
        "log_weight": log_weight,
    }

    def log_likelihood(mean: Array) -> Array:
        mean, out = np.maximum(mean, 1e-300), backend.xp.empty(len(count))
        both = backend.asarray(np.array([mean, np.log(mean)]))  # in one transfer
        means = {"n_means": mean.shape[1], "mean": both[0], "log_mean": both[1]}
        backend.launch("mix_poissons", len(out), **fixed, **means, out=out)
        return out

    return log_likelihood


class StratumLikelihood:
    """The likelihoods of the cells that one stratum's vertices occupy. ``share`` is a typical
    label's share of the graph, ``bins`` the lower edges, and ``count`` each cell's vertices."""

    def __init__(
        self,
        backend: Backend,
        tree: TreeParams,
        share: float,
        omega: float,
        bins: Array,
        count: Array,
    ) -> None:
        self.omega, self.used = omega, np.flatnonzero(count)
        self.count, self.n_cells = count[self.used], len(count)
        middle = (bins + np.append(bins[1:] - 1, bins[-1])) / 2
        mark, weight = mark_nodes(tree)
        valencies = middle[np.array(np.divmod(self.used, len(bins)))]
        # A hub that no mark on the grid explains is scaled down, keeping its valencies' ratio.
        excess = valencies.sum(axis=0) / max(mark.max(), MAX_RESOLVED_COUNT**2)
        agreement, self.conflict = valencies / np.maximum(excess, 1)
        means = agreement_means(tree, share, mark, weight)
        agreement, row = np.unique(agreement, return_inverse=True)
        # First find each mark's posterior weight given each agreement valency.
        node = np.tile(np.arange(len(mark)), len(agreement))
        log_prior = backend.asarray(np.repeat(np.log(weight), means.shape[1]))
        by_mark = poisson_mixtures(backend, np.repeat(agreement, len(mark)), node, node, log_prior)
        # A cell's conflict valency is then from a mixture over the marks, with those weights.
        self.by_cell = poisson_mixtures(backend, self.conflict, 0 * row, row, by_mark(means))
        across = 1 - shares_inside(tree, share)
        self.conflict_mean = mark * np.dot(across, tree.q[: tree.label_depth])
        self.if_wild = self.if_tame(wild_mass=1.0)  # a wild vertex may conflict with any other

    def if_tame(self, wild_mass: float) -> Array:
        """Return each occupied cell's log likelihood for a tame vertex."""
        return to_host(self.by_cell(wild_mass * self.conflict_mean[None]))

    def misfit(self, wild_mass: float) -> float:
        """Return the negative log likelihood of the whole stratum, with wild and tame mixed."""
        tame = np.log1p(-self.omega) + self.if_tame(wild_mass)
        return -self.count @ np.logaddexp(np.log(self.omega) + self.if_wild, tame)

    def log_ratio(self, wild_mass: float) -> Array:
        """Return every cell's log ratio of wild to tame. The factor wild_mass**conflict is left
        out of the tame side, since belief propagation's messages account for it."""
        left_out = np.minimum(self.conflict, MAX_RESOLVED_COUNT) * np.log(wild_mass)
        table = np.zeros(self.n_cells)
        table[self.used] = self.if_wild - self.if_tame(wild_mass) + left_out
        return table


def likeliest_wild_mass(strata: list[StratumLikelihood], usual: float, deviation: float) -> float:
    """Return the posterior mode of the wild mass. A few huge marks can put it far from ``usual``.
    Its log odds have a normal prior, centred on those of ``usual``, with this ``deviation``."""
    from scipy.optimize import minimize_scalar

    def misfit(log_odds: float) -> float:
        surprise = ((log_odds - finite_logit(usual)) / deviation) ** 2 / 2
        return surprise + sum(stratum.misfit(expit(log_odds)) for stratum in strata)

    bounds = finite_logit(usual) - 4 * deviation, finite_logit(usual) + 4 * deviation
    found = minimize_scalar(misfit, bounds=bounds, method="bounded", options={"xatol": 0.02})
    return expit(found.x)


def own_evidence(survey: Survey, tree: TreeParams, label_omega: Array) -> Array:
    """Return each vertex's log likelihood ratio of wild to tame, on the backend."""
    backend, strata = survey.backend, stratify_labels(survey, label_omega)
    bins = bin_bounds(EVIDENCE_BIN_RATIO, 2.0 * int(survey.valency.max()) + 2)
    cell, counts = binned(survey, np.array([0, len(survey.vertices)]), bins)
    if (n_strata := len(strata.share)) > 1:
        cell += backend.asarray(strata.of_label * counts.size)[survey.label]
        counts = backend.count_values(cell, n_strata * counts.size).reshape(n_strata, -1)
    likelihoods = [
        StratumLikelihood(backend, tree, share, omega, bins, count)
        for share, omega, count in zip(strata.share, strata.omega, counts, strict=True)
    ]
    mean_omega = float(np.average(strata.omega, weights=counts.sum(axis=1)))
    overall = likeliest_wild_mass(likelihoods, mean_omega, deviation=1)
    # A label meets the other labels' wild mass. The larger its weight, the more that may differ.
    tables = [
        stratum.log_ratio(likeliest_wild_mass([stratum], overall, deviation=weight))
        for stratum, weight in zip(likelihoods, strata.weight, strict=True)
    ]
    return backend.asarray(np.concatenate(tables))[cell]
