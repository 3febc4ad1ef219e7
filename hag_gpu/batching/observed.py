"""Presents a user's graph as a batch of one, so that a statistic treats it as it does any other."""

import numpy as np

from hag_gpu.backends import Backend
from hag_gpu.batching.graphs import GraphEdges, Graphs
from hag_gpu.generation.edges import BYTES_PER_EDGE
from hag_gpu.graph import AnyGraph, as_loaded, count_edges, moved_to
from hag_gpu.measurement.stats import survey_of
from hag_gpu.support.caching import unlocked_property


class ObservedGraph(Graphs):
    def __init__(self, backend: Backend, graph: AnyGraph) -> None:
        self.backend, self.observed, self.truth = backend, graph, None
        self.survey = survey_of(backend, graph, triangles=True)
        self.labels, self.n_labels = self.survey.label, np.array([graph.n_labels])
        self.vertex_start = np.array([0, graph.n_vertices])

    @unlocked_property
    def edges(self) -> GraphEdges:
        """A row for each copy of an edge, as in a generated graph."""
        backend, graph = self.backend, as_loaded(self.observed, self.backend.name)
        count = count_edges(graph)
        backend.require_memory(BYTES_PER_EDGE * count, f"{count:,} edges")
        graph = moved_to(graph, backend)
        ends = [graph.source, graph.target]
        if graph.weight is not None:
            ends = [backend.xp.repeat(column, graph.weight) for column in ends]
        return GraphEdges(ends[0], ends[1], np.array([0, len(ends[0])]))
