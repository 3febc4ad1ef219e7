"""Maximum likelihood for the histogram of valencies, with the invisible vertices left out."""

from functools import cache
from typing import NamedTuple

import numpy as np

from hag_gpu.arrays import Array
from hag_gpu.fitting.valencies import BinnedPoisson, bin_edges, distinct_partners, loop_free

BIN_RATIO = 1.35
Z = np.linspace(-5.0, 5.6, 240)
Z_WEIGHT = np.exp(-Z * Z / 2) / np.exp(-Z * Z / 2).sum()
CLAN_SHARE = 0.85  # of the agreement rate: a working value, which the simulations correct
FLOOR = 1e-10  # so that a freak vertex cannot drag the fit
PRIOR_PRECISION = 0.05  # keeps what a tiny graph cannot tell finite
MOST_STEPS = 40

# log agreement rate, log conflict rate, log sigma, logit omega, logit w
PRIOR_CENTRE = np.array([1.0, 0.0, 0.0, -2.0, -2.0])
LOWEST, HIGHEST = np.array([-15, -15, -3, -9, -9]), np.array([30, 30, 1.6, 5, 5])


class Estimate(NamedTuple):
    x: Array
    divergence: float  # of the histogram from the fitted law, in nats a vertex
    visible: float  # the chance that a vertex has an edge


@cache
def binned_poisson(top_bits: int) -> tuple[Array, BinnedPoisson]:
    edges = bin_edges(BIN_RATIO, 2.0**top_bits)
    return edges, BinnedPoisson(edges)


class ValencyLikelihood:
    def __init__(
        self, largest_valency: int, tribe_size: float, clan_size: int, simple: bool
    ) -> None:
        self.edges, self.poisson = binned_poisson(largest_valency.bit_length() + 1)
        self.tribe_size, self.clan_size, self.simple = tribe_size, clan_size, simple

    def chances(self, x: Array) -> tuple[Array, float]:
        """The chance of each cell for a visible vertex, and the chance of being visible."""
        agreement, conflict, sigma = np.exp(x[:3])
        omega, wild_mass = 1 / (1 + np.exp(-x[3:]))
        mark = np.exp(sigma * Z)
        tribe = max(self.tribe_size - 1, 0.5) * np.exp(sigma**2 / 2)
        share = CLAN_SHARE if self.clan_size > 1 else 0.0
        in_clan = agreement * share * mark[:, None] * loop_free(mark, self.clan_size, sigma)
        if self.simple:
            in_clan = distinct_partners(in_clan, self.clan_size, mark, Z_WEIGHT)
        mark = mark[:, None]
        of_agreement = self.poisson(
            in_clan + agreement * (1 - share) * mark * tribe / (tribe + mark)
        )
        of_conflict = omega * self.poisson(conflict * mark)
        of_conflict += (1 - omega) * self.poisson(conflict * wild_mass * mark)
        cells = np.einsum("ya,yc->ac", of_agreement * Z_WEIGHT[:, None], of_conflict).ravel()[1:]
        visible = max(cells.sum(), 1e-12)
        return cells / visible + FLOOR, visible

    def first_guess(self, histogram: Array) -> Array:
        cells = histogram.reshape(len(self.edges), -1).astype(float)
        cells[0, 0] = 0
        by_agreement, by_conflict = cells.sum(axis=1) + 1e-9, cells.sum(axis=0) + 1e-9
        log_valency = np.log(self.edges + 0.5)
        centre = np.average(log_valency, weights=by_agreement)
        spread = np.sqrt(np.average((log_valency - centre) ** 2, weights=by_agreement)) + 0.1
        ratio = (by_conflict @ self.edges + 0.5) / (by_agreement @ self.edges + 0.5)
        return np.array([centre, centre + np.log(ratio / 0.19), np.log(spread), -2.2, -2.2])

    def maximise(self, histogram: Array, start: Array | None = None) -> Estimate:
        """Fisher scoring, with each step halved until it helps."""
        count = histogram[1:].astype(float)
        x = np.clip(self.first_guess(histogram) if start is None else start, LOWEST, HIGHEST)

        def objective(x: Array, chance: Array) -> float:
            return count @ np.log(chance) - PRIOR_PRECISION * ((x - PRIOR_CENTRE) ** 2).sum() / 2

        chance, visible = self.chances(x)
        for _ in range(MOST_STEPS):
            slope = np.array([(self.chances(x + 1e-3 * e)[0] - chance) / 1e-3 for e in np.eye(5)])
            score = slope @ (count / chance) - PRIOR_PRECISION * (x - PRIOR_CENTRE)
            information = count.sum() * (slope / chance) @ slope.T + PRIOR_PRECISION * np.eye(5)
            step = np.linalg.solve(information, score)
            step /= max(1.0, np.abs(step).max())
            for length in 0.5 ** np.arange(6):
                trial = np.clip(x + length * step, LOWEST, HIGHEST)
                trial_chance, trial_visible = self.chances(trial)
                if (gain := objective(trial, trial_chance) - objective(x, chance)) > 0:
                    x, chance, visible = trial, trial_chance, trial_visible
                    break
            if gain < 0.02:
                break
        share = count / max(count.sum(), 1)
        return Estimate(x, float(share @ np.log(np.maximum(share, FLOOR) / chance)), visible)
