"""Reads PyTorch Geometric's ``Data``. Its attributes of vertices and of edges become columns."""

from contextlib import suppress
from typing import Any

import numpy as np

from hag_gpu.reading.formats.content import Adjacency, Network
from hag_gpu.reading.formats.libraries import comes_from
from hag_gpu.reading.formats.objects import arrays
from hag_gpu.reading.options import Request
from hag_gpu.support.errors import InputError

PROPERTIES = "edge_index", "edge_weight", "y"  # a subclass may compute these, and not store them
MAX_LIKELY_WEIGHT = 1e5
ALIASES = ("label", "y"), ("weight", "edge_weight")


def recognises(given: object) -> bool:
    return comes_from(given, "torch_geometric") and hasattr(type(given), "num_nodes")


def read(data: Any, request: Request) -> Network:
    if len(getattr(data, "node_types", ())) > 1 or len(getattr(data, "edge_types", ())) > 1:
        raise InputError("The HeteroData has several types. Give one, or its to_homogeneous().")
    fields = {name: x for name in PROPERTIES if (x := getattr(data, name, None)) is not None}
    fields |= {name: x for store in getattr(data, "stores", ()) for name, x in store.items()}
    if "edge_index" in fields:
        ends = arrays.on_host(fields.pop("edge_index"))
        graph = Adjacency("", ends[0], ends[1], None, int(ends.max(initial=-1)) + 1)
    elif arrays.is_sparse(fields.get("adj_t")):
        graph = arrays.from_sparse(fields["adj_t"])
    else:
        raise InputError("The Data has no edge_index, nor a torch tensor in adj_t. Add its edges.")
    columns = {name: x for name in fields if (x := as_column(name, fields[name])) is not None}
    columns |= {x: columns[own] for x, own in ALIASES if x not in columns and own in columns}
    size, n_edges = max(graph.size, data.num_nodes or 0), len(graph.source)
    if fields.keys().isdisjoint(("x", "num_nodes")) and len(columns.get("y", ())) != n_edges:
        size = max(size, len(columns.get("y", ())))  # PyG counts only the vertices with an edge
    if len(columns.get("edge_weight", graph.source)) != n_edges:
        raise InputError(
            f"The Data's edge_weight must have a number for each of {n_edges:,} edges."
        )
    network = graph._replace(name="the Data", size=size).named(range(size))
    for name, column in columns.items():
        if len(column) == size and "edge" not in name:
            network.nodes[name] = column
        if len(column) == n_edges and name not in ("x", "y", "source", "target"):
            network.edges[name] = column
    # If to_pyg was given a truth, ``y`` flags the damaged vertices, and ``label`` has the labels.
    label = "y" if "y" in network.nodes and "mislabelled" not in fields else "label"
    return with_weight(network._replace(label=label))


def with_weight(network: Network) -> Network:
    """Choose the weight. An ``edge_attr`` may as well hold types, times or other features."""
    if "edge_weight" in network.edges:
        return network._replace(weight="edge_weight")
    if "weight" in network.edges and "weight" in network.nodes:  # there are as many of each
        doubt = "weight may belong to the vertices, so is not taken for the edges' weight"
        return network._replace(weight="none", weight_doubt=doubt)
    if "weight" in network.edges:
        return network._replace(weight="weight")
    if (values := network.edges.get("edge_attr")) is None:
        return network._replace(weight="none")
    is_likely = values.dtype.kind == "f" and values.between(0, MAX_LIKELY_WEIGHT, "neither").all()
    doubt = f"edge_attr is {'taken' if is_likely else 'not taken'} for the weight"
    return network._replace(weight="edge_attr" if is_likely else "none", weight_doubt=doubt)


def as_column(name: str, values: Any) -> Any:
    """Return an attribute with one value a row, or ``None``. A row of ``y`` may flag classes."""
    if name not in PROPERTIES and isinstance(values, list):
        return values
    with suppress(TypeError, ValueError, RuntimeError, AttributeError):  # it may be anything
        if name in PROPERTIES or (values.ndim and values.shape[1:] in ((), (1,))):
            if (values := arrays.on_host(values)).size == max(values.shape, default=1):
                return values.ravel()
            return list(map(np.flatnonzero, values)) if np.isin(values, (0, 1)).all() else None
    return None
