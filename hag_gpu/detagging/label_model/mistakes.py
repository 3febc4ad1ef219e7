"""Learns how the wrong labels came about, with the label model's weights held.

A *slip* gives a vertex another label than its true one. A *sized* slip favours large labels and
those that mix with the true one, and a *uniform* slip takes any label alike.
"""

from typing import NamedTuple

import numpy as np

from hag_gpu.detagging.wild_rate import EM_STEPS
from hag_gpu.kernels import constants as const
from hag_gpu.support.arrays import Array


class UniformSlips(NamedTuple):
    rate: float  # of slips of both kinds
    share: float  # of those, the uniform ones


class Mistakes(NamedTuple):
    """Holds what is known of the slips, apart from the examples."""

    n_labels: int
    corrected: float  # how many of the examples reviewers have corrected
    sized_chance: Array  # for each correction, that a sized slip would give its wrong label

    def uniform_slips(self, terms: Array) -> UniformSlips | None:
        """Estimate both kinds' rates by EM from the examples' ``terms``. Return ``None`` unless
        most slips are uniform, since a graph's own oddities look like a few of them."""
        own, sized, elsewhere, stray = terms[:, const.OWN_CHANCE : const.STRAY_CHANCE + 1].T
        to_each = 1 / (self.n_labels - 1)
        likelihood = np.array([own + stray * (sized - own), sized, elsewhere * to_each])
        of_corrected = np.array([self.sized_chance, np.full(len(self.sized_chance), to_each)])
        if not of_corrected.size:  # corrections that name no labels suit both kinds alike
            of_corrected = np.ones((2, 1))
        rates = np.array([0.9, 0.05, 0.05])  # of no slip, a sized one and a uniform one
        for _ in range(EM_STEPS):
            counts = shares_of_blame(rates, likelihood) * len(terms)
            known = shares_of_blame(rates[1:], of_corrected)
            counts += self.corrected * np.append(-1, known)
            rates = np.maximum(counts, 0) + 0.5
            rates /= rates.sum()
        rate = rates[1] + rates[2]
        # With labels of one size the two laws tie, so the lead must be a whole vertex.
        leads = (rates[2] - rates[1]) * len(terms) > 1
        return UniformSlips(rate, rates[2] / rate) if leads else None


def shares_of_blame(rates: Array, likelihood: Array) -> Array:
    """Return each cause's mean posterior chance, given a column of likelihoods for each case."""
    joint = rates[:, None] * likelihood
    return (joint / joint.sum(axis=0)).mean(axis=1)
