"""The ``cuda`` backend: the kernel source through CuPy, and cuGraph for the graph routines.

Work goes to the caller's current device and stream, and memory comes from whatever allocator CuPy
has been given. Only ``pylibcugraph`` is imported here: ``cudf`` and ``cugraph`` would replace that
allocator for the whole process.
"""

from contextlib import AbstractContextManager
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from hag_gpu.arrays import Array
from hag_gpu.backends.base import Backend
from hag_gpu.backends.device_memory import DeviceMemory
from hag_gpu.errors import BackendError, install_command
from hag_gpu.kernels import cuda_source
from hag_gpu.kernels.signatures import KERNELS, SCAN, THREAD
from hag_gpu.notices import in_bytes, notice_if_slow

BLOCK = 256
TEAM_SIZE, TEAM_RUN = 32, 1024  # as in prelude.cuh
SHORT_SCAN = 4096  # entries; one team is through them before a second launch would start
MAX_SCANNERS = 4096  # each adds up the totals of all those before it
COMPILER_OPTIONS = ("--std=c++17", "--fmad=false")  # a fused multiply-add would change the graph
MIN_CUPY_VERSION = (14, 2)  # earlier ones miscount in bincount
LAUNCH_BYTES_PER_PAIR = 32  # scratch for one launch
INT32_LIMIT = 2**31 - 1
COMPILING = (
    "Compiling the GPU kernels. CuPy then compiles its own as each verb first needs them. All are "
    "cached (in CUPY_CACHE_DIR, or ~/.cupy/kernel_cache), so later runs start at once."
)


