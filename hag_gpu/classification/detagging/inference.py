"""Each vertex's state from its neighbours' labels, with the neighbours' own states in doubt.

Tame vertices follow their label's row, or lean towards a label that it often meets. A mislabelled
vertex follows another label's row. A wild one has extra edges to anyone. Rounds of belief
propagation over the conflict edges alternate with re-estimates of the rows and the priors.
"""

from typing import NamedTuple

import numpy as np

from hag_gpu.arrays import Array
from hag_gpu.classification.detagging.mixing import Mixing
from hag_gpu.classification.detagging.neighbourhoods import Neighbourhoods
from hag_gpu.notices import progress

ROUNDS = 8
DAMPING = 0.5
LEANINGS = (0.45, 0.8)  # the share of a leaning vertex's edges that follow the other row
ROAMINGS = (0.3, 0.5, 0.75)  # the share of a wild vertex's edges that go to anyone
FIRST_RATE, MOST_RATE, PRIOR_VERTICES = 0.03, 0.15, 30
DEGREE_TAILS = 5  # degrees of freedom of the log degree's Student law
IMPOSSIBLE = -1e9

TAME, MISLABELLED, WILD = "tame", "mislabelled", "wild"


class State(NamedTuple):
    kind: str
    rate: tuple | None  # which learnt prior it draws on
    log_weight: Array  # per vertex: prior and likelihood
    edge_lift: Array  # per edge: its factor in its head's likelihood


class Messages(NamedTuple):
    """For each edge: what is believed of its tail from the tail's other edges, and of itself."""

    tame: Array
    wild: Array
    really: list[Array]  # has each of its candidate labels
    normal: Array  # the edge needs no wild or mislabelled end to explain it


