"""``cupy.ndarray``: arrays that will not mix with NumPy's."""

import operator

import numpy as np

from tests.standins.device import DLPACK_CUDA, DLPACK_HOST, LEGACY_STREAM, STATE


class OutOfMemoryError(MemoryError):
    pass


def wrap(value):
    if isinstance(value, tuple):
        return tuple(map(wrap, value))
    value = np.asarray(value)
    if value.dtype.kind not in "biuf":
        raise TypeError(f"Unsupported dtype {value.dtype}")
    if value.base is None and value.nbytes > STATE.free:
        raise OutOfMemoryError(f"Out of memory allocating {value.nbytes:,} bytes")
    STATE.queue(STATE.stream)
    array = object.__new__(ndarray)
    array._data = value
    return array


def unwrap(value):
    if isinstance(value, ndarray):
        return value._data
    if isinstance(value, np.ndarray | list | range):
        raise TypeError(f"Unsupported type {type(value)}: a host array where a device one belongs")
    return tuple(map(unwrap, value)) if isinstance(value, tuple) else value


def lifted(function, keywords=""):
    """NumPy's function on device arrays, with only the given keywords."""

    def call(*arguments, **options):
        if unknown := options.keys() - keywords.split():
            raise TypeError(f"{function.__name__}() got an unexpected keyword {unknown}")
        with np.errstate(all="ignore"):
            return wrap(
                function(*map(unwrap, arguments), **{k: unwrap(x) for k, x in options.items()})
            )

    return call


def reduction(function, keywords=""):
    def call(values, **options):
        assert values.flags.c_contiguous, "CuPy would reduce a strided array in a single block"
        return function(values, **options)

    return lifted(call, keywords)


def on_the_host(convert):
    def call(self):
        STATE.download(self._data.nbytes)
        return convert(self._data)

    return call


def refuse(*arguments, **options):
    raise TypeError("Implicit conversion to a NumPy array is not allowed. Please use `.get()`.")


class ndarray:
    __module__ = "cupy"
    __array__ = __array_function__ = __iter__ = refuse
    __array_ufunc__ = __hash__ = None

    dtype = property(lambda self: self._data.dtype)
    shape = property(lambda self: self._data.shape)
    ndim = property(lambda self: self._data.ndim)
    size = property(lambda self: self._data.size)
    nbytes = property(lambda self: self._data.nbytes)
    flags = property(lambda self: self._data.flags)
    __cuda_array_interface__ = property(lambda self: self._data.__array_interface__)

    __bool__, __int__, __float__ = on_the_host(bool), on_the_host(int), on_the_host(float)
    tolist = on_the_host(np.ndarray.tolist)

    __getitem__ = lifted(operator.getitem)
    astype, copy, reshape = map(lifted, (np.ndarray.astype, np.ndarray.copy, np.ndarray.reshape))
    view = lifted(np.ndarray.view)
    sum = reduction(np.sum, "dtype")
    all, any, argmax, max, mean, min = map(
        reduction, (np.all, np.any, np.argmax, np.max, np.mean, np.min)
    )

    def get(self, *, out=None):
        STATE.download(self._data.nbytes)
        out = np.empty(self.shape, self.dtype) if out is None else out
        np.copyto(out, self._data, casting="no")
        return out

    def set(self, arr):
        assert (type(arr), arr.shape) == (np.ndarray, self.shape)
        STATE.count["uploads"] += 1
        np.copyto(self._data, arr, casting="no")

    def __dlpack_device__(self):
        return DLPACK_CUDA, STATE.device

    def __dlpack__(self, *, stream=None, max_version=None, dl_device=None, copy=None):
        if dl_device == (DLPACK_HOST, 0):
            return self.get().__dlpack__()
        if stream != (STATE.stream or LEGACY_STREAM):
            STATE.stream_waits.append((stream, STATE.stream))
        return self._data.__dlpack__()

    def sort(self):
        STATE.count["sorted keys"] += self.size
        self._data.sort()

    def __len__(self):
        return len(self._data)

    def __setitem__(self, index, value):
        self._data[unwrap(index)] = unwrap(value)


def in_place(operation):
    def call(self, other):
        with np.errstate(all="ignore"):
            operation(self._data, unwrap(other))
        return self

    return call


for name in ("abs", "neg", "invert", "eq", "ne", "lt", "le", "gt", "ge"):
    setattr(ndarray, f"__{name}__", lifted(getattr(operator, name)))
for name in (
    "add",
    "sub",
    "mul",
    "truediv",
    "floordiv",
    "mod",
    "pow",
    "and",
    "or",
    "xor",
    "lshift",
    "rshift",
):
    forward = getattr(operator, f"__{name}__")
    setattr(ndarray, f"__{name}__", lifted(forward))
    setattr(ndarray, f"__r{name}__", lifted(lambda a, b, forward=forward: forward(b, a)))
    setattr(ndarray, f"__i{name}__", in_place(getattr(operator, f"__i{name}__")))