class CudaBackend(Backend):
    name = "cuda"
    memory_name = "GPU memory"

    @property
    def memory_advice(self) -> str:
        return f'{super().memory_advice} Or use backend="cpu" (--backend cpu).'

    def __init__(self) -> None:
        """Succeeds only once a kernel has run: the libraries import even with no GPU."""
        try:
            self.xp = import_module("cupy")
            if tuple(map(int, self.xp.__version__.split(".")[:2])) < MIN_CUPY_VERSION:
                raise RuntimeError(f"CuPy {self.xp.__version__} is older than 14.2")
            if not self.xp.cuda.runtime.getDeviceCount():
                raise RuntimeError("no CUDA device is visible")
            self.cugraph = import_module("pylibcugraph")
            self.memory, drawn = DeviceMemory(self.xp), self.xp.zeros(1)
            module = self.xp.RawModule(code=cuda_source(), options=COMPILER_OPTIONS)
            self.function = cache(module.get_function)
            with notice_if_slow(COMPILING):
                self.launch("draw_uniforms", 1, seed=0, first_vertex=0, out=drawn)
            if not 0 < float(drawn[0]) < 1:
                raise RuntimeError("a trial kernel gave a wrong result")
        except Exception as error:  # drivers, loaders and compilers each have their own errors
            cause = f"{type(error).__name__}: {str(error).strip().rstrip('.')}"
            raise BackendError(
                f"The cuda backend does not work here ({cause}). Use the cpu backend, or a machine "
                f"with an NVIDIA GPU and the cu13 extra: {install_command('cu13')}. For a CUDA 12 "
                f"driver, run: {install_command('cu12')}"
            ) from error

    @property
    def special(self) -> Any:
        return import_module("cupyx.scipy.special")

    def describe(self) -> str:
        runtime = self.xp.cuda.runtime
        devices = map(runtime.getDeviceProperties, range(self.count_devices()))
        listed = "; ".join(
            f"{x['name'].decode()} (sm_{x['major']}{x['minor']}, {in_bytes(x['totalGlobalMem'])})"
            for x in devices
        )
        return (
            f"{listed}; driver {runtime.driverGetVersion()}, runtime {runtime.runtimeGetVersion()}"
        )

    def asarray(self, values: Any, dtype: Any = None) -> Array:
        return self.xp.asarray(values, dtype=dtype, order="C")

    def to_host(self, values: Any) -> Array:
        return self.xp.asnumpy(values)

    def free_memory(self) -> int:
        return self.memory.free()

    def release_idle_memory(self) -> None:
        self.memory.release()

    def working(self) -> AbstractContextManager[None]:
        return self.memory.pooled()

    def pairs_per_launch(self) -> int:
        return int(np.clip(self.free_memory() // (16 * LAUNCH_BYTES_PER_PAIR), 1 << 16, 1 << 27))

    def count_runs(self, items: int) -> int:
        return -(-items // TEAM_RUN)

    def count_scanners(self, length: int) -> int:
        return 1 if length <= SHORT_SCAN else min(self.count_runs(length), MAX_SCANNERS)

    def trimmed(self, array: Array, length: int) -> Array:
        if length == len(array):
            return array
        start = self.xp.empty(length, array.dtype)
        self.xp.copyto(start, array[:length])  # by the copy engine, which ``copy`` would not use
        return start

    def execute(self, kernel: str, items: int, arguments: dict[str, Any]) -> None:
        kind = KERNELS[kernel].kind
        teams = items if kind is SCAN else self.count_runs(items)
        grid = (-(-int(items if kind is THREAD else teams * TEAM_SIZE) // BLOCK),)
        self.function(kernel)(grid, (BLOCK,), (np.int64(items), *arguments.values()))

    def count_devices(self) -> int:
        return self.xp.cuda.runtime.getDeviceCount()

    def is_out_of_memory(self, error: Exception) -> bool:
        signs = ("out_of_memory", "out of memory", "bad_alloc", "cudaErrorMemoryAllocation")
        return isinstance(error, MemoryError) or any(sign in str(error) for sign in signs)

    def triangles(self, source: Array, target: Array, skip: Array, degree: Array) -> Array:
        keep = self.flagged(skip, wanted=False)
        source, target = source[keep], target[keep]
        del keep
        return self.per_vertex(self.cugraph.triangle_count, source, target, len(degree), None)

    def components(self, source: Array, target: Array, n_vertices: int) -> Array:
        if not len(source):
            return self.xp.arange(n_vertices)
        routine = self.cugraph.weakly_connected_components
        no_csr_arrays = [None] * 4  # cuGraph takes them in place of a graph
        return self.per_vertex(routine, source, target, n_vertices, *no_csr_arrays)

    def two_core(self, source: Array, target: Array, n_vertices: int) -> Array:
        routine = self.cugraph.core_number
        return self.per_vertex(routine, source, target, n_vertices, "bidirectional") >= 2

    def top_core(self, source: Array, target: Array, n_vertices: int) -> int:
        routine = self.cugraph.core_number
        return int(self.per_vertex(routine, source, target, n_vertices, "bidirectional").max())

    def per_vertex(
        self, routine: Any, source: Array, target: Array, n_vertices: int, *options: Any
    ) -> Array:
        """Run a cuGraph routine on a simple graph, and put its rows back in vertex order."""
        result = self.xp.zeros(n_vertices, np.int64)
        if not len(source):
            return result
        # cuGraph checks its 32-bit limit before symmetrising doubles the edges.
        dtype = np.int32 if max(2 * len(source), n_vertices) < INT32_LIMIT else np.int64
        ends = self.asarray(source, dtype), self.asarray(target, dtype)
        every_vertex = self.xp.arange(n_vertices, dtype=dtype)
        # cuGraph has a stream of its own, which waits for the default stream but for no other. It
        # also clears its results on the current stream before it fills them on its own.
        self.xp.cuda.get_current_stream().synchronize()
        self.release_idle_memory()
        with self.xp.cuda.Stream.null:
            handle = self.cugraph.ResourceHandle()
            graph = self.cugraph.SGGraph(
                handle,
                self.cugraph.GraphProperties(is_symmetric=True, is_multigraph=False),
                *ends,
                vertices_array=every_vertex,
                renumber=True,
                store_transposed=False,
                symmetrize=True,
            )
            do_expensive_check = False
            vertices, values = routine(handle, graph, *options, do_expensive_check)
            self.xp.cuda.runtime.deviceSynchronize()
        result[vertices] = values
        return result