class Inference:
    def __init__(self, near: Neighbourhoods) -> None:
        self.near, self.xp = near, near.backend.xp
        xp, edges = self.xp, len(near.graph.head)
        self.active = (near.degree > 0).astype(np.float64)
        share = near.per_label(self.active) / max(float(self.active.sum()), 1)
        self.label_odds = share / (1 - share + 1e-9)
        self.rates = {(MISLABELLED,): FIRST_RATE} | {(TAME, x): FIRST_RATE for x in LEANINGS}
        self.rates |= {(WILD, x): FIRST_RATE / len(ROAMINGS) for x in ROAMINGS}
        self.tame, self.concentration = xp.ones(len(near.label)), 8.0
        self.messages = Messages(
            tame=xp.full(edges, 1 - 2 * FIRST_RATE),
            wild=xp.full(edges, FIRST_RATE),
            really=[xp.full(edges, FIRST_RATE / 4) for _ in near.candidates],
            normal=xp.ones(edges),
        )
        for _ in progress(range(ROUNDS), "detag"):
            self.states: list[State] = []
            self.update(self.weigh_states())

    def weigh_states(self) -> Array:
        """Fills ``states``, and returns each edge's chance of being normal if its head is tame."""
        near, xp, heard = self.near, self.xp, self.messages
        head, tail, place = near.graph.head, near.graph.tail, near.meetings.place
        mixing = Mixing(near, heard.normal, self.tame, self.concentration)
        self.concentration = mixing.better_concentration(self.tame)
        roaming = np.average(ROAMINGS, weights=[self.rates[WILD, x] for x in ROAMINGS]).item()
        follows_row = heard.tame + heard.wild * (1 - roaming)
        mislabelled = xp.maximum(1 - heard.tame - heard.wild, 0)

        def explained_by_tail(label: Array, if_alike: Array) -> Array:
            """The tail roamed here; or it really has the head's label; or some third one."""
            alike = xp.zeros(len(head))
            for chance, candidate in zip(heard.really, near.candidates, strict=True):
                alike += chance * (candidate.label[tail] == label[head])
            third = xp.maximum(mislabelled - alike, 0) * (1 - mixing.agreement)
            return heard.wild * roaming + alike * if_alike[head] + third

        def padded(per_meeting: Array) -> Array:
            return xp.concatenate([per_meeting, xp.ones(1)])

        own_agreeing, met = mixing.lift(mixing.own_agreeing, mixing.own_met)
        normal = follows_row * met[place] * mixing.welcome(heard.normal)
        own = normal + explained_by_tail(near.label, own_agreeing)
        self.add(TAME, None, 1 - sum(self.rates.values()), own_agreeing, own)

        untried = self.label_odds.sum() - self.label_odds[near.label]
        for candidate in near.candidates:
            agreeing, met = mixing.lift(*mixing.row_of(candidate))
            other = explained_by_tail(candidate.label, padded(met)[candidate.meeting])
            other += follows_row * met[place]
            odds = self.label_odds[candidate.label] * candidate.possible
            self.add(MISLABELLED, (MISLABELLED,), odds, agreeing, other)
            untried -= odds
            affinity = padded(mixing.own_met)[candidate.meeting] / (1 - mixing.own_agreeing)
            for x in LEANINGS:
                blends = (1 - x) * own_agreeing + x * agreeing, (1 - x) * own + x * other
                self.add(TAME, (TAME, x), affinity * candidate.possible, *blends)

        agreeing, met = mixing.lift(*mixing.row_of_a_stranger())
        other = (
            follows_row * met[place] + heard.wild * roaming + mislabelled * (1 - mixing.agreement)
        )
        self.add(MISLABELLED, (MISLABELLED,), xp.maximum(untried, 1e-12), agreeing, other)
        for x in ROAMINGS:
            blends = (1 - x) * own_agreeing + x, (1 - x) * own + x
            self.add(WILD, (WILD, x), self.degree_lift(x), *blends)
        return normal / own

    def add(
        self, kind: str, rate: tuple | None, prior: Array, agreeing: Array, edge: Array
    ) -> None:
        xp, near = self.xp, self.near
        prior = prior * (self.rates[rate] if rate else xp.ones(1))
        log_weight = xp.where(prior > 0, xp.log(xp.maximum(prior, 1e-300)), IMPOSSIBLE)
        likelihood = near.agreeing * xp.log(agreeing) + near.graph.sum_into(xp.log(edge))
        self.states.append(State(kind, rate, log_weight + likelihood, edge.astype(np.float32)))

    def degree_lift(self, roaming: float) -> Array:
        """Roaming adds edges, so a wild vertex would have had a smaller degree without them."""
        xp, degree, weight = self.xp, self.near.degree, self.tame * self.active + 1e-12
        size = xp.log(degree + 0.5)
        centre = (weight * size).sum() / weight.sum()
        scale = DEGREE_TAILS * ((weight * (size - centre) ** 2).sum() / weight.sum() + 0.02)
        without = xp.log(degree * (1 - roaming) + 0.5)
        ratio = (scale + (size - centre) ** 2) / (scale + (without - centre) ** 2)
        return ratio ** ((DEGREE_TAILS + 1) / 2)

    def log_weight(self, *kinds: str) -> Array:
        weights = [state.log_weight for state in self.states if state.kind in kinds]
        total = weights[0]
        for weight in weights[1:]:
            total = self.xp.logaddexp(total, weight)
        return total

    def update(self, normal: Array) -> None:
        xp, graph, old = self.xp, self.near.graph, self.messages
        total = self.log_weight(TAME, MISLABELLED, WILD)
        expected = dict.fromkeys(self.rates, 0.0)
        cavity: dict[str, list[Array]] = {TAME: [0], WILD: [0], MISLABELLED: []}
        tame = xp.zeros(len(total))
        for kind, rate, log_weight, edge_lift in self.states:
            chance = xp.exp(log_weight - total)
            without_edge = graph.reversed(chance[graph.head] / edge_lift)
            if kind == MISLABELLED:
                cavity[kind].append(without_edge)
            else:
                cavity[kind][0] += without_edge
            if kind == TAME:
                tame += chance
            if rate:
                expected[rate] += (chance * self.active).sum()

        def damped(before: Array, now: Array) -> Array:
            return DAMPING * before + (1 - DAMPING) * now

        whole = sum(part for parts in cavity.values() for part in parts)
        really = zip(old.really, cavity[MISLABELLED][:-1], strict=True)
        self.messages = Messages(
            tame=damped(old.tame, cavity[TAME][0] / whole),
            wild=damped(old.wild, cavity[WILD][0] / whole),
            really=[damped(before, now / whole) for before, now in really],
            normal=damped(old.normal, normal),
        )
        self.tame = damped(self.tame, tame)
        *counts, vertices = self.near.backend.scalars(*expected.values(), self.active.sum())
        for rate, count in zip(expected, counts, strict=True):
            parts = len(ROAMINGS) if rate[0] == WILD else 1
            learnt = (count + PRIOR_VERTICES * FIRST_RATE / parts) / (vertices + PRIOR_VERTICES)
            self.rates[rate] = min(learnt, MOST_RATE / min(parts, 2))

    def log_odds(self, kind: str) -> Array:
        return self.log_weight(kind) - self.log_weight(*({TAME, MISLABELLED, WILD} - {kind}))

    def likeliest_other_label(self) -> Array:
        """The vertex's own label where it meets no other."""
        xp, label = self.xp, self.near.label
        best = xp.full(len(label), IMPOSSIBLE / 2)
        states = [state for state in self.states if state.kind == MISLABELLED]
        for state, candidate in zip(states, self.near.candidates, strict=False):
            label = xp.where(candidate.possible & (state.log_weight > best), candidate.label, label)
            best = xp.maximum(best, state.log_weight)
        return label
