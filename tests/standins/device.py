"""The pretend device: its counters, its streams, and arrays that will not mix with NumPy's."""

import operator
import threading
from collections import Counter

import numpy as np


class State:
    def __init__(self):
        self.count = Counter()  # launches, downloads, uploads, waits
        self.largest_download = 0  # in entries
        self.free = 1 << 33
        self.devices = 1
        self.launched = []  # (kernel, device, stream)
        self.local = threading.local()
        self.unfinished = False  # work is queued on a stream that other libraries do not wait for

    @property
    def stream(self):
        return getattr(self.local, "stream", None)

    def download(self, entries):
        self.count["downloads"] += 1
        self.largest_download = max(self.largest_download, entries)

    def require_finished(self):
        assert not self.unfinished, "the caller's stream was not synchronised first"


STATE = State()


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
    STATE.unfinished |= STATE.stream is not None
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

    call.keywords = keywords.split()
    return call


def on_the_host(convert):
    def call(self):
        STATE.download(self._data.size)
        return convert(self._data)

    return call


def refuse(*arguments, **options):
    raise TypeError("Implicit conversion to a NumPy array is not allowed. Please use `.get()`.")


class ndarray:
    __array__ = __array_function__ = __iter__ = refuse
    __array_ufunc__ = __hash__ = None

    dtype = property(lambda self: self._data.dtype)
    shape = property(lambda self: self._data.shape)
    ndim = property(lambda self: self._data.ndim)
    size = property(lambda self: self._data.size)
    flags = property(lambda self: self._data.flags)
    __cuda_array_interface__ = property(lambda self: self._data.__array_interface__)

    __bool__, __int__, __float__ = on_the_host(bool), on_the_host(int), on_the_host(float)
    get, tolist = on_the_host(np.copy), on_the_host(np.ndarray.tolist)

    __getitem__ = lifted(operator.getitem)
    astype, copy, reshape = map(lifted, (np.ndarray.astype, np.ndarray.copy, np.ndarray.reshape))
    sum = lifted(np.sum, "axis dtype")
    all, any, argmax, max, mean, min = map(
        lifted, (np.all, np.any, np.argmax, np.max, np.mean, np.min)
    )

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
