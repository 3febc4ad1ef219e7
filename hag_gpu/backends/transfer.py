"""Recognises arrays that lie on a GPU, whichever library made them, and hands other libraries'
arrays to NumPy or CuPy."""

from contextlib import suppress
from typing import Any

from hag_gpu.backends.driver import cuda_version
from hag_gpu.support.arrays import Array, ArrayModule
from hag_gpu.support.errors import require
from hag_gpu.support.tensors import exportable, is_on_cuda, is_tensor, library_of, tensor_on_host


def is_on_device(values: object) -> bool:
    if is_tensor(values):
        return is_on_cuda(values)
    return library_of(values) in ("cupy", "cudf") or hasattr(values, "__cuda_array_interface__")


def to_host(values: Any) -> Any:
    """Return a tensor, or an array on a GPU, as a NumPy array. Return anything else unchanged."""
    if is_tensor(values):
        return tensor_on_host(values)
    if not is_on_device(values):
        return values
    return require("cupy", f"cupy{cuda_version()}", "An array on a GPU").asnumpy(values)


def tensor_for_cupy(cupy: ArrayModule, tensor: Any) -> Array:
    """Return a tensor as a CuPy array if it is on a GPU, and otherwise as a NumPy array.

    DLPack makes the current stream wait for the work that fills the tensor. CuPy's ``asarray``
    would use ``__cuda_array_interface__``, in which torch names no stream.
    """
    if is_on_cuda(tensor):
        with suppress(BufferError):  # torch refuses the per-thread default stream
            return cupy.from_dlpack(exportable(tensor))
    return tensor_on_host(tensor)
