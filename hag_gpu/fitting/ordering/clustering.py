"""Simulates a model's clustering, at a cost that depends little on its size or its degree."""

import numpy as np

from hag_gpu.backends import host_backend
from hag_gpu.batching.costs import PAIRS_PER_LABEL, PAIRS_PER_VERTEX
from hag_gpu.fitting.ordering.degrees import Setting
from hag_gpu.model.seeds import replicate_seeds
from hag_gpu.model.tree import count_parts
from hag_gpu.sweeping.simulation import simulate

# Both grow with sigma, since unequal marks leave more vertices with few neighbours.
CLUSTERING_LOAD = 5e5  # pairs of half-edges for one estimate
MAX_SIMULATED_DEGREE = 64  # above it, clustering depends only on how dense the groups are


class SampleTribes:
    """A few tribes that stand for all, in a model with about ``neighbours`` agreement neighbours.

    They are cut down in three ways, as far as is needed. A high degree shrinks along with the
    groups, which leaves the clustering as it was. Vast clans shrink along with their tribe, which
    raises it in proportion. A tribe loses clans, which raises only the part that is due to chance.
    """

    def __init__(self, setting: Setting, b2: int, neighbours: float) -> None:
        allowance, tribe = np.exp(setting.sigma**2 / 4), setting.n_vertices / setting.n_labels
        self.degree_kept = min(1.0, MAX_SIMULATED_DEGREE * allowance / neighbours)
        vertex_load = PAIRS_PER_VERTEX + self.degree_kept * neighbours / 2
        affordable = CLUSTERING_LOAD * allowance / vertex_load
        clan = tribe / count_parts(round(tribe), b2)
        self.clan_kept = min(1.0, affordable / (self.degree_kept * clan))
        scale = self.degree_kept * self.clan_kept
        self.b2 = b2 if scale == 1 else max(1, round(scale * clan))
        size = min(scale * tribe, self.b2 * np.ceil(affordable / self.b2))
        self.tribe_kept = size / (scale * tribe)
        n_tribes = max(1, round(affordable / (size + PAIRS_PER_LABEL / vertex_load)))
        n_labels = min(n_tribes, setting.n_labels)
        self.setting = setting._replace(n_vertices=round(n_labels * size), n_labels=n_labels)
        self.seeds = replicate_seeds(0, 0, round(n_tribes / n_labels))

    def simulated(self, tribe: float, clan: float) -> float:
        """Return the sample's mean kappa_a at these rates of the whole model."""
        rates = tribe * self.degree_kept, clan * self.degree_kept
        tree = self.setting.params(self.b2, 0, *rates, omega=0).as_tree()
        return float(simulate(host_backend(), [tree], self.seeds)["kappa_a"].mean())

    def corrected(self, simulated: float, by_chance: float) -> float:
        """Return the whole model's kappa_a, given the sample's and its part that is chance."""
        return max(simulated - (1 - self.tribe_kept) * by_chance, 0.0) * self.clan_kept
