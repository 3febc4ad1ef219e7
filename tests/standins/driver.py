"""The CUDA driver and runtime, on host memory, so that the real CuPy runs with no GPU.

CuPy's compiled modules call each other through tables of C pointers, which they copy when they
are imported. So ``install`` must come before the first ``import cupy``.
"""

import ctypes
import itertools
import os
import sys
from functools import cache

import numpy as np

from tests.ptx.programs import Program
from tests.standins.device import PROPERTIES, STATE, TOTAL_MEMORY, VERSION

UPLOAD, DOWNLOAD = 1, 2  # kinds of copy
MAX_DYNAMIC_SHARED_BYTES = 8  # in CUfunction_attribute
MAX_DEVICES = 4
ALIGNMENT, RUBBISH = 512, 0xA5
# Those of an A100, by their numbers in cudaDeviceAttr.
ATTRIBUTES = {1: 1024, 8: 48 * 1024, 10: 32, 16: 108, 39: 2048, 75: 8, 76: 0}

handles = itertools.count(1000)
allocations, programs, kernels, stream_of_event = {}, {}, {}, {}


def new_handle(*arguments):
    return next(handles)


def filed(table, thing):
    table[handle := new_handle()] = thing
    return handle


def nothing(*arguments, **options):
    return None


def allocate_on_host(size, flags=0):
    block = np.empty(size + ALIGNMENT, np.uint8)
    address = block.ctypes.data + -block.ctypes.data % ALIGNMENT
    allocations[address] = block
    return address


def free_on_host(address):
    del allocations[address]


def allocate(size):
    STATE.count["allocations"] += 1
    STATE.free -= size
    return ctypes.memset(allocate_on_host(size), RUBBISH, size)


def free(address):
    STATE.free += len(allocations.pop(address)) - ALIGNMENT


def copy(target, source, size, kind, stream=0):
    if kind == DOWNLOAD:
        STATE.download(size)
    else:
        STATE.count.update({"uploads": 1} if kind == UPLOAD else {"bytes set": size})
        STATE.queue(stream)
    ctypes.memmove(target, source, size)


def fill(target, byte, size, stream=0):
    STATE.count["bytes set"] += size
    STATE.queue(stream)
    ctypes.memset(target, byte, size)


def wait_for_event(stream, event, flags=0):
    STATE.stream_waits.append((stream, stream_of_event[event]))


def forget_event(event):
    stream_of_event.pop(event, None)


def get_function(module, name):
    return filed(kernels, (programs[module], programs[module].kernel(name)))


def set_attribute(function, attribute, value):
    assert attribute == MAX_DYNAMIC_SHARED_BYTES
    assert value <= PROPERTIES["sharedMemPerBlockOptin"]
    kernels[function][1].max_shared_bytes = value


def launch(function, *settings):
    *shape, shared_bytes, stream, arguments, _ = settings
    program, kernel = kernels[function]
    STATE.record(
        program, kernel, stream, kernel.launch(shape, arguments, shared_bytes, STATE.order)
    )


RUNTIME = {
    "_ensure_context": nothing,
    "deviceGetAttribute": lambda attribute, device: ATTRIBUTES.get(attribute, 0),
    "deviceSynchronize": STATE.wait,
    "driverGetVersion": lambda: VERSION,
    "runtimeGetVersion": lambda: VERSION,
    "getDevice": lambda: STATE.device,
    "setDevice": lambda device: setattr(STATE.local, "device", device),
    "getDeviceCount": lambda: MAX_DEVICES,  # CuPy asks but once; a test may then show fewer
    "getDeviceProperties": lambda device: PROPERTIES,
    "deviceCanAccessPeer": lambda device, peer: 0,
    "malloc": allocate,
    "free": free,
    "hostAlloc": allocate_on_host,
    "freeHost": free_on_host,
    "memGetInfo": lambda: (STATE.free, TOTAL_MEMORY),
    "pointerGetMemoryType": lambda address: 0,
    "memcpy": copy,
    "memcpyAsync": copy,
    "memset": fill,
    "memsetAsync": fill,
    "streamCreate": new_handle,
    "streamCreateWithFlags": new_handle,
    "streamCreateWithPriority": new_handle,
    "streamDestroy": nothing,
    "streamIsCapturing": lambda stream: 0,
    "streamSynchronize": STATE.wait,
    "streamWaitEvent": wait_for_event,
    "eventCreate": new_handle,
    "eventCreateWithFlags": new_handle,
    "eventDestroy": forget_event,
    "eventQuery": lambda event: 0,
    "eventRecord": stream_of_event.__setitem__,
    "eventSynchronize": nothing,
}
DRIVER = {
    "ctxGetCurrent": lambda: 1,
    "moduleLoadData": int,  # the handle of a program, in digits
    "moduleUnload": nothing,
    "moduleGetFunction": get_function,
    "funcSetAttribute": set_attribute,
    "launchKernel": launch,
}


def c_type(declaration):
    if declaration.strip().endswith("*"):
        return ctypes.py_object
    narrow = {"int": ctypes.c_int, "unsigned int": ctypes.c_uint}
    return narrow.get(declaration.strip(), ctypes.c_ssize_t)


def replace(module, name, function):
    """For Python's callers and Cython's. An error cannot pass through C, so it is filed."""
    capsule, api = ctypes.py_object(module.__pyx_capi__[name]), ctypes.pythonapi
    api.PyCapsule_GetName.restype = ctypes.c_char_p
    returned, parameters = api.PyCapsule_GetName(capsule).decode().rstrip(")").split("(")
    declared = [x for x in parameters.split(",") if x != "void" and "__pyx" not in x]

    def from_c(*arguments, is_finalizing=sys.is_finalizing):
        if is_finalizing():
            return 0
        try:
            return function(*arguments)
        except Exception as error:
            STATE.faults.append(error)
            return 0

    callback = ctypes.PYFUNCTYPE(c_type(returned), *map(c_type, declared))(from_c)
    api.Py_IncRef(ctypes.py_object(callback))  # CuPy frees memory until Python's last moment
    api.PyCapsule_SetPointer(capsule, ctypes.cast(callback, ctypes.c_void_p))
    setattr(module, name, function)


def compile_module(source, options=(), **settings):
    from cupy.cuda.function import Module

    module = Module()
    module.load(b"%d" % filed(programs, Program(source, options)))
    return module


def at_address(address, dtype, shape):
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    return np.ndarray(shape, dtype, (ctypes.c_char * size).from_address(address))


def sort(dtype, data, keys, shape):
    STATE.count.update({"sorts": 1, "sorted keys": int(np.prod(shape))})
    at_address(data, dtype, shape).sort(kind="stable")


def argsort(dtype, order, data, keys, shape):
    STATE.count.update({"sorts": 1, "sorted keys": int(np.prod(shape))})
    at_address(order, np.int64, shape)[...] = at_address(data, dtype, shape).argsort(kind="stable")


@cache
def install():
    """CUB and Thrust come compiled for GPUs alone: CuPy does without the one, and NumPy sorts."""
    assert "cupy" not in sys.modules, "CuPy has already copied the pointers to the real driver"
    os.environ["CUPY_ACCELERATORS"] = ""
    from cupy_backends.cuda.api import driver, runtime

    for module, functions in ((runtime, RUNTIME), (driver, DRIVER)):
        for name, function in functions.items():
            replace(module, name, function)
    from cupy import cuda

    cuda.runtime.getDeviceCount = lambda: STATE.devices
    cuda.compiler._compile_module_with_cache = compile_module
    cuda.thrust.sort, cuda.thrust.argsort = sort, argsort
