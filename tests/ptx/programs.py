"""CUDA source, compiled for a GPU and launched on host memory. Each step is kept on disk."""

import ctypes
import hashlib
import subprocess
from collections import Counter
from functools import cache, cached_property
from pathlib import Path

import numpy as np
from filelock import FileLock

from tests.ptx.syntax import parse
from tests.ptx.translation import translate_kernel

HERE = Path(__file__).parent
CACHE = HERE.parents[1] / "build" / "ptx"
CUPY_OPTIONS = ("-ftz=true", "-default-device")  # which CuPy adds to every compilation
C_FLAGS = ("-O1", "-shared", "-fPIC", "-fwrapv", "-fno-strict-aliasing", "-ffp-contract=off", "-w")
COUNTS = (
    "instructions",
    "double instructions",
    "bytes loaded",
    "bytes stored",
    "atomic bytes",
    "float atomics",
)
FAULTS = (
    None,
    "trapped",
    "used an address that is null or not aligned",
    "has threads that wait for each other for ever",
    "has a lane that is not in its own mask",
    "was given a grid, a block or shared memory that no GPU takes",
)


class KernelFault(RuntimeError):
    pass


def compile_cuda(source, options):
    """NVRTC's PTX, and its log."""
    from cuda.bindings import nvrtc

    _, program = nvrtc.nvrtcCreateProgram(source.encode(), b"kernels.cu", 0, [], [])
    encoded = [option.encode() for option in (*options, *CUPY_OPTIONS)]
    (status,) = nvrtc.nvrtcCompileProgram(program, len(encoded), encoded)

    def text(what):
        buffer = bytearray(getattr(nvrtc, f"nvrtcGet{what}Size")(program)[1])
        getattr(nvrtc, f"nvrtcGet{what}")(program, buffer)
        return buffer.decode().rstrip("\0")

    assert int(status) == 0, text("ProgramLog")
    made = text("PTX"), text("ProgramLog")
    nvrtc.nvrtcDestroyProgram(program)
    return made


def kept(suffix, ingredients, make):
    """The file that ``make(path)`` writes, made once among all processes."""
    CACHE.mkdir(parents=True, exist_ok=True)
    path = CACHE / (hashlib.sha256(repr(ingredients).encode()).hexdigest()[:24] + suffix)
    if not path.exists():
        with FileLock(path.with_suffix(".lock")):
            if not path.exists():
                make(draft := path.with_suffix(".draft"))
                draft.rename(path)
    return path


@cache
def translator_digest():
    files = [x for x in sorted(HERE.glob("*.[chp]*")) if not x.name.startswith("test_")]
    return hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest()


def built(ingredients, write_source):
    def build(path):
        command = ["cc", *C_FLAGS, f"-I{HERE}", "-xc", "-", "-o", path, "-lm"]
        subprocess.run(command, input=write_source().encode(), check=True)

    return ctypes.CDLL(kept(".so", (translator_digest(), ingredients), build))


@cache
def machine():
    return built("machine", (HERE / "machine.c").read_text)


class Program:
    def __init__(self, source, options=()):
        from cuda.bindings import nvrtc

        def write_ptx(path):
            path.write_text(compile_cuda(source, (*options, "-arch=compute_80"))[0])

        self.path = kept(".ptx", (source, options, nvrtc.nvrtcVersion()[1:]), write_ptx)
        self.kernels = {}

    @cached_property
    def module(self):
        return parse(self.path.read_text())

    def kernel(self, name):
        if name not in self.kernels:
            library = built((self.path.name, name), lambda: translate_kernel(self.module, name))
            self.kernels[name] = Kernel(name, library)
        return self.kernels[name]


class Kernel:
    def __init__(self, name, library):
        self.name, self.address = name, ctypes.byref(ctypes.c_char.in_dll(library, "kernel"))
        self.max_shared_bytes = 48 << 10  # until the caller asks for more

    def __call__(self, grid, block, arguments, shared_bytes=0, order=0):
        """Launch it on NumPy arrays and scalars."""
        values = [np.uint64(x.ctypes.data) if isinstance(x, np.ndarray) else x for x in arguments]
        cells = list(map(np.array, values))
        table = np.array([cell.ctypes.data for cell in cells], np.uint64)
        shape = [*(*grid, 1, 1)[:3], *(*block, 1, 1)[:3]]
        return self.launch(shape, table.ctypes.data, shared_bytes, order)

    def launch(self, shape, arguments, shared_bytes, order):
        """``arguments`` is the address of their addresses. Returns what the threads did."""
        if shared_bytes > self.max_shared_bytes:
            raise KernelFault(f"{self.name} {FAULTS[-1]}.")
        counts = (ctypes.c_uint64 * len(COUNTS))()
        fault = machine().launch(
            self.address,
            (ctypes.c_uint32 * 6)(*shape),
            ctypes.c_uint64(shared_bytes),
            ctypes.c_void_p(arguments),
            ctypes.c_uint64(order),
            counts,
        )
        if fault:
            raise KernelFault(f"{self.name} {FAULTS[fault]}.")
        return Counter(dict(zip(COUNTS, counts, strict=True)))
