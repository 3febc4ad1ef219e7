"""The kinds of content that a format can return. Each has a ``name`` for messages."""

from collections.abc import Collection, Hashable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from hag_gpu.reading.formats.delimited import DelimitedText
from hag_gpu.reading.formats.table import Table
from hag_gpu.support.arrays import Array
from hag_gpu.support.errors import InputError
from hag_gpu.support.wording import quoted

if TYPE_CHECKING:
    import pandas as pd

Attributes = dict[Any, Any]


class Network(NamedTuple):
    """A graph that lists its own vertices."""

    name: str
    edges: "pd.DataFrame"  # "source" and "target", as positions in `nodes`, and attributes
    nodes: "pd.DataFrame"  # attributes, indexed by id
    ids_are_serial: bool = False  # the ids only number the vertices, so a name would be better
    note: str = ""  # for the notice of what was inferred
    label: str | None = None  # the attributes that its format keeps for these, if any
    weight: str | None = None
    weight_doubt: str = ""  # for a warning, unless the user names the weight

    @classmethod
    def of(
        cls,
        name: str,
        nodes: Sequence[tuple[Hashable, Attributes]],
        edges: Sequence[tuple[Hashable, Hashable, Attributes]],
    ) -> "Network":
        """Build one from lists of nodes and edges. Vertices that only edges name come last."""
        import pandas as pd

        attributes = dict(nodes)
        if len(attributes) < len(nodes) and (twice := [i for i, x in nodes if attributes[i] != x]):
            raise InputError(f"{name} describes vertex {quoted(twice[:1])} twice. Keep one.")
        sources, targets, data = zip(*edges, strict=True) if edges else ((), (), ())
        ids = list(attributes | dict.fromkeys(sources) | dict.fromkeys(targets))
        if None in ids:
            raise InputError(f"{name} has a vertex with no id, or an edge with no end. Correct it.")
        place = dict(zip(ids, range(len(ids)), strict=True))
        source, target = (np.fromiter(map(place.get, x), np.int64) for x in (sources, targets))
        described = [*attributes.values(), *[{}] * (len(ids) - len(attributes))]
        index = pd.Index(ids, dtype=object, tupleize_cols=False)
        frame = pd.DataFrame(list(data), index=range(len(data)), dtype=object)
        frame = frame.assign(source=source, target=target)
        return cls(name, frame, pd.DataFrame(described, index=index, dtype=object))


class Adjacency(NamedTuple):
    """Edges among ``size`` numbered vertices. Never allocate by ``size``: a file may inflate it."""

    name: str
    source: Array
    target: Array
    weight: Array | None
    size: int
    first: int = 0  # what the format calls vertex 0
    note: str = ""

    @classmethod
    def of_matrix(cls, name: str, matrix: Any, first: int = 0, note: str = "") -> "Adjacency":
        """Build one from a NumPy array or a SciPy sparse one, in which 0 and NaN are no edge."""
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
            raise not_square_error(name, matrix.shape)
        if matrix.dtype.kind not in "biuf":
            raise InputError(f"{name} holds {matrix.dtype}. Give a matrix of real numbers.")
        if isinstance(matrix, np.ndarray):
            ends = np.nonzero(matrix)
            weight = matrix[ends]
        else:
            entries = matrix.tocoo()
            ends, weight = (entries.row, entries.col), entries.data
        keep = (weight != 0) & ~np.isnan(weight)
        source, target = (end[keep].astype(np.int64) for end in ends)
        return cls(name, source, target, unless_ones(weight[keep]), matrix.shape[0], first, note)

    def named(self, ids: Collection[Hashable]) -> Network:
        """Return the graph as a ``Network`` whose vertices have these ids."""
        import pandas as pd

        edges = {"source": self.source, "target": self.target}
        edges |= {} if self.weight is None else {"weight": self.weight}
        index = pd.Index(ids, dtype=object, tupleize_cols=False)
        return Network(self.name, pd.DataFrame(edges), pd.DataFrame(index=index), note=self.note)


def unless_ones(weight: Array) -> Array | None:
    return None if (weight == 1).all() else weight


def not_square_error(name: str, shape: tuple[object, ...]) -> InputError:
    return InputError(
        f"{name} is a {' × '.join(map(str, shape))} matrix, and an adjacency matrix is square. If "
        "it joins groups to vertices, list those pairs and use project."
    )


class Dense(NamedTuple):
    """A two-dimensional array: a matrix, or edges in its rows or in its columns."""

    name: str
    values: Array


class LabelList(NamedTuple):
    """Labels with no ids, in the order of the vertices."""

    name: str
    values: Any
    from_file: bool = False  # if so, a header may have been taken for a label
    is_indexed: bool = False  # it came with a pandas index that counts from 0
    note: str = ""


Content: TypeAlias = Table | DelimitedText | Dense | Network | Adjacency | LabelList
