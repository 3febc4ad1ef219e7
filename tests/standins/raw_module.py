"""``cupy.RawModule``, which runs the PTX that NVRTC makes."""

from functools import cache

import numpy as np

from tests.ptx.programs import Program
from tests.standins.cupy_array import ndarray
from tests.standins.device import PROPERTIES, STATE

program_of = cache(Program)


def on_host(argument):
    if isinstance(argument, ndarray):
        if not argument.flags.c_contiguous:
            raise TypeError("a kernel would misread this strided view")
        return argument._data
    if not isinstance(argument, np.generic):
        raise TypeError(f"a kernel cannot be trusted with a {type(argument)}")
    return argument


class RawKernel:
    def __init__(self, program, name):
        self._program, self._kernel = program, program.kernel(name)

    def _allow_shared_bytes(self, size):
        assert size <= PROPERTIES["sharedMemPerBlockOptin"]
        self._kernel.max_shared_bytes = size

    max_dynamic_shared_size_bytes = property(fset=_allow_shared_bytes)

    def __call__(self, grid, block, arguments, *, shared_mem=0):
        assert all(isinstance(x, tuple) for x in (grid, block, arguments))
        done = self._kernel(grid, block, list(map(on_host, arguments)), shared_mem, STATE.order)
        STATE.record(self._program, self._kernel, STATE.stream, done)


class RawModule:
    def __init__(self, *, code, options=()):
        assert isinstance(options, tuple)
        self._code, self._options = code, options

    def get_function(self, name):
        return RawKernel(program_of(self._code, self._options), name)
