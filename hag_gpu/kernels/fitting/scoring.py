"""The NumPy reference of ``scoring.cuh``, which agrees with it up to rounding.

Given its mark and whether it is wild, a vertex's two valencies are independent and about Poisson.
Quadrature integrates the mark out. A *cell* is a pair of bins. The cell (0, 0) is left out, since
a vertex with no edge may be invisible, so all chances are conditional on having an edge.
"""

from typing import NamedTuple

import numpy as np

from hag_gpu.kernels.constants import (
    FINITE_DIFFERENCE,
    MAX_SCORING_STEPS,
    MIN_CELL_CHANCE,
    MIN_GAIN,
    MIN_NODES,
    MIN_STEP_LENGTH,
    MIN_VISIBLE_CHANCE,
    PRIOR_PRECISION,
)
from hag_gpu.kernels.fitting.laws import binned_chances, distinct_partners, siblings_mark
from hag_gpu.model.odds import expit
from hag_gpu.support.arrays import Array


class CellChances(NamedTuple):
    """The distribution of a visible vertex's cell."""

    chance: Array
    slope: Array  # of the chances, with a row for each coordinate of the point
    visible: float  # the chance that a vertex has an edge


class CellModel(NamedTuple):
    """All that decides the cells' chances, apart from the point."""

    z: Array  # the quadrature's nodes, as standard normal deviates
    weight: Array
    poisson: Array
    strata: Array  # a row for each group of tribes: its log conflict rate, and share of vertices
    simple: bool
    series: Array  # of the quantiles of the siblings' total mark
    tribe_size: float
    clan_size: float
    clan_share: float

    def agreement_mean(self, log_rate: float, log_sigma: float) -> Array:
        """Return the mean agreement valency. The axes are the vertex's mark, and the quantile of
        the total mark of the rest of its clan, which decides how much loops take."""
        rate, sigma = np.exp(log_rate), np.exp(log_sigma)
        mark, siblings = np.exp(sigma * self.z)[:, None], siblings_mark(self.series, sigma)
        in_clan = rate * self.clan_share * mark * siblings / (siblings + mark)
        if self.simple:
            some = slice(None, None, len(self.z) // MIN_NODES)  # partners are smooth in the mark
            weight = self.weight[some] / self.weight[some].sum()
            in_clan = distinct_partners(in_clan, self.clan_size, mark[some, 0], weight)
        rest = max(self.tribe_size - 1, 0.5) * np.exp(sigma**2 / 2)
        return in_clan + rate * (1 - self.clan_share) * mark * rest / (rest + mark)

    def agreement_law(self, point: Array) -> list[Array]:
        """Return each agreement bin's chance by mark, and then its slopes in rate and sigma."""
        log_rate, _, log_sigma, _, _ = point
        mean = self.agreement_mean(log_rate, log_sigma)
        by_rate = self.agreement_mean(log_rate + FINITE_DIFFERENCE, log_sigma)
        by_sigma = self.agreement_mean(log_rate, log_sigma + FINITE_DIFFERENCE)
        chance, slope = binned_chances(self.poisson, np.log(mean))
        slopes = [slope * (x / mean - 1) / FINITE_DIFFERENCE for x in (by_rate, by_sigma)]
        return [x.mean(axis=2) for x in (chance, *slopes)]

    def conflict_law(self, point: Array) -> list[Array]:
        """Return each conflict bin's chance by mark, and then its slopes in ``point[1:]``."""
        _, log_rate, log_sigma, *logits = point
        (omega, wild_mass), (exposure, share) = expit(np.array(logits)), self.strata.T
        log_mark = np.exp(log_sigma) * self.z
        log_mean = log_rate + log_mark[:, None] + exposure
        wild, wild_slope = (x @ share for x in binned_chances(self.poisson, log_mean))
        log_mean += np.log(wild_mass)
        tame, tame_slope = (x @ share for x in binned_chances(self.poisson, log_mean))
        by_rate = omega * wild_slope + (1 - omega) * tame_slope
        by_omega = omega * (1 - omega) * (wild - tame)
        by_mass = (1 - omega) * (1 - wild_mass) * tame_slope
        return [omega * wild + (1 - omega) * tame, by_rate, by_rate * log_mark, by_omega, by_mass]

    def cells(self, point: Array) -> CellChances:
        agreement, by_rate, by_sigma = (law * self.weight for law in self.agreement_law(point))
        conflict, *by_conflict = (law.T for law in self.conflict_law(point))
        slopes = [by_rate @ conflict, *(agreement @ slope for slope in by_conflict)]
        slopes[2] += by_sigma @ conflict  # sigma moves both valencies
        joint = np.reshape([agreement @ conflict, *slopes], (1 + len(point), -1))[:, 1:]
        visible = max(joint[0].sum(), MIN_VISIBLE_CHANCE)
        chance, slope = joint[0] / visible, joint[1:] / visible
        slope -= slope.sum(axis=1, keepdims=True) * chance  # by the quotient rule
        return CellChances(chance + MIN_CELL_CHANCE, slope, visible)


def scoring_step(count: Array, from_centre: Array, cells: CellChances) -> Array:
    """Return the Fisher scoring step, scaled down so that no coordinate moves by more than 1."""
    log_slope = cells.slope / cells.chance
    score = log_slope @ count - PRIOR_PRECISION * from_centre
    information = count.sum() * log_slope @ cells.slope.T
    step = np.linalg.solve(information + PRIOR_PRECISION * np.eye(len(score)), score)
    return step / max(1.0, np.abs(step).max())


def climb(model: CellModel, count: Array, point: Array, limits: Array) -> Array:
    """Return the maximum's point, its log likelihood and its chance of an edge, end to end."""
    (lowest, highest, centre), step, height, length = limits, 0 * point, -np.inf, 1.0
    for _ in range(1 + MAX_SCORING_STEPS):
        cells = model.cells(trial := np.clip(point + length * step, lowest, highest))
        log_likelihood = count @ np.log(cells.chance)
        there = log_likelihood - PRIOR_PRECISION * ((trial - centre) ** 2).sum() / 2
        if there > height:
            point, found = trial, np.append(trial, [log_likelihood, cells.visible])
            if there - height < MIN_GAIN:
                break
            step, height, length = scoring_step(count, point - centre, cells), there, 1.0
        elif (length := length / 2) < MIN_STEP_LENGTH:
            break
    return found


def maximise_likelihoods(
    items: int,
    *,
    simple: int,
    z: Array,
    weight: Array,
    poisson: Array,
    strata: Array,
    limits: Array,
    start: Array,
    groups: Array,
    series: Array,
    histograms: Array,
    found: Array,
    **_sizes_and_working_space: object,
) -> None:
    for item in range(items):
        model = CellModel(z, weight, poisson, strata, bool(simple), series[item], *groups[item])
        found[item] = climb(model, histograms[item, 1:], start, limits)
