"""Who meets which labels: the sparse tables that detagging works on. None is vertices x labels."""

from typing import Any, NamedTuple

import numpy as np

from hag_gpu.arrays import Array, pack, sums_at, unpack
from hag_gpu.classification.conflicts import ConflictGraph
from hag_gpu.measurement.survey import AGREEMENT, CONFLICT, Survey

CANDIDATES = 3  # labels tried for each vertex, besides its own


class Keys:
    """Distinct pairs of numbers. The place after the last stands for every absent pair."""

    def __init__(self, xp: Any, first: Array, second: Array) -> None:
        self.xp = xp
        key, place = xp.unique(pack(first, second), return_inverse=True)
        self.first, self.second = unpack(key)
        self.place, self.absent = place.astype(np.int32), len(key)
        self.key = xp.concatenate([key, xp.full(1, np.iinfo(np.int64).max)])

    def find(self, first: Array, second: Array) -> Array:
        wanted = pack(first, second)
        place = self.xp.searchsorted(self.key, wanted)
        return self.xp.where(self.key[place] == wanted, place, self.absent).astype(np.int32)

    def sums(self, values: Array) -> Array:
        """Of values given for the original pairs, with a 0 for the absent ones."""
        return sums_at(self.xp, self.place, values, self.absent + 1)


class Candidate(NamedTuple):
    """A label that each vertex might really have, and where the tables speak of it."""

    label: Array
    possible: Array
    meeting: Array  # per vertex: the vertex meeting this label
    to_given: Array  # per vertex: this label mixing with the vertex's given one
    to_met: Array  # per meeting: this label mixing with the label met


class Neighbourhoods:
    """A pair of vertices is one witness, however often it repeats.

    An edge informs its head of its tail. A meeting is a vertex with one label that it conflicts
    with, and a mixing is an ordered pair of labels in conflict.
    """

    def __init__(self, survey: Survey) -> None:
        self.backend, xp = survey.backend, survey.backend.xp
        self.label, self.n_labels = survey.label, survey.vertices.n_labels
        self.agreeing = survey.neighbours[:, AGREEMENT].astype(np.float64)
        self.degree = self.agreeing + survey.neighbours[:, CONFLICT]
        source, target, _ = survey.conflicts
        ends = xp.concatenate([source, target]), xp.concatenate([target, source])
        self.graph = ConflictGraph(self.backend, xp.arange(len(self.label)), *ends)
        self.meetings = Keys(xp, self.graph.head, self.label[self.graph.tail])
        self.mixings = Keys(xp, self.label[self.meetings.first], self.meetings.second)
        self.met = self.meetings.sums(xp.ones(len(self.graph.head)))[:-1]

        self.volume = self.per_label(self.degree)
        self.background = (self.volume + 0.5) / (self.volume + 0.5).sum()
        self.given = self.candidate(self.label)
        self.candidates = [self.candidate(label) for label in self.most_met()]
        self.reverse_mixing = self.mixings.find(
            self.meetings.second, self.label[self.meetings.first]
        )

    def per_label(self, per_vertex: Array) -> Array:
        return sums_at(self.backend.xp, self.label, per_vertex, self.n_labels)

    def per_vertex(self, per_meeting: Array) -> Array:
        return sums_at(self.backend.xp, self.meetings.first, per_meeting, len(self.label))

    def most_met(self) -> list[Array]:
        """For each rank, the label of that rank at every vertex; its own where it meets too few."""
        xp, vertex, label = self.backend.xp, self.meetings.first, self.meetings.second
        # Among labels met equally often the rarer says more.
        order = xp.argsort(self.background[label] - self.met, kind="stable")
        order = order[xp.argsort(vertex[order], kind="stable")]
        rank = xp.arange(len(order)) - xp.searchsorted(vertex, vertex)
        ranked = []
        for wanted in range(min(CANDIDATES, self.n_labels - 1)):
            chosen = order[rank == wanted]
            candidate = self.label.copy()
            candidate[vertex[chosen]] = label[chosen]
            ranked.append(candidate)
        return ranked

    def candidate(self, label: Array) -> Candidate:
        return Candidate(
            label,
            label != self.label,
            self.meetings.find(self.graph.vertex, label),
            self.mixings.find(label, self.label),
            self.mixings.find(label[self.meetings.first], self.meetings.second),
        )
