"""Reads NumPy and CuPy arrays, and the tensors of torch, JAX and the like."""

from typing import Any

import numpy as np

from hag_gpu.backends import is_on_device, to_host
from hag_gpu.reading.formats.content import Adjacency, Content, Dense, LabelList
from hag_gpu.reading.formats.libraries import comes_from
from hag_gpu.reading.formats.table import FrameTable
from hag_gpu.reading.options import Request
from hag_gpu.support.arrays import Array
from hag_gpu.support.errors import InputError
from hag_gpu.support.tensors import is_tensor


def recognises(given: object) -> bool:
    return isinstance(given, np.ndarray) or is_tensor(given) or is_on_device(given)


def on_host(values: Any) -> Array:
    if np.ma.is_masked(values):
        return np.where(values.mask, np.array(None), values.data)
    return np.asarray(to_host(values))


def is_sparse(tensor: Any) -> bool:
    return "sparse" in str(getattr(tensor, "layout", ""))


def from_sparse(tensor: Any) -> Adjacency:
    from scipy.sparse import coo_array

    entries = tensor.to_sparse_coo().coalesce()
    ends, weight = tuple(on_host(entries.indices())), on_host(entries.values())
    return Adjacency.of_matrix("the matrix", coo_array((weight, ends), tuple(tensor.shape)))


def read(given: Any, request: Request) -> Content:
    if is_sparse(given):
        return from_sparse(given)
    values = on_host(given)
    is_edge_index = comes_from(given, "torch") and request.what == "edges" and len(values) == 2
    if is_edge_index and values.ndim == 2 and request.input_format is None:
        return FrameTable("edges", [("source", values[0]), ("target", values[1])])
    return content_of(values, request.what, request)


def content_of(values: Array, name: str, request: Request) -> Content:
    """Return a structured array as a table, labels as a list, and any other 2-D array as is."""
    if values.dtype.names and values.ndim == 1:
        return FrameTable(name, [(field, values[field]) for field in values.dtype.names])
    if request.for_labels and values.ndim and values.shape[1:] in ((), (1,)):
        return LabelList(name, values.ravel())
    if values.ndim != 2:
        for_edges = "E × 2 or 2 × E ends, or a square matrix"
        advice = for_edges if request.what == "edges" else "rows and columns"
        raise InputError(f"{name} is an array of shape {values.shape}. Give {advice}.")
    return Dense(name, values)
