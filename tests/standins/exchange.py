"""Arrays to and from whichever CuPy is in use, with no count: other libraries share its memory."""

import sys
from types import SimpleNamespace

import numpy as np

from tests.standins.device import STATE


def is_on_device(values):
    return isinstance(values, sys.modules["cupy"].ndarray)


def host_view(array):
    if not array.size:
        return np.empty(array.shape, array.dtype)
    interface = array.__cuda_array_interface__ | {"version": 3}
    return np.asarray(SimpleNamespace(__array_interface__=interface, owner=array))


def to_device(values):
    array = sys.modules["cupy"].empty(values.shape, values.dtype)
    host_view(array)[...] = values
    return array


def free_bytes():
    return sys.modules["cupy"].cuda.runtime.memGetInfo()[0]


def is_default_stream():
    return not sys.modules["cupy"].cuda.get_current_stream().ptr


def require_first_device():
    assert STATE.device == 0, "cuDF is meant for one device a process"
