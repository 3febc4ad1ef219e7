"""Checks the arrays that a user gives, and converts them to the types that the kernels take."""

from collections.abc import Sized
from typing import Any

import numpy as np

from hag_gpu.backends import Backend, backend_of, rapids
from hag_gpu.support.arrays import Array
from hag_gpu.support.errors import InputError
from hag_gpu.support.tensors import is_tensor

MAX_WEIGHT = 2**62


def numbers(backend: Backend, name: str, values: Any) -> Array:
    """Convert the argument called ``name`` to a numeric array on the backend."""
    if rapids.is_cudf(values):
        if getattr(values.dtype, "kind", "O") not in "biuf":
            raise InputError(f"{name} must hold numbers. For text ids, use hag.read_graph.")
        values = rapids.array(values, name)
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked values. Drop or fill them.")
    try:
        values = backend.asarray(values)
    except (BufferError, TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers ({error}).") from error
    if values.dtype.kind not in "biuf":
        raise InputError(
            f"{name} must hold numbers, not {values.dtype}. For text ids, use hag.read_graph."
        )
    return values


def are_host_integers_below(values: Array, limit: int) -> bool:
    """Test in one pass whether these are NumPy integers from 0 to ``limit - 1``."""
    if not isinstance(values, np.ndarray) or values.dtype.kind != "i" or not values.dtype.isnative:
        return False
    # Viewed as unsigned, a negative number is larger than any other, so one maximum is enough.
    return int(values.view(f"u{values.itemsize}").max()) < min(limit, np.iinfo(values.dtype).max)


def whole_numbers(
    backend: Backend, name: str, values: Any, limit: int, advice: str, first: int = 0
) -> Array:
    """Convert to a one-dimensional array of whole numbers in [first, limit), keeping the dtype."""
    values = numbers(backend, name, values)
    if values.ndim != 1:
        raise InputError(f"{name} must be one-dimensional, not of shape {values.shape}.")
    if len(values) and not are_host_integers_below(values, limit):
        if values.dtype.kind == "f" and bool((values != backend.xp.floor(values)).any()):
            raise InputError(f"{name} must hold whole numbers, with no fraction or NaN. {advice}")
        low, high = backend.scalars(values.min(), values.max())
        if low < first or high >= limit:
            raise InputError(
                f"{name} must lie from {first} to {limit - 1:,}, and holds "
                f"{low if low < first else high}. {advice}"
            )
    return values


def multiplicities(backend: Backend, weight: Any) -> Array:
    """Convert weights to 64-bit counts whose sum cannot overflow."""
    advice = "A weight counts the copies of an edge."
    weight = whole_numbers(backend, "weight", weight, MAX_WEIGHT, advice)
    could_overflow = len(weight) and int(weight.max()) * len(weight) >= MAX_WEIGHT
    if could_overflow and float(weight.sum(dtype=np.float64)) >= MAX_WEIGHT:
        raise InputError(f"The weights add up to more than 2**62. {advice}")
    return backend.asarray(weight, np.int64)


def flags(backend: Backend, name: str, values: Any, count: int) -> Array:
    """Convert to a boolean for each of ``count`` vertices."""
    values = numbers(backend, name, values)
    if values.shape != (count,) or not bool(((values == 0) | (values == 1)).all()):
        raise InputError(f"{name} must hold False or True for each of the {count:,} vertices.")
    return values != 0


def distinct(name: str, values: Any) -> None:
    """Raise if any value is repeated."""
    if values is None:
        return
    values = backend_of(values).asarray(values) if is_tensor(values) else values
    if rapids.is_cudf(values):
        count = len(rapids.factorize(values)[1])
    elif getattr(getattr(values, "dtype", None), "kind", "O") in "iuf" and hasattr(values, "flags"):
        count = len(backend_of(values).xp.unique(values))
    else:
        count = len(set(values))
    if count < len(values):
        raise InputError(
            f"{name} must all differ, and {len(values) - count:,} repeat another. Rename them, or "
            "let hag.read_graph merge the rows that name one vertex."
        )


def same_length(**arrays: Sized | None) -> None:
    lengths = {name: len(values) for name, values in arrays.items() if values is not None}
    if len(set(lengths.values())) > 1:
        found = ", ".join(f"{name} has {length:,}" for name, length in lengths.items())
        raise InputError(f"These must have the same length, but {found}.")
