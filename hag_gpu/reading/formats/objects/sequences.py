"""Reads lists and other iterables of rows, of columns, or of labels."""

from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np

from hag_gpu.reading.formats.content import Content, Dense
from hag_gpu.reading.formats.libraries import comes_from
from hag_gpu.reading.formats.objects import arrays, frames
from hag_gpu.reading.formats.table import FrameTable
from hag_gpu.reading.options import Request
from hag_gpu.support.errors import InputError


def recognises(given: object) -> bool:
    if comes_from(given, "networkx"):  # a view of edges, which may also be a mapping
        return "Edge" in type(given).__name__ or "NodeData" in type(given).__name__
    is_other = isinstance(given, str | bytes | Mapping) or comes_from(given, "torch_geometric")
    is_other |= hasattr(given, "vertex_start")  # a batch of graphs
    return isinstance(given, Iterable) and not is_other


def read(given: Any, request: Request) -> Content:
    if comes_from(given, "igraph") and hasattr(given, "membership"):
        given = given.membership
    elif type(given).__name__ in ("MultiEdgeView", "OutMultiEdgeView"):
        given = given()  # without each edge's key, which is no weight
    if request.for_labels and isinstance(given, Set) and not all(map(is_row, given)):
        raise InputError("A set of labels has no order. Give a list, or a mapping from ids.")
    return content_of(given if isinstance(given, tuple) else list(given), request.what, request)


def is_row(item: object) -> bool:
    is_collection = isinstance(item, Iterable) and not isinstance(item, str | bytes)
    return is_collection and getattr(item, "ndim", 1) > 0


def as_column(values: Any) -> Any:
    if arrays.recognises(values):
        return arrays.on_host(values)
    if comes_from(values, "polars"):
        return values.to_arrow()
    return values if frames.recognises(values) else list(values)


def members_table(groups: Mapping[Any, Any], name: str) -> FrameTable:
    """Return a table of vertex and label, given each label's vertices."""
    members = list(map(list, groups.values()))
    labels = np.repeat(np.fromiter(groups, object, len(groups)), list(map(len, members)))
    vertices = [x for group in members for x in group]
    return FrameTable(name, [("vertex", vertices), ("label", labels)])


def content_of(items: Any, name: str, request: Request) -> Content:
    """Read the items as single values, each label's set of vertices, records, columns or rows."""
    import pandas as pd

    if not len(items):
        raise InputError(f"{name} is empty. Check that it is the right one.")
    if not is_row(first := items[0]):
        return frames.one_column(list(items), name, request)
    if not all(map(is_row, items)):
        raise InputError(f"{name} mixes rows with single values. Give rows alone.")
    if request.for_labels and isinstance(first, Set):
        return members_table(dict(enumerate(items)), name)
    if isinstance(first, Mapping):
        if not all(isinstance(item, Mapping) for item in items):
            raise InputError(f"{name} mixes records with other rows. Give records alone.")
        return frames.from_pandas(pd.DataFrame(list(items), dtype=object), name, request)
    if are_columns(items, request):
        return FrameTable(name, list(enumerate(map(as_column, items))))

    frame = pd.DataFrame(list(map(list, items)), dtype=object)
    if frame.shape[1] == 3 and frame[2].map(type).eq(dict).all():  # as from G.edges(data=True)
        data = pd.DataFrame(frame[2].tolist(), dtype=object)
        return FrameTable(name, [("source", frame[0]), ("target", frame[1]), *data.items()])
    is_grid = not isinstance(first, tuple) and len(set(map(len, items))) == 1
    if is_grid and frame.shape[1] >= max(len(frame), 3):
        return Dense(name, frame.infer_objects().to_numpy())
    return FrameTable(name, list(frame.items()))


def are_columns(items: Any, request: Request) -> bool:
    """Guess whether two or three items are columns (sources, targets, weights) and not rows. The
    signs are a tuple around them, or items longer than a row usually is, at 3 or 4 cells."""
    if len(items) not in (2, 3) or request.input_format is not None:
        return False
    if not any(isinstance(item, list | tuple | Set) for item in items):
        return isinstance(items, tuple) or len(items[0]) > 3
    if isinstance(items, tuple) and all(isinstance(x, list) for x in items):
        return len(items) == 2 or len(items[0]) > 3
    return len(items) == 2 and len(items[0]) == len(items[1]) > 4
