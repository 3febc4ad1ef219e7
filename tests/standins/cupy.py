"""The part of CuPy that hag_gpu may use, with CuPy's own refusals and some more."""

from types import SimpleNamespace

import numpy as np

from tests.standins.cuda_runtime import POOL, cuda  # noqa: F401
from tests.standins.cupy_array import lifted, ndarray, unwrap, wrap
from tests.standins.device import DLPACK_CUDA, LEGACY_STREAM, STATE
from tests.standins.raw_module import RawModule  # noqa: F401

__version__ = "14.2.0"
KEYWORDS = {
    **dict.fromkeys(("around", "count_nonzero", "flatnonzero", "floor", "log"), ""),
    **dict.fromkeys(("logaddexp", "maximum", "sort", "where"), ""),
    **dict.fromkeys(("full", "ones", "zeros"), ""),
    **dict.fromkeys(("exp", "minimum"), "out"),
    "arange": "dtype",
    "argsort": "kind",
    "bincount": "weights minlength",
    "cumsum": "dtype out",
    "unique": "return_index return_inverse return_counts",
}
globals().update({name: lifted(getattr(np, name), words) for name, words in KEYWORDS.items()})
inf = np.inf


def get_default_memory_pool():
    return POOL


def empty(shape, dtype=float):
    """Fresh device memory is not zero."""
    array = wrap(np.empty(shape, dtype))
    array._data.fill(np.nan if array.dtype.kind == "f" else 101)
    return array


def asarray(a, dtype=None, order=None):
    if isinstance(a, ndarray):
        converted = np.asarray(a._data, dtype, order=order)
        return a if converted is a._data else wrap(converted)
    STATE.count["uploads"] += 1
    return wrap(np.array(a, dtype, order="C"))


def from_dlpack(array):
    if array.__dlpack_device__()[0] != DLPACK_CUDA:
        raise TypeError("CPU arrays cannot be directly imported to CuPy.")
    capsule = array.__dlpack__(stream=STATE.stream or LEGACY_STREAM)
    return wrap(np.from_dlpack(SimpleNamespace(__dlpack__=lambda **options: capsule)))


def copyto(dst, src):
    np.copyto(*_device_arrays(dst, src))


def asnumpy(a):
    return a.get() if isinstance(a, ndarray) else np.asarray(a)


def _device_arrays(*values):
    if not all(isinstance(value, ndarray) for value in values):
        raise TypeError(f"Only cupy arrays are allowed here, not {[type(x) for x in values]}")
    return unwrap(values)


def concatenate(tup):
    return wrap(np.concatenate(_device_arrays(*tup)))


def stack(tup):
    return wrap(np.stack(_device_arrays(*tup)))


def repeat(a, repeats):
    return wrap(np.repeat(*_device_arrays(a, repeats)))


def searchsorted(a, v, side="left"):
    return wrap(np.searchsorted(*_device_arrays(a, v), side=side))


def _add_at(a, indices, b):
    if a.dtype.itemsize < 4:
        raise TypeError("cupy.add.at supports only 32- and 64-bit types")
    np.add.at(*_device_arrays(a, indices, b))


add = SimpleNamespace(at=_add_at)
