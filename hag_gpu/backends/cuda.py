"""The ``cuda`` backend runs the kernels through CuPy, and uses cuGraph where it is installed.

Work goes to the caller's current device and stream, and memory comes from whatever allocator CuPy
has been given.
"""

import os
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import AbstractContextManager
from functools import cache, cached_property
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from hag_gpu.backends.base import SMALL_ALLOCATION, Backend, WrittenFile
from hag_gpu.backends.cpu import CpuBackend, get_threads
from hag_gpu.backends.cugraph import CuGraph, load_cugraph
from hag_gpu.backends.device_memory import DeviceMemory
from hag_gpu.backends.driver import cuda_advice, cuda_version, has_gpu
from hag_gpu.backends.reference import NumpyBackend
from hag_gpu.backends.transfer import tensor_for_cupy
from hag_gpu.kernels.constants import WARP_RUN, WARP_SIZE
from hag_gpu.kernels.headers import cuda_source
from hag_gpu.kernels.signatures import KERNELS, Kind
from hag_gpu.model import checks
from hag_gpu.parallel.workers import T, map_on_threads
from hag_gpu.support.arrays import Array
from hag_gpu.support.errors import BackendError, UnusableGpuError, install_command
from hag_gpu.support.notices import in_bytes, notice_if_slow
from hag_gpu.support.tensors import is_tensor

BLOCK_SIZE, SHARING_BLOCK_SIZE = 128, 512  # threads in a block; the latter for a BLOCK_KERNEL
MIN_SCRATCH_BLOCK_SIZE, SCRATCH_BYTES_PER_WARP = 64, 2048
SHORT_SCAN = 4096  # entries; up to this many, one warp is quicker than a second launch
MAX_SCANNERS = 4096  # runs in a scan; each has to add up the totals of all those before it
COMPILER_OPTIONS = (
    "--std=c++17",
    "--fmad=false",  # a fused multiply-add would change the graph
    "--diag-suppress=177",  # a header's kernels leave much of what it includes unused
)
MIN_CUPY_VERSION = (14, 2)  # earlier ones miscount in bincount
FREE_BYTES_PER_PAIR = 16 * 32  # so that a launch's scratch, at 32 bytes a pair, takes a sixteenth
MIN_LAUNCH_PAIRS, MAX_LAUNCH_PAIRS = 1 << 16, 1 << 27
BATCH_SHARE, MAX_BATCH_BYTES = 0.4, 1 << 34  # the former is of the free memory
MAX_WRITERS = 32  # each holds a part of a graph, on the device and in pinned memory
FREE_BYTES_PER_WRITER = 1 << 28  # four times the largest part
MAX_PINNED_BYTES = 1 << 26  # of one array; CuPy keeps such memory for reuse
SMALL_UPLOAD = 1 << 16  # bytes; the driver takes these in half the time that CuPy takes to pin them
TRIANGLE_COUNTERS = ("auto", "cugraph")
COMPILING = (
    "Compiling GPU kernels, as each verb first needs them. They are cached (in CUPY_CACHE_DIR, or "
    "~/.cupy/kernel_cache), so later runs start at once."
)


