"""Reads PyTorch Geometric's ``Data``. Its attributes of vertices and of edges become columns."""

from typing import Any

import numpy as np

from hag_gpu.reading.formats.content import Adjacency, Network
from hag_gpu.reading.formats.libraries import comes_from
from hag_gpu.reading.formats.objects import arrays
from hag_gpu.reading.options import Request
from hag_gpu.support.errors import InputError

PROPERTIES = "edge_index", "edge_weight", "y"  # a subclass may compute these, and not store them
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
    columns |= {
        name: columns[own] for name, own in ALIASES if name not in fields and own in columns
    }
    in_y = len(columns.get("y", ())) * (len(columns.get("y", ())) != len(graph.source))
    size = max(graph.size, fields.get("num_nodes") or len(fields.get("x", ())) or in_y)
    network = graph._replace(name="the Data", size=size).named(range(size))
    for name, column in columns.items():
        if len(column) == size and "edge" not in name:
            network.nodes[name] = column
        if len(column) == len(graph.source) and name not in ("x", "y", "source", "target"):
            network.edges[name] = column
    # If to_pyg was given a truth, ``y`` flags the damaged vertices, and ``label`` has the labels.
    label = "y" if "y" in network.nodes and "mislabelled" not in fields else None
    weights = [name for name in ("edge_weight", "weight", "edge_attr") if name in network.edges]
    are_features = weights == ["edge_attr"] and not (network.edges["edge_attr"] > 0).all()
    return network._replace(
        label=label, weight=weights[0] if weights and not are_features else None
    )


def as_column(name: str, values: Any) -> Any:
    """Return an attribute with one value a row, or ``None``. A row of ``y`` may flag classes."""
    if isinstance(values, list):
        return values
    if not arrays.recognises(values) or arrays.is_sparse(values) or not values.ndim:
        return None
    if name != "y" and values.ndim > 1 and values.shape[1:] != (1,):
        return None
    if (values := arrays.on_host(values)).size == len(values):
        return values.ravel()
    return list(map(np.flatnonzero, values)) if np.isin(values, (0, 1)).all() else None
