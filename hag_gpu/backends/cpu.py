"""The ``cpu`` backend runs the kernels as the host compiler built them, threaded and vectorised."""

import ctypes
import os
import sys

import numpy as np

from hag_gpu.backends.host_library import HostLibrary
from hag_gpu.backends.reference import NumpyBackend
from hag_gpu.kernels.signatures import KERNELS, Kind
from hag_gpu.model import checks
from hag_gpu.parallel.workers import thread_share
from hag_gpu.support.arrays import Array, Edges

INSTRUCTION_SETS = ("baseline", "avx2", "avx512")
ROWS_PER_THREAD = 1 << 15  # fewer rows are finished before another thread could start
PAIRS_PER_THREAD = 1 << 19  # in one launch of a sampler
HOST_SCRATCH_BYTES = 1 << 24  # for each thread; only what is written takes memory
MAX_THREADS = 1024
MAX_VERTICES_PER_ROW = 16  # in a sparser graph, sorting the rows beats counting at every vertex

chosen_threads: int | None = None


def set_threads(count: int | None) -> None:
    """Set the threads that the ``cpu`` backend uses. Results do not depend on them.

    Parameters
    ----------
    count : int or None
        From 1 to 1,024. ``None`` restores the default: ``HAG_THREADS`` if it is set, or else one
        for each processor that this process may run on.

    Raises
    ------
    ParameterError
        ``count`` is out of range.

    Examples
    --------
    >>> import hag_gpu as hag
    >>> hag.set_threads(1)
    >>> hag.get_threads()
    1
    >>> hag.set_threads(None)
    """
    global chosen_threads
    chosen_threads = None if count is None else checks.whole("threads", count, 1, MAX_THREADS)


def get_threads() -> int:
    """Return the number of threads that the ``cpu`` backend would use at this moment.

    Returns
    -------
    int
        At least 1.

    Raises
    ------
    ParameterError
        ``HAG_THREADS`` is not a whole number from 1 to 1,024.

    Examples
    --------
    >>> import hag_gpu as hag
    >>> hag.get_threads() >= 1
    True
    """
    if count := thread_share.get() or chosen_threads:
        return count
    if text := os.environ.get("HAG_THREADS"):
        return checks.whole("HAG_THREADS", int(text) if text.isdecimal() else text, 1, MAX_THREADS)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class CpuBackend(NumpyBackend):
    name = "cpu"
    compiles_kernels = True
    host_library: HostLibrary

    def __init__(self) -> None:
        self.host_library = HostLibrary()
        self.call = self.host_library.call
        self.run_length = self.call("run_length")
        self.instruction_set = self.call("best_instruction_set")

    def describe(self) -> str:
        return f"{INSTRUCTION_SETS[self.instruction_set]} instructions, {get_threads()} threads"

    def count_threads(self) -> int:
        return get_threads()

    def pairs_per_launch(self) -> int:
        return get_threads() * PAIRS_PER_THREAD

    def scratch_bytes(self) -> int:
        return HOST_SCRATCH_BYTES

    def count_runs(self, kernel: str, items: int) -> int:
        return -(-items // self.run_length)

    def count_scanners(self, length: int) -> int:
        """Return how many threads share a scan. Sharing doubles the passes, so two gain nothing."""
        threads = threads_for(length // 4)  # an entry is much less work than a row of edges
        return threads if threads > 2 else 1

    def execute(self, kernel: str, items: int, arguments: dict[str, Array | np.generic]) -> None:
        # As in CUDA, the kernel gets a pointer to each argument. Each sits in a cell of 8 bytes.
        cells = (ctypes.c_uint64 * len(arguments))(*map(as_word, arguments.values()))
        first = ctypes.addressof(cells)
        addresses = (ctypes.c_uint64 * len(cells))(*range(first, first + 8 * len(cells), 8))
        threads = 1 if KERNELS[kernel].accumulates else get_threads()
        symbol = f"hag_{kernel}_{INSTRUCTION_SETS[self.instruction_set]}"
        address = ctypes.cast(getattr(self.host_library, symbol), ctypes.c_void_p).value
        has_lone_items = KERNELS[kernel].kind in (Kind.SCAN, Kind.SCRATCH)
        runs = items if has_lone_items else self.count_runs(kernel, items)
        self.call("launch", address, items, runs, addresses, threads)

    def collapse(
        self, source: Array, target: Array, weight: Array | None, n_vertices: int
    ) -> Edges:
        rows = len(source)
        source, target = self.asarray(source, np.int32), self.asarray(target, np.int32)
        weight = None if weight is None else self.asarray(weight, np.int64)
        if self.call("is_collapsed", rows, source, target):
            return Edges(source, target, np.ones(rows, np.int64) if weight is None else weight)
        lowest = 0
        if n_vertices > rows:  # a shard's edges may all lie in a narrow range of a huge graph
            lowest = int(min(source.min(), target.min()))
            n_vertices = int(max(source.max(), target.max())) + 1 - lowest
        if n_vertices > MAX_VERTICES_PER_ROW * rows:
            return super().collapse(source, target, weight, n_vertices)
        scratch = np.empty(rows, np.int64), np.empty(rows, np.int64)
        out = np.empty(rows, np.int32), np.empty(rows, np.int32), np.empty(rows, np.int64)
        given = rows, lowest, n_vertices, source, target, weight
        count = self.call("collapse", *given, *scratch, *out, threads_for(rows))
        return Edges(*(column[:count] for column in out))

    def triangles(self, source: Array, target: Array, skip: Array, degree: Array) -> Array:
        rows, n = len(source), len(degree)
        edges = self.asarray(source, np.int32), self.asarray(target, np.int32)
        flags = self.asarray(skip, np.bool_), self.asarray(degree, np.int32)
        scratch = np.zeros(n + 2, np.int64), np.empty(rows, np.int32), np.empty(rows, np.uint32)
        count = np.zeros(n, np.int64)
        self.call("triangles", rows, n, *edges, *flags, *scratch, count, threads_for(rows))
        return count

    def top_core(self, source: Array, target: Array, n_vertices: int) -> int:
        edges = self.asarray(source, np.int32), self.asarray(target, np.int32)
        return self.call("top_core", len(source), n_vertices, *edges)


def threads_for(rows: int) -> int:
    return min(get_threads(), rows // ROWS_PER_THREAD + 1)


def as_word(value: Array | np.generic) -> int:
    """Return an array's address, or a scalar's bytes, as a 64-bit word."""
    if isinstance(value, np.ndarray) and value.ndim:
        return value.ctypes.data
    return int.from_bytes(value.tobytes().ljust(8, b"\0"), sys.byteorder)
