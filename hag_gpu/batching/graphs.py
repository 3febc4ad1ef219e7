"""Holds several graphs end to end, in one set of arrays. Their vertices are numbered through all of
them, while labels and clans are numbered within each."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hag_gpu.backends import Backend
from hag_gpu.generation.truth import Truth
from hag_gpu.graph import Graph, Vertices, unchecked_graph
from hag_gpu.measurement.survey import PartsSurvey, Survey
from hag_gpu.support.arrays import Array, Edges, ranges, starts
from hag_gpu.support.caching import unlocked_property


class GraphEdges(NamedTuple):
    source: Array
    target: Array
    start: Array  # on the host: each graph's first edge, and then the count of edges


class Graphs:
    """Holds some graphs' arrays. A subclass may work each out when it is first read."""

    backend: Backend
    vertex_start: Array  # on the host
    n_labels: Array  # on the host: for each graph, a number above all its labels
    edges: GraphEdges
    labels: Array
    truth: Truth | None  # an observed graph has none
    survey: Survey

    def __len__(self) -> int:
        return len(self.vertex_start) - 1

    def held(self) -> "HeldGraphs":
        """Return the same graphs as plain arrays, with nothing left to draw."""
        labels, truth = self.labels, self.truth  # first, or they would wait for a GPU's edges
        return HeldGraphs(self.backend, self.vertex_start, self.n_labels, self.edges, labels, truth)

    def between(self, first: int, end: int) -> "HeldGraphs":
        """Return a copy of the graphs [first, end), which keeps none of the others in memory."""
        vertex_start, edge_start = (
            x[first : end + 1] for x in (self.vertex_start, self.edges.start)
        )
        vertices, rows = (
            slice(*vertex_start[[0, -1]].tolist()),
            slice(*edge_start[[0, -1]].tolist()),
        )
        ends = (column[rows] - vertices.start for column in self.edges[:2])
        edges = GraphEdges(next(ends), next(ends), edge_start - rows.start)
        truth = self.truth and Truth(*(column[vertices].copy() for column in facts_of(self.truth)))
        counts = vertex_start - vertices.start, self.n_labels[first:end]
        return HeldGraphs(self.backend, *counts, edges, self.labels[vertices].copy(), truth)

    def in_order(self, order: Array) -> "HeldGraphs":
        """Return the graphs that have these indices."""
        backend, sizes = self.backend, np.diff(self.vertex_start)[order]
        vertex_start, counts = starts(np, sizes), np.diff(self.edges.start)[order]
        moves = self.edges.start[order], counts, vertex_start[:-1] - self.vertex_start[order]
        source, target = (backend.copy_sections(column, *moves) for column in self.edges[:2])
        vertex = backend.asarray(ranges(np, self.vertex_start[order], sizes))
        truth = self.truth and Truth(*(column[vertex] for column in facts_of(self.truth)))
        edges, labels = GraphEdges(source, target, starts(np, counts)), self.labels[vertex]
        return HeldGraphs(backend, vertex_start, self.n_labels[order], edges, labels, truth)

    def local_ends(self) -> tuple[Array, Array]:
        """Return the ends of the edges, with each graph's vertices numbered from 0."""
        source, target, start = self.edges
        moves = start[:-1], np.diff(start), -self.vertex_start[:-1]
        return self.backend.copy_sections(source, *moves), self.backend.copy_sections(
            target, *moves
        )

    def graph(self, index: int) -> tuple[Graph, Truth | None]:
        one = self.between(index, index + 1)
        return unchecked_graph(*one.edges[:2], None, Vertices(one.labels)), one.truth


@dataclass(eq=False)
class HeldGraphs(Graphs):
    """Graphs whose arrays are all in the backend's memory."""

    backend: Backend
    vertex_start: Array
    n_labels: Array
    edges: GraphEdges
    labels: Array
    truth: Truth | None

    @unlocked_property
    def survey(self) -> Survey:
        sections = self.vertex_start[:-1], np.diff(self.vertex_start)
        label = self.backend.copy_sections(self.labels, *sections, starts(np, self.n_labels)[:-1])
        rows = Edges(self.edges.source, self.edges.target)
        return PartsSurvey(self.backend, Vertices(label), [rows], multiplicities=False)


def facts_of(truth: Truth) -> tuple[Array, Array, Array]:
    return truth.wild, truth.mark, truth.clan


def joined_graphs(parts: Sequence[HeldGraphs]) -> HeldGraphs:
    """Put the graphs of several parts end to end."""
    if len(parts) == 1:
        return parts[0]
    backend, join = parts[0].backend, parts[0].backend.xp.concatenate
    vertex_start = starts(np, np.concatenate([np.diff(part.vertex_start) for part in parts]))
    edge_start = starts(np, np.concatenate([np.diff(part.edges.start) for part in parts]))
    shifts = starts(np, np.array([part.vertex_start[-1] for part in parts])).tolist()
    source, target = (join([part.edges[side] for part in parts]) for side in (0, 1))
    bounds = starts(np, np.array([part.edges.start[-1] for part in parts])).tolist()
    for shift, (first, end) in zip(shifts, pairwise(bounds), strict=False):
        source[first:end] += shift
        target[first:end] += shift
    facts = [facts_of(part.truth) for part in parts if part.truth]
    truth = Truth(*map(join, zip(*facts, strict=True))) if len(facts) == len(parts) else None
    n_labels, labels = np.concatenate([x.n_labels for x in parts]), join([x.labels for x in parts])
    return HeldGraphs(
        backend, vertex_start, n_labels, GraphEdges(source, target, edge_start), labels, truth
    )
