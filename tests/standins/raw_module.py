"""``cupy.RawModule``: the CUDA source, built by the host compiler and run thread by thread."""

import ctypes
import hashlib
import re
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
from filelock import FileLock

from tests.standins.device import STATE, ndarray

EMULATOR = Path(__file__).with_name("emulator.hpp")


@cache
def build(code):
    names = re.findall(r"^KERNEL\((\w+)", code, re.M)
    source = EMULATOR.read_text() + code + "".join(f"\nEMULATE({name})" for name in names)
    stem = (
        Path(tempfile.gettempdir())
        / f"hag-kernels-{hashlib.sha256(source.encode()).hexdigest()[:16]}"
    )
    with FileLock(stem.with_suffix(".lock")):
        if not stem.with_suffix(".so").exists():
            flags = ["-std=c++17", "-O1", "-shared", "-fPIC", "-ffp-contract=off", "-xc++", "-"]
            subprocess.run(["c++", *flags, "-o", stem], input=source.encode(), check=True)
            stem.rename(stem.with_suffix(".so"))
    return ctypes.CDLL(stem.with_suffix(".so"))


def type_code(argument):
    """As the emulator spells a parameter: * for a pointer, then the kind and the size."""
    if isinstance(argument, ndarray):
        if not argument.flags.c_contiguous:
            raise TypeError("a kernel would misread this strided view")
        return f"*{argument.dtype.kind.replace('b', 'u')}{argument.dtype.itemsize}"
    if not isinstance(argument, np.generic):
        raise TypeError(f"a kernel cannot be trusted with a {type(argument)}")
    return f"{argument.dtype.kind}{argument.dtype.itemsize}"


class RawModule:
    def __init__(self, *, code, options=()):
        assert isinstance(options, tuple)
        assert "--fmad=false" in options, "the emulator does not fuse multiply-adds"
        self._code = code

    def get_function(self, name):
        library = build(self._code)
        signature = getattr(library, f"signature_{name}")
        signature.restype = ctypes.c_char_p

        def launch(grid, block, arguments):
            assert all(isinstance(x, tuple) for x in (grid, block, arguments))
            assert 0 < grid[0] < 2**31
            assert 0 < block[0] <= 1024
            if (given := list(map(type_code, arguments))) != signature().decode().split():
                raise TypeError(f"{name} takes {signature()}, and got {given}")
            cells = np.zeros(len(arguments), np.uint64)
            for i, x in enumerate(arguments):
                raw = np.uint64(x._data.ctypes.data) if isinstance(x, ndarray) else x
                cells[i : i + 1].view(raw.dtype)[0] = raw
            STATE.count["launches"] += 1
            STATE.launched.append((name, getattr(STATE.local, "device", 0), STATE.stream))
            getattr(library, f"launch_{name}")(
                grid[0], block[0], ctypes.c_void_p(cells.ctypes.data)
            )

        return launch
