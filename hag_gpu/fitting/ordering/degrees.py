"""Finds the rates that give a mean degree and a conflict share, from closed forms.

The root makes only conflict edges here, since ``root_agreement`` is 0. So its rate follows from the
agreement edges, and one search in one dimension meets both wishes.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hag_gpu.fitting.ordering.pairs import PairsInGroups
from hag_gpu.model.params import Params
from hag_gpu.model.tree import count_parts
from hag_gpu.support.arrays import Array

MAX_COPIES = 8  # a level is *full* when it draws each of its pairs this often, on average
NEGLIGIBLE = 1e-12  # a rate, or a share of the edges, that no graph would show
ROOT_RATES, MAX_OVERFILL = 300, 100  # the root's table has this many rates, to this many times full
WILD_PER_CONFLICT = 2  # omega over the conflict share; the paper's typical graph has about 1.4
STEADY_WILD, MAX_STEADYING_OMEGA = 1000, 0.25  # so many wild vertices vary in number by about 3%


class Agreement(NamedTuple):
    """The agreement edges that the average vertex expects."""

    neighbours: float
    copies: float


class Setting(NamedTuple):
    """What is settled before any search. An ``omega`` of None follows the conflict share."""

    n_vertices: int
    n_labels: int
    sigma: float
    omega: float | None
    simple: bool

    def tribes(self) -> tuple[Array, Array]:
        """Return each size of tribe, and how many tribes have it."""
        size, n_larger = divmod(self.n_vertices, self.n_labels)
        count = np.array([n_larger, self.n_labels - n_larger])
        return np.array([size + 1, size])[count > 0], count[count > 0]

    def omega_for(self, share: Array | float) -> Array | float:
        """Return the chance of being wild. It grows with the conflict, so that wild vertices need
        not be hubs, and in a small graph, whose conflict would otherwise rest on a few."""
        if self.omega is not None:
            return self.omega
        steady = min(STEADY_WILD / self.n_vertices, MAX_STEADYING_OMEGA)
        return np.clip(WILD_PER_CONFLICT * share, steady, 1) * (share > 0)

    def params(self, b2: int, root: float, tribe: float, clan: float, omega: float) -> Params:
        """Return the model with these rates. They are rounded, so that the last bits of one
        machine's arithmetic do not give it other parameters than another's."""
        rates = [float(f"{rate:.5g}") for rate in (root, tribe, clan)]
        q0, q1, q2 = (rate / sum(rates) for rate in rates)
        phi = round(np.log(sum(rates)) - self.sigma**2 / 2, 5)
        b1, left_over = divmod(self.n_vertices, self.n_labels * b2)
        sizes = np.repeat(*self.tribes()).tolist() if left_over else None
        fields = self.n_labels, max(b1, 1), b2, q0, q1, q2, phi, self.sigma, omega
        return Params(*fields, root_agreement=0, tribe_sizes=sizes, simple=self.simple)


class AgreementLevels:
    """The tribes and the clans, with an entry for each size of clan in each size of tribe."""

    def __init__(self, setting: Setting, b2: int) -> None:
        tribe, n_tribes = setting.tribes()
        parts = count_parts(tribe, b2)
        size, n_larger = np.divmod(tribe, parts)
        clan = np.array([size, size + 1])
        share = np.array([parts - n_larger, n_larger]) * n_tribes * clan / setting.n_vertices
        tribe, clan, share = (x[share > 0] for x in np.broadcast_arrays(tribe, clan, share))
        self.b2, self.siblings, self.others = b2, share * (clan - 1), share * (tribe - clan)
        self.in_tribe, self.in_clan = (PairsInGroups(x, setting.sigma) for x in (tribe, clan))
        self.full_tribe, self.full_clan = (MAX_COPIES * float(x.max()) for x in (tribe, clan))

    def expected(self, tribe: float, clan: float) -> Agreement:
        """Return the agreement edges that these rates give."""
        apart, joined = self.in_tribe.log_apart(tribe), self.in_tribe.joined
        siblings = self.siblings @ joined(apart + self.in_clan.log_apart(clan))
        tribal_copies = (self.siblings + self.others) @ self.in_tribe.copies(tribe)
        copies = tribal_copies + self.siblings @ self.in_clan.copies(clan)
        return Agreement(siblings + self.others @ joined(apart), copies)


class ConflictLevel:
    """The root, as a table of the conflict edges that each rate would give if all were wild."""

    def __init__(self, setting: Setting) -> None:
        n, (size, count) = setting.n_vertices, setting.tribes()
        pairs, strangers = PairsInGroups(np.array([n]), setting.sigma), (n - size) @ (size * count)

        def edges(rate: float) -> Array:
            chances = [pairs.joined(pairs.log_apart(rate)), pairs.copies(rate)]
            return np.concatenate(chances) * strangers / n

        self.setting, self.full_neighbours = setting, edges(MAX_COPIES * n)[0]
        self.rates = np.append(0, np.geomspace(1e-6, MAX_OVERFILL * MAX_COPIES * n, ROOT_RATES))
        self.neighbours, copies = np.transpose([edges(rate) for rate in self.rates])
        self.counted = self.neighbours if setting.simple else copies

    def kept(self, share: Array | float) -> Array | float:
        """Return the chance that a pair has a wild end."""
        omega = self.setting.omega_for(share)
        return omega * (2 - omega)

    def rate_beside(self, agreement: Agreement, share: Array | float) -> Array | float:
        """Return the root's rate at which this share of the edges are conflict edges."""
        d_a = agreement.neighbours if self.setting.simple else agreement.copies
        d_c = d_a * share / np.maximum(1 - share, NEGLIGIBLE)
        rate = np.interp(d_c / np.maximum(self.kept(share), NEGLIGIBLE), self.counted, self.rates)
        return rate * (share > 0)  # With one label the table is flat, and any rate would fit.

    def degree_beside(self, agreement: Agreement, share: Array | float) -> Array | float:
        """Return the mean degree, once the root has added its share to these agreement edges."""
        conflict = np.interp(self.rate_beside(agreement, share), self.rates, self.neighbours)
        return agreement.neighbours + self.kept(share) * conflict

    def max_degree(self, share: Array | float) -> Array | float:
        """Return the mean degree at which the tribes or the root are full."""
        levels = AgreementLevels(self.setting, 1)
        by_tribes = self.degree_beside(levels.expected(levels.full_tribe, 0), share)
        room = self.kept(share) * self.full_neighbours
        by_root = np.where(share > 0, room / np.maximum(share, NEGLIGIBLE), np.inf)
        return np.minimum(by_tribes, by_root)


def rate_for(excess: Callable[[float], float], full: float) -> float:
    """Return the rate at which a rising ``excess`` is 0, or else the nearer of 0 and ``full``."""
    from scipy.optimize import brentq

    if excess(NEGLIGIBLE) >= 0:
        return 0.0
    if excess(full) <= 0:
        return full
    log_rate = brentq(lambda x: excess(np.exp(x)), np.log(NEGLIGIBLE), np.log(full), xtol=1e-6)
    return float(np.exp(log_rate))
