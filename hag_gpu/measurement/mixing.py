"""Whether labels meet as they do under one root, or some pairs far more often than others."""

import numpy as np

from hag_gpu.arrays import Array, unpack
from hag_gpu.measurement.survey import Survey

MOST_UNEVEN = 0.01  # nats a conflict edge, beyond sampling noise
CHANCE_DEVIATIONS = 4
MAX_ROUNDS = 300
STALLED = 1e-3  # the share of the excess that a round must remove


def allowed_misfit(n_labels: int, n_edges: int) -> float:
    """Chance alone gives about half a nat for each pair of labels that the fit cannot reach, or a
    logarithm's worth where edges are few."""
    pairs = n_labels * (n_labels - 1) / 2
    freedom = max(pairs - 2 * n_labels + 1, 1)
    by_chance = min(0.6 * freedom / n_edges, np.log1p(pairs / n_edges))
    deviation = np.sqrt(min(freedom, n_edges) / 2) / n_edges
    return by_chance + MOST_UNEVEN + CHANCE_DEVIATIONS * deviation


def has_uneven_mixing(survey: Survey) -> bool:
    """Under one root, labels i and j share m_i m_j - t_i t_j edges, where m is a label's mass and
    t its tame mass. That is w_i s_j + s_i w_j, with w = m - t and s = (m + t) / 2. Both are fitted
    here by expectation-maximisation, so that neither hubs nor unequal wildness count as uneven.
    """
    backend, n_labels = survey.backend, survey.vertices.n_labels
    key, count = survey.label_pairs
    if not (total := count.sum()):
        return False
    one, other = unpack(key)
    tail, head, count = np.append(one, other), np.append(other, one), np.tile(count, 2)
    allowed = allowed_misfit(n_labels, total)

    def updated(own: Array, partner: Array) -> tuple[Array, float]:
        expected = own[tail] * partner[head] + partner[tail] * own[head]
        ratio = count / expected
        pull = np.bincount(tail, ratio * partner[head], n_labels)
        misfit = float((count * np.log(ratio)).sum() / (2 * total))
        return own * pull / np.maximum(partner.sum() - partner, 1e-300), misfit

    size = backend.to_host(backend.xp.bincount(survey.label)).astype(float)
    conflict = np.bincount(tail, count, n_labels)
    wild = updated(conflict**2 / size, size)[0]
    excess = np.inf
    for _ in range(MAX_ROUNDS):
        size = updated(size, wild)[0]
        wild, misfit = updated(wild, size)
        before, excess = excess, misfit - allowed
        if excess <= 0 or before - excess < STALLED * excess:
            break
    return bool(excess > 0)
