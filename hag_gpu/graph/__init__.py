"""The labelled multigraph, in memory or in parts on disk."""

from hag_gpu.graph.multigraph import Graph
from hag_gpu.graph.streamed import AnyGraph, StreamedGraph
from hag_gpu.graph.vertices import Vertices

__all__ = ["AnyGraph", "Graph", "StreamedGraph", "Vertices"]
