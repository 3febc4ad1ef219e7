"""Whether labels meet as they do under one root, or some pairs far more often than others."""

import numpy as np

from hag_gpu.arrays import Array, unpack
from hag_gpu.measurement.survey import Survey

MAX_UNEVEN = 0.01  # nats a conflict edge, beyond sampling noise
MIXING_DEVIATIONS = 5
MIN_MIXING_ROUNDS, MAX_MIXING_ROUNDS = 20, 300
MIN_EXCESS_REMOVED = 1e-3  # the share of the excess that a round must remove
MAX_LABELS_IN_TRIANGLES = 1000
MIN_LABELS, MIN_ENDS = 4, 10  # the latter for the average label


class OneRoot:
    """Under one root, labels i and j share m_i m_j - t_i t_j edges, where m is a label's mass and
    t its tame mass. That is w_i s_j + s_i w_j, with w = m - t and s = (m + t) / 2. Both are fitted
    here by expectation-maximisation, so that neither hubs nor unequal wildness count as uneven.
    """

    def __init__(self, one: Array, other: Array, count: Array, sizes: Array) -> None:
        self.tail, self.head = np.append(one, other), np.append(other, one)
        self.count, self.mass = np.tile(count, 2), sizes.astype(float)
        self.conflict = np.bincount(self.tail, self.count, len(sizes))
        self.wild = self.updated(self.conflict**2 / sizes, self.mass)

    def ratios(self, own: Array, partner: Array) -> Array:
        tail, head = self.tail, self.head
        return self.count / (own[tail] * partner[head] + partner[tail] * own[head])

    def updated(self, own: Array, partner: Array) -> Array:
        pull = np.bincount(self.tail, self.ratios(own, partner) * partner[self.head], len(own))
        return own * pull / np.maximum(partner.sum() - partner, 1e-300)

    def improve(self) -> float:
        """Gives the misfit that is left, in nats an edge."""
        self.mass = self.updated(self.mass, self.wild)
        self.wild = self.updated(self.wild, self.mass)
        return float(np.average(np.log(self.ratios(self.wild, self.mass)), weights=self.count))

    def excess_triangles(self) -> float:
        """Of surprises among the busiest labels, in standard deviations. Blocks of labels show in
        them long before any one pair has edges enough to stand out."""
        kept = np.argsort(-self.conflict, kind="stable")[:MAX_LABELS_IN_TRIANGLES]
        place = np.full(len(self.conflict), len(kept))  # the rest share a last row
        place[kept] = np.arange(len(kept))
        seen = np.zeros((len(kept) + 1,) * 2)
        seen[place[self.tail], place[self.head]] = self.count
        expected = np.outer(self.wild[kept], self.mass[kept])
        expected = (expected + expected.T) * (1 - np.eye(len(kept)))
        scale = expected + expected.mean() + 1e-300  # so one unlikely edge is no great surprise
        surprise, variance = (seen[:-1, :-1] - expected) / np.sqrt(scale), expected / scale
        total, noise = ((x @ x * x).sum() / 6 for x in (surprise, variance))
        return float(total / np.sqrt(noise + 1))


def misfit_by_chance(n_labels: int, n_edges: int) -> float:
    """About half a nat for each pair of labels that the fit cannot reach, or a logarithm's worth
    where edges are few; and room for noise."""
    pairs = n_labels * (n_labels - 1) / 2
    freedom = max(pairs - 2 * n_labels + 1, 1)
    usual = min(0.6 * freedom / n_edges, np.log1p(pairs / n_edges))
    return usual + MIXING_DEVIATIONS * np.sqrt(min(freedom, n_edges) / 2) / n_edges


def can_judge_mixing(survey: Survey) -> bool:
    n_labels, n_edges = survey.vertices.n_labels, survey.label_pairs.total.sum()
    return bool(n_labels >= MIN_LABELS and 2 * n_edges >= MIN_ENDS * n_labels)


def has_uneven_mixing(survey: Survey) -> bool:
    backend, (key, count) = survey.backend, survey.label_pairs
    if not len(count):
        return False
    sizes = backend.to_host(backend.xp.bincount(survey.label))
    root, by_chance = OneRoot(*unpack(key), count, sizes), misfit_by_chance(len(sizes), count.sum())
    is_sparse, excess = by_chance > MAX_UNEVEN, np.inf
    for done in range(1, MAX_MIXING_ROUNDS + 1):
        before, excess = excess, root.improve() - by_chance - MAX_UNEVEN
        is_decided = excess <= 0 or before - excess < MIN_EXCESS_REMOVED * excess
        if is_decided and (done >= MIN_MIXING_ROUNDS or not is_sparse):
            break
    return bool(excess > 0 or (is_sparse and root.excess_triangles() > MIXING_DEVIATIONS))
