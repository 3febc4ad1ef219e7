"""Belief propagation. The wild vertices cover the conflict edges: a hard-core model."""

from typing import Any, NamedTuple

from hag_gpu.arrays import Array, sums_at
from hag_gpu.classification.conflicts import TAME, WILD, ConflictGraph
from hag_gpu.errors import InputError

DAMPING = 0.5
SATURATED = 36.0  # log odds beyond which a chance is 0 or 1 in a double
TOLERANCE = 1e-3  # in any vertex's chance of being wild
MOST_ROUNDS = 200
CHECK_EVERY = 5  # each check waits for a device
PRIOR_VERTICES = 20  # how many vertices' worth a label's rate starts from


class Beliefs(NamedTuple):
    log_odds: Array
    label_omega: Array
    converged: bool
    rounds: int


def implied_states(graph: ConflictGraph, known: Array) -> Array:
    """The known states, and the wildness of every neighbour of a known tame vertex."""
    tame = known[graph.vertex] == TAME
    forced = graph.next_to(tame)
    if clashes := int((forced & tame).sum()):
        raise InputError(
            f"{clashes:,} vertices given as tame share a conflict edge with another, which the "
            "model forbids. Leave their state unknown, or use detag."
        )
    known = known.copy()
    known[graph.vertex[forced]] = WILD
    return known


def obligation(xp: Any, cavity: Array, scale: float) -> Array:
    """-log sigmoid(cavity), scaled: a neighbour that looks tame obliges this vertex to be wild.

    It works in place, since fresh arrays would cost more than the arithmetic.
    """
    bounded = xp.clip(cavity, -SATURATED, SATURATED)
    cavity -= bounded
    bounded *= -1
    xp.log1p(xp.exp(bounded, out=bounded), out=bounded)
    bounded -= xp.minimum(cavity, 0, out=cavity)
    bounded *= scale
    return bounded


def propagate(
    graph: ConflictGraph,
    evidence: Array,
    label: Array,
    label_omega: Array,
    known: Array,
    learn: bool,
) -> Beliefs:
    """``evidence``, ``label`` and ``known`` have an entry for every vertex of the whole graph."""
    xp, special = graph.backend.xp, graph.backend.special
    # Each edge of a known vertex now has a wild end, and so says nothing more.
    graph = graph.within(known[graph.vertex] < 0)
    evidence = xp.where(known < 0, evidence, xp.where(known == WILD, xp.inf, -xp.inf))
    half = len(graph.tail) // 2
    label_size, overall = xp.bincount(label), label_omega[label].mean()
    message, chance = xp.zeros(len(graph.tail)), xp.zeros(len(graph))

    for rounds in range(CHECK_EVERY, MOST_ROUNDS + 1, CHECK_EVERY):
        own = evidence + special.logit(label_omega)[label]
        alone = own[graph.vertex]
        for _ in range(CHECK_EVERY):
            cavity = (alone + graph.sum_into(message))[graph.tail]
            cavity[:half] -= message[half:]
            cavity[half:] -= message[:half]
            message *= DAMPING
            message += obligation(xp, cavity, 1 - DAMPING)
        log_odds = graph.spread(alone + graph.sum_into(message), own)
        chance, before = special.expit(log_odds[graph.vertex]), chance
        change = float(abs(chance - before).max()) if len(graph) else 0.0
        if learn:
            wild = sums_at(xp, label, special.expit(log_odds), len(label_size))
            learnt = (wild + PRIOR_VERTICES * overall) / (label_size + PRIOR_VERTICES)
            change, label_omega = max(change, float(abs(learnt - label_omega).max())), learnt
        if change < TOLERANCE:
            return Beliefs(log_odds, label_omega, True, rounds)
    return Beliefs(log_odds, label_omega, False, MOST_ROUNDS)


def covering_verdict(graph: ConflictGraph, log_odds: Array) -> Array:
    """Wild where that is likelier; and of an edge with no such end, the likelier end too."""
    xp = graph.backend.xp
    score = xp.around(log_odds[graph.vertex], 6)  # so that the order of a sum cannot break a tie
    uncovered = graph.within(score <= 0)
    forced = uncovered.heads_of(score[uncovered.head] >= score[uncovered.tail])
    return graph.spread((score > 0) | forced, log_odds > 0)
