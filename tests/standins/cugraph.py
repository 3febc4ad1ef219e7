"""``cugraph.Graph``, as far as building one goes."""

from tests.standins.cudf import DataFrame

__all__ = ["Graph"]


class Graph:
    def __init__(self, *, directed=False):
        assert not directed

    def from_cudf_edgelist(
        self, input_df, *, source="source", destination="destination", weight=None, vertices=None
    ):
        assert isinstance(input_df, DataFrame)
        assert input_df[weight].dtype.kind == "f", "cuGraph's weights are floats"
        self._edges = input_df._data
        self._vertices = {*self._edges[source], *self._edges[destination]}
        if vertices is not None:
            isolated = set(vertices._data) - self._vertices
            assert vertices.dtype.kind == "i" or not isolated, (
                "text ids are numbered from the edges"
            )
            self._vertices |= isolated

    def number_of_vertices(self):
        return len(self._vertices)

    def number_of_edges(self):
        return len(self._edges)
