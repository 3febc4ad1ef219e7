"""A Poisson model of the conflict edges between labels, given a chiefdom for each label.

Labels i and j share (w_i s_j + s_i w_j) b edges. As in ``measurement/mixing.py``, w is a label's
wild mass and s its whole mass less half of that. The *boost* b is 1 between chiefdoms, and each
chiefdom has one of its own. The work follows the pairs of labels that share an edge, on the host.
"""

from typing import NamedTuple

import numpy as np

from hag_gpu.support.arrays import Array

EM_ROUNDS = 12  # after each change of the chiefdoms, starting from the masses before it
MAX_SPLIT_LABELS = 400  # a chiefdom's busiest labels decide its split, and the rest then follow
EDGES_ADDED = 0.5  # is added to counts, so that a boost is never 0 or infinite


class LabelPairs(NamedTuple):
    """The edges from each label to each other, listed in both directions. Every label has some."""

    one: Array
    other: Array
    edges: Array
    total: Array  # of each label
    size: Array  # in vertices


class Grouping:
    """The model with these chiefdoms, fitted by expectation-maximisation from the given masses."""

    def __init__(self, counts: LabelPairs, chiefdom: Array, wild: Array, mass: Array) -> None:
        self.counts, self.wild, self.mass = counts, wild, mass
        self.chiefdom = np.unique(chiefdom, return_inverse=True)[1]
        self.n_chiefdoms = int(self.chiefdom.max()) + 1
        self.is_inside = self.chiefdom[counts.one] == self.chiefdom[counts.other]
        by_label = np.bincount(counts.one, counts.edges * self.is_inside)
        self.inside, self.between = self.sum_over(by_label), (counts.total - by_label).sum()
        for _ in range(EM_ROUNDS):
            self.refit_boosts()
            self.mass = self.refitted(self.mass, self.wild)
            self.wild = self.refitted(self.wild, self.mass)
        expected = self.unboosted() * np.where(self.is_inside, self.boost_of(counts.one), 1)
        self.deviance = float(counts.edges @ np.log(counts.edges / expected))

    @classmethod
    def from_sizes(cls, counts: LabelPairs, chiefdom: Array) -> "Grouping":
        return cls(counts, chiefdom, counts.total**2 / counts.size, counts.size)

    def regrouped(self, chiefdom: Array) -> "Grouping":
        """Fit other chiefdoms, starting from the present masses."""
        return Grouping(self.counts, chiefdom, self.wild, self.mass)

    def restarted(self, chiefdom: Array) -> "Grouping":
        """Fit other chiefdoms afresh, since the present masses may have bent to mimic them."""
        return Grouping.from_sizes(self.counts, chiefdom)

    def sum_over(self, by_label: Array) -> Array:
        return np.bincount(self.chiefdom, by_label)

    def boost_of(self, labels: Array | slice) -> Array:
        return self.boost[self.chiefdom[labels]]

    def unboosted(self) -> Array:
        one, other = self.counts[:2]
        return self.wild[one] * self.mass[other] + self.mass[one] * self.wild[other]

    def refit_boosts(self) -> None:
        """Scale the masses to the edges between chiefdoms, and the boosts to those inside."""
        wild, mass = self.sum_over(self.wild), self.sum_over(self.mass)
        inside = 2 * np.maximum(wild * mass - self.sum_over(self.wild * self.mass), 0)
        if self.n_chiefdoms == 1:
            self.boost = np.ones(1)
            return
        scale = (self.between + EDGES_ADDED) / (2 * wild @ (mass.sum() - mass))
        self.wild = self.wild * scale
        boost = (self.inside + EDGES_ADDED) / np.maximum(inside * scale, 1e-9)
        self.boost = np.where(self.inside > 0, np.maximum(boost, 1), 1)

    def refitted(self, own: Array, partner: Array) -> Array:
        """Return ``own`` (``wild`` or ``mass``) after one step, with ``partner`` held fixed."""
        one, other, edges, *_ = self.counts
        pull = np.bincount(one, edges / self.unboosted() * partner[other])
        siblings = self.sum_over(partner)[self.chiefdom] - partner
        reach = partner.sum() - partner + (self.boost_of(slice(None)) - 1) * siblings
        return np.maximum(own * pull / np.maximum(reach, 1e-100), 1e-100)

    def by_chiefdom(self) -> tuple[Array, Array]:
        """Return the edges from each label to each chiefdom, and those expected with no boost."""
        one, other, edges, total, _ = self.counts
        cell = one * self.n_chiefdoms + self.chiefdom[other]
        seen = np.bincount(cell, edges, len(total) * self.n_chiefdoms).reshape(len(total), -1)
        expected = np.outer(self.wild, self.sum_over(self.mass))
        expected += np.outer(self.mass, self.sum_over(self.wild))
        expected[np.arange(len(total)), self.chiefdom] -= 2 * self.wild * self.mass
        return seen, np.maximum(expected, 1e-100)

    def gains_by_moving(self) -> Array:
        """Return what each label would gain in log likelihood by moving alone to each chiefdom."""
        seen, expected = self.by_chiefdom()
        # The label's own masses are scaled afresh for each, so only its shares of edges count.
        reach = expected.sum(axis=1, keepdims=True) + (self.boost - 1) * expected
        height = seen * np.log(self.boost) - self.counts.total[:, None] * np.log(reach)
        return height - np.take_along_axis(height, self.chiefdom[:, None], axis=1)

    def closest_pair(self) -> tuple[int, int]:
        """Return the two chiefdoms whose shared edges most exceed those expected."""
        members = np.eye(self.n_chiefdoms)[self.chiefdom].T
        seen, expected = (members @ x for x in self.by_chiefdom())
        excess = (seen - expected) / np.sqrt(expected)
        np.fill_diagonal(excess, -np.inf)
        return divmod(int(excess.argmax()), self.n_chiefdoms)

    def best_split(self, chiefdom: int) -> tuple[float, Array]:
        """Split a chiefdom by the leading eigenvector of its residuals. Return the eigenvalue, and
        the labels of the part that has fewer edges."""
        one, other, edges, total, _ = self.counts
        labels = np.flatnonzero(self.chiefdom == chiefdom)
        labels = labels[np.argsort(-total[labels], kind="stable")[:MAX_SPLIT_LABELS]]
        place = np.full(len(total), len(labels))  # the others share a last row
        place[labels] = np.arange(len(labels))
        seen = np.zeros((len(labels) + 1,) * 2)
        seen[place[one], place[other]] = edges
        expected = self.boost[chiefdom] * np.outer(self.wild[labels], self.mass[labels])
        expected = (expected + expected.T) * (1 - np.eye(len(labels)))
        # Dividing by the labels' totals weighs them alike, and the mean damps a very quiet one.
        scale = np.sqrt(expected.sum(axis=1) + 0.1 * expected.sum(axis=1).mean() + 1e-100)
        values, vectors = np.linalg.eigh((seen[:-1, :-1] - expected) / np.outer(scale, scale))
        parts = labels[vectors[:, -1] > 0], labels[vectors[:, -1] <= 0]
        return values[-1] * np.sqrt(expected.sum()), min(parts, key=lambda x: total[x].sum())