class CudaBackend(Backend):
    name = "cuda"
    memory_name = "GPU memory"
    is_device = True

    @property
    def memory_advice(self) -> str:
        return f'{super().memory_advice} Or use backend="cpu" (--backend cpu).'

    def __init__(self) -> None:
        """Raise ``BackendError`` unless a trial kernel runs: CuPy imports even with no GPU."""
        has_device = False
        try:
            self.xp = import_module("cupy")
            if not (has_device := bool(self.xp.cuda.runtime.getDeviceCount())):
                raise RuntimeError("no CUDA device is visible")
            if tuple(map(int, self.xp.__version__.split(".")[:2])) < MIN_CUPY_VERSION:
                raise RuntimeError(f"CuPy {self.xp.__version__} is older than 14.2")
            self.memory, drawn = DeviceMemory(self.xp), self.xp.zeros(1)
            self.module, self.launcher = cache(self.new_module), cache(self.compile_kernel)
            self.properties = cache(self.xp.cuda.runtime.getDeviceProperties)
            graph = {"graph_start": self.asarray([0, 1], np.int32), "n_graphs": 1}
            self.launch("draw_uniforms", 1, **graph, seed=self.xp.zeros(1, np.uint64), out=drawn)
            if not 0 < float(drawn[0]) < 1:
                raise RuntimeError("a trial kernel gave a wrong result")
        except Exception as error:  # drivers, loaders and compilers each have their own errors
            cause = f"{type(error).__name__}: {str(error).strip().rstrip('.')}"
            kind = UnusableGpuError if has_device or has_gpu() else BackendError
            advice = cuda_advice(kind is UnusableGpuError, cause)
            raise kind(f"The cuda backend does not work here ({cause}). {advice}") from error

    def new_module(self, header: str) -> Any:
        return self.xp.RawModule(code=cuda_source(header), options=COMPILER_OPTIONS)

    def compile_kernel(self, kernel: str, device: int) -> tuple[Callable[..., None], int, int]:
        """Return the compiled kernel, and the threads and shared bytes of each of its blocks."""
        with notice_if_slow(COMPILING):
            function = self.module(KERNELS[kernel].header).get_function(kernel)
        if KERNELS[kernel].kind is Kind.SCRATCH:  # it gets no more than 48 KiB without asking
            function.max_dynamic_shared_size_bytes = self.scratch_bytes()
        if KERNELS[kernel].kind is not Kind.BLOCK:
            return function, BLOCK_SIZE, 0
        return function, SHARING_BLOCK_SIZE, shared_bytes_for(self.properties(device))

    @cached_property
    def cugraph(self) -> CuGraph | None:  # type: ignore[override]
        return load_cugraph(self.xp, self.memory)

    @cached_property
    def host(self) -> Backend:
        """Return the backend that finds components and cores where cuGraph is absent."""
        try:
            return CpuBackend()
        except BackendError:
            return NumpyBackend()

    def describe(self) -> str:
        runtime = self.xp.cuda.runtime
        devices = map(runtime.getDeviceProperties, range(self.count_devices()))
        listed = "; ".join(
            f"{x['name'].decode()} (sm_{x['major']}{x['minor']}, {in_bytes(x['totalGlobalMem'])})"
            for x in devices
        )
        versions = f"driver {runtime.driverGetVersion()}, runtime {runtime.runtimeGetVersion()}"
        return f"{listed}; {versions}"

    def asarray(self, values: object, dtype: DTypeLike | None = None) -> Array:
        if type(values) is np.ndarray and values.nbytes <= SMALL_UPLOAD and values.dtype.isnative:
            small = np.array(values, dtype, order="C")
            uploaded = self.xp.empty(small.shape, small.dtype)
            uploaded.set(small)
            return uploaded
        values = tensor_for_cupy(self.xp, values) if is_tensor(values) else values
        return self.xp.asarray(values, dtype=dtype, order="C")

    def to_host(self, values: object) -> Array:
        return self.xp.asnumpy(values)

    def to_pinned(self, values: Any) -> Any:
        """Copy a CuPy array into pinned host memory, which the device writes at full speed."""
        if not isinstance(values, self.xp.ndarray):
            return values
        if not 0 < values.nbytes <= MAX_PINNED_BYTES:
            return self.to_host(values)
        # cupyx has a helper for this, but its lazy import fails on several threads at once.
        memory = self.xp.cuda.alloc_pinned_memory(values.nbytes)
        return values.get(out=np.ndarray(values.shape, values.dtype, memory))

    def free_memory(self) -> int:
        return self.memory.free()

    def working(self) -> AbstractContextManager[None]:
        return self.memory.pooled()

    def pairs_per_launch(self) -> int:
        pairs = self.free_memory() // FREE_BYTES_PER_PAIR
        return int(np.clip(pairs, MIN_LAUNCH_PAIRS, MAX_LAUNCH_PAIRS))

    def scratch_bytes(self) -> int:
        return self.properties(self.xp.cuda.runtime.getDevice())["sharedMemPerBlockOptin"]

    def batch_bytes(self) -> int:
        return int(np.clip(BATCH_SHARE * self.free_memory(), SMALL_ALLOCATION, MAX_BATCH_BYTES))

    def count_runs(self, kernel: str, items: int) -> int:
        return -(-items // KERNELS[kernel].warp_run)

    def count_scanners(self, length: int) -> int:
        return 1 if length <= SHORT_SCAN else min(-(-length // WARP_RUN), MAX_SCANNERS)

    def trimmed(self, array: Array, length: int) -> Array:
        if length == len(array):
            return array
        kept = self.xp.empty(length, array.dtype)
        self.xp.copyto(kept, array[:length])  # unlike ``copy``, this uses the GPU's copy engine
        return kept

    def execute(self, kernel: str, items: int, arguments: dict[str, Array | np.generic]) -> None:
        kind = KERNELS[kernel].kind
        function, block_size, shared_bytes = self.launcher(kernel, self.xp.cuda.runtime.getDevice())
        warps = items if kind is Kind.SCAN else self.count_runs(kernel, items)
        threads = int(items if kind is Kind.THREAD else warps * WARP_SIZE)
        if kind is Kind.SCRATCH:
            shared_bytes = int(arguments["scratch_bytes"])
            block_size = threads_sharing(shared_bytes)
            threads = items * block_size
        grid, given = (-(-threads // block_size),), (np.int64(items), *arguments.values())
        function(grid, (block_size,), given, shared_mem=shared_bytes)

    def map_writers(
        self, write: Callable[[WrittenFile], T], files: Iterable[WrittenFile]
    ) -> Generator[T, None, None]:
        """Write on all of the host's threads, since the device does the drawing. Each writer uses
        the caller's device and stream, for its copies and for whatever it draws as it writes."""
        cuda = self.xp.cuda
        device, stream = cuda.runtime.getDevice(), cuda.get_current_stream()

        def drawn() -> Iterator[WrittenFile]:
            for file in files:
                stream.synchronize()  # with per-thread default streams, no writer would wait for it
                yield file

        def write_here(file: WrittenFile) -> T:
            with cuda.Device(device), stream:
                return write(file)

        writers = min(MAX_WRITERS, self.free_memory() // FREE_BYTES_PER_WRITER)
        return map_on_threads(write_here, drawn(), get_threads(), writers)

    def count_devices(self) -> int:
        return self.xp.cuda.runtime.getDeviceCount()

    def is_out_of_memory(self, error: Exception) -> bool:
        signs = ("out_of_memory", "out of memory", "bad_alloc", "cudaErrorMemoryAllocation")
        return isinstance(error, MemoryError) or any(sign in str(error) for sign in signs)

    def measures_in_matrices(self) -> bool:
        wanted = os.environ.get("HAG_TRIANGLES") or "auto"
        if checks.one_of("HAG_TRIANGLES", wanted, TRIANGLE_COUNTERS) == "auto":
            return True
        if not self.cugraph:
            raise BackendError(
                "HAG_TRIANGLES asks for cuGraph, which cannot be loaded. Unset it, or run: "
                + install_command(f"cu{cuda_version()}")
            )
        return False

    def triangles(self, source: Array, target: Array, skip: Array, degree: Array) -> Array:
        if not self.cugraph:
            return self.triangles_by_lists(source, target, skip, degree)
        keep = self.flagged(skip, wanted=False)
        source, target = source[keep], target[keep]
        del keep
        return self.cugraph.triangles(source, target, len(degree))

    def components(self, source: Array, target: Array, n_vertices: int) -> Array:
        if self.cugraph:
            return self.cugraph.components(source, target, n_vertices)
        found = self.host.components(self.to_host(source), self.to_host(target), n_vertices)
        return self.asarray(found)

    def two_core(self, source: Array, target: Array, n_vertices: int) -> Array:
        if self.cugraph:
            return self.cugraph.core_numbers(source, target, n_vertices) >= 2
        found = self.host.two_core(self.to_host(source), self.to_host(target), n_vertices)
        return self.asarray(found)

    def top_core(self, source: Array, target: Array, n_vertices: int) -> int:
        if self.cugraph:
            return int(self.cugraph.core_numbers(source, target, n_vertices).max())
        return self.host.top_core(self.to_host(source), self.to_host(target), n_vertices)


def threads_sharing(scratch_bytes: int) -> int:
    """Size a ``SCRATCH_KERNEL``'s block. The more memory it takes, the fewer blocks fit in a
    multiprocessor, and so the more threads each must have to fill it."""
    warps = -(-scratch_bytes // SCRATCH_BYTES_PER_WARP)
    return int(np.clip(warps * WARP_SIZE, MIN_SCRATCH_BLOCK_SIZE, SHARING_BLOCK_SIZE))


def shared_bytes_for(properties: dict[str, int]) -> int:
    """Size a block's shared memory: the highest power of two that keeps full occupancy."""
    blocks = max(1, properties["maxThreadsPerMultiProcessor"] // SHARING_BLOCK_SIZE)
    room = min(properties["sharedMemPerBlock"], properties["sharedMemPerMultiprocessor"] // blocks)
    return 1 << room.bit_length() - 1
