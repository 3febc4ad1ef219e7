"""Searches for a clustering, among models that all have the wished degree and conflict share."""

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from hag_gpu.fitting.ordering.clustering import SampleTribes
from hag_gpu.fitting.ordering.degrees import AgreementLevels, ConflictLevel, rate_for
from hag_gpu.model.params import Params
from hag_gpu.model.tree import count_parts

CLAN_RATIOS = 2 * 0.88 ** np.arange(36)  # siblings over agreement neighbours, in the order tried
SMALLEST_CLAN = 3  # that can hold a triangle
USUAL_STRETCH = 0.85  # of a clan size's most clustering; at the most, no edge joins two clans
CLOSE_ENOUGH = 0.003  # a relative miss well below the simulation's noise
MAX_SIMULATIONS = 12  # in one search


class ClanPath:
    """The models with one size of clan. A *strength* of 0 gives the clans no edge. One of 1 gives
    them all the agreement edges, or else as many as they hold."""

    def __init__(self, conflict: ConflictLevel, b2: int, degree: float, share: float) -> None:
        self.conflict, self.degree, self.share = conflict, degree, share
        self.levels = AgreementLevels(conflict.setting, b2)
        self.top_rate = rate_for(lambda clan: self.excess(0, clan), self.levels.full_clan)
        self.is_full = self.top_rate == self.levels.full_clan
        neighbours = self.levels.expected(*self.rates(1)).neighbours
        self.tribes = SampleTribes(conflict.setting, b2, neighbours)
        self.found: dict[float, float] = {}

    def excess(self, tribe: float, clan: float) -> float:
        """Return how far the mean degree at these rates is above the wish, as a share of it."""
        agreement = self.levels.expected(tribe, clan)
        return float(self.conflict.degree_beside(agreement, self.share)) / self.degree - 1

    def rates(self, strength: float) -> tuple[float, float]:
        """Return the rates of the tribes and of the clans."""
        clan = strength * self.top_rate
        if strength == 1 and not self.is_full:
            return 0.0, clan
        return rate_for(lambda tribe: self.excess(tribe, clan), self.levels.full_tribe), clan

    def params(self, strength: float) -> Params:
        setting, rates = self.conflict.setting, self.rates(strength)
        root = float(self.conflict.rate_beside(self.levels.expected(*rates), self.share))
        return setting.params(self.levels.b2, root, *rates, float(setting.omega_for(self.share)))

    @cached_property
    def without_clans(self) -> float:
        """The sample's clustering at a strength of 0, which is all due to chance."""
        return self.tribes.simulated(*self.rates(0))

    def clustering(self, strength: float) -> float:
        if strength not in self.found:
            tribe, clan = self.rates(strength)
            simulated = self.tribes.simulated(tribe, clan) if strength else self.without_clans
            # A triangle is due to chance unless the clans made all three of its edges.
            in_clan, in_all = (self.levels.expected(x, clan).neighbours for x in (0, tribe))
            by_chance = (1 - (in_clan / in_all) ** 3) * self.without_clans if tribe else 0.0
            self.found[strength] = self.tribes.corrected(simulated, by_chance)
        return self.found[strength]

    def nearest(self, clustering: float) -> Params:
        """Return the model whose clustering is nearest to this."""
        from scipy.optimize import brentq

        def miss(strength: float) -> float:
            # Clustering grows faster than the strength, and its root is more nearly linear.
            off = np.sqrt(self.clustering(strength)) - np.sqrt(clustering)
            return 0.0 if 2 * abs(off) <= CLOSE_ENOUGH * np.sqrt(clustering) else off

        if miss(0) < 0 < miss(1):
            brentq(miss, 0, 1, xtol=1e-4, maxiter=MAX_SIMULATIONS, disp=False)
        return self.params(min(self.found, key=lambda strength: abs(miss(strength))))


def clan_paths(conflict: ConflictLevel, degree: float, share: float) -> Iterator[ClanPath]:
    """Yield paths with ever smaller clans, which cluster more, until the clans are full."""
    tribe = int(conflict.setting.tribes()[0].min())
    # Unequal marks leave more of a clan's pairs unjoined, so its size must allow for them.
    siblings = CLAN_RATIOS * degree * (1 - share) * np.exp(conflict.setting.sigma**2 / 4)
    wanted = np.maximum(np.ceil(siblings) + 1, SMALLEST_CLAN)
    sizes = np.rint(tribe / count_parts(tribe, wanted.astype(np.int64))).astype(np.int64)
    for b2 in np.unique(sizes)[::-1].tolist():
        yield (path := ClanPath(conflict, b2, degree, share))
        if path.is_full:
            return


def search(paths: Iterable[ClanPath], clustering: float) -> tuple[Params, float, float]:
    """Return the model nearest to this clustering, and the least and the most that were seen. If
    the wish is not between those two, they are the ends of all that the paths reach."""
    tried = []
    for path in paths:
        tried.append(path)
        least = tried[0].clustering(0)
        if least < clustering <= USUAL_STRETCH * path.clustering(1):
            break
    strongest = max(tried, key=lambda path: path.clustering(1))
    chosen = strongest if clustering > least else tried[0]
    return chosen.nearest(clustering), least, max(least, strongest.clustering(1))
