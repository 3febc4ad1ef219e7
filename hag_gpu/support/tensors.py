"""Takes in tensors: the arrays of torch, JAX and any other library that offers DLPack."""

from typing import Any

import numpy as np

from hag_gpu.support.arrays import Array

CUDA_DEVICE_TYPES = (2, 13)  # DLPack's kDLCUDA and kDLCUDAManaged


def library_of(values: object) -> str:
    return type(values).__module__.partition(".")[0]


def is_tensor(values: object) -> bool:
    # Arrow's arrays have the method too, but it refuses text, booleans and nulls.
    if isinstance(values, np.ndarray) or library_of(values) in ("cupy", "pyarrow"):
        return False
    return hasattr(values, "__dlpack__")


def is_on_cuda(tensor: Any) -> bool:
    try:
        return tensor.__dlpack_device__()[0] in CUDA_DEVICE_TYPES
    except (BufferError, ValueError):  # it spans devices, or lies on a kind that DLPack lacks
        return False


def exportable(tensor: Any) -> Any:
    """Drop a tensor's gradient, and widen the floats that NumPy and CuPy do not have."""
    is_narrow = any(name in str(getattr(tensor, "dtype", "")) for name in ("bfloat", "float8"))
    if hasattr(tensor, "detach"):
        return tensor.detach().float() if is_narrow else tensor.detach()
    return tensor.astype(np.float32) if is_narrow else tensor


def tensor_on_host(tensor: Any) -> Array:
    """Return a tensor as a NumPy array. Its own library makes any copy, so CuPy is not needed."""
    tensor = exportable(tensor)
    if hasattr(tensor, "__array__"):
        return np.asarray(tensor.cpu() if hasattr(tensor, "cpu") else tensor)
    return np.from_dlpack(tensor, device="cpu") if is_on_cuda(tensor) else np.from_dlpack(tensor)
