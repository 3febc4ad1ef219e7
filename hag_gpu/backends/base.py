"""Defines a backend: an array module, a launcher of kernels, and a few graph routines.

A launch cuts its work items into runs, which never wait for each other. A scan is a kernel that
takes running totals. A graph routine takes a simple graph, as the two ends of each edge.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable
from contextlib import AbstractContextManager, nullcontext
from importlib import import_module
from types import ModuleType
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from hag_gpu.backends.cugraph import CuGraph
from hag_gpu.backends.host_library import HostLibrary
from hag_gpu.kernels.signatures import KERNELS, Parameter
from hag_gpu.parallel.workers import T, map_on_threads
from hag_gpu.support.arrays import Array, ArrayModule, Edges, starts
from hag_gpu.support.errors import CapacityError
from hag_gpu.support.notices import in_bytes
from hag_gpu.support.wording import python_or_cli

SMALL_ALLOCATION = 1 << 24  # bytes; anything smaller is assumed to fit, without asking the system
WrittenFile = TypeVar("WrittenFile")


class Backend(ABC):
    name: str
    xp: ArrayModule
    host_library: HostLibrary | None = None  # the compiled routines of host/, if it uses them
    cugraph: CuGraph | None = None  # cuGraph's routines, if it uses them
    memory_name = "memory"
    is_device = False  # its arrays are in another memory than the host's
    compiles_kernels = True  # it runs the kernels' C++, and not their NumPy references

    @property
    def memory_advice(self) -> str:
        return "Allow more, or use a smaller graph. " + python_or_cli(
            "generate_folder and open_graph keep the edges on disk.",
            "If the edges are being loaded, --stream keeps them on disk.",
        )

    @property
    def special(self) -> ModuleType:
        """Import ``scipy.special``, or its counterpart for this backend's arrays."""
        return import_module("cupyx.scipy.special" if self.is_device else "scipy.special")

    @abstractmethod
    def describe(self) -> str:
        """Describe the hardware that this backend uses, for ``hag doctor``."""

    @abstractmethod
    def asarray(self, values: object, dtype: DTypeLike | None = None) -> Array:
        """Return the values as a contiguous array on this backend, copying only if need be."""

    @abstractmethod
    def to_host(self, values: object) -> Array: ...

    def to_pinned(self, values: Any) -> Any:
        """Copy a CuPy array to the host, to be written to a file. Return anything else as it is."""
        return values

    @abstractmethod
    def free_memory(self) -> int: ...

    @abstractmethod
    def pairs_per_launch(self) -> int:
        """Return how many pairs of half-edges a sampler should join in one launch."""

    @abstractmethod
    def scratch_bytes(self) -> int:
        """Return the most memory that a ``SCRATCH_KERNEL`` may ask for each work item."""

    @abstractmethod
    def batch_bytes(self) -> int:
        """Return how much memory the small graphs that are drawn together should take."""

    @abstractmethod
    def count_runs(self, kernel: str, items: int) -> int:
        """Count the runs into which the launch of a ``TEAM_KERNEL`` cuts its work items."""

    @abstractmethod
    def count_scanners(self, length: int) -> int:
        """Count the runs into which a scan cuts its entries."""

    @abstractmethod
    def trimmed(self, array: Array, length: int) -> Array:
        """Return the first entries of an array, and free the rest. The host shrinks the array in
        place, so the caller must own it and hold no view of it."""

    @abstractmethod
    def execute(self, kernel: str, items: int, arguments: dict[str, Array | np.generic]) -> None:
        """Run a kernel on arguments that have been checked, and are in the kernel's order."""

    @abstractmethod
    def triangles(self, source: Array, target: Array, skip: Array, degree: Array) -> Array:
        """Count the triangles at each vertex, leaving out the rows flagged in ``skip``."""

    @abstractmethod
    def components(self, source: Array, target: Array, n_vertices: int) -> Array:
        """Return an arbitrary number for each vertex's connected component."""

    @abstractmethod
    def two_core(self, source: Array, target: Array, n_vertices: int) -> Array:
        """Flag the vertices that are in the 2-core."""

    @abstractmethod
    def top_core(self, source: Array, target: Array, n_vertices: int) -> int:
        """Return the highest k for which the graph has a k-core."""

    def collapse(
        self, source: Array, target: Array, weight: Array | None, n_vertices: int
    ) -> Edges:
        """Merge each pair's rows into one with its multiplicity, smaller end first, sorted."""
        xp, rows = self.xp, len(source)
        key = xp.empty(rows, np.int64)
        ends = {"source": self.asarray(source, np.int32), "target": self.asarray(target, np.int32)}
        self.launch("pack_pairs", rows, **ends, key=key)
        if weight is None:
            key.sort()
        else:
            order = xp.argsort(key)
            key, weight = key[order], self.asarray(weight, np.int64)[order]
        source, target = xp.empty(rows, np.int32), xp.empty(rows, np.int32)
        copies = xp.zeros(rows, np.int64)
        weights = {"weighted": weight is not None, "weight": key[:0] if weight is None else weight}
        merged = {"source": source, "target": target, "copies": copies.view(np.uint64)}
        count = int(self.scan("merge_pairs", rows, key=key, **weights, **merged))
        return Edges(*(self.trimmed(column, count) for column in (source, target, copies)))

    def flagged(self, flags: Array, wanted: bool = True) -> Array:
        """Return the positions of the flags that equal ``wanted``."""
        listed, flags = self.xp.empty(len(flags), np.int64), self.asarray(flags)
        count = self.scan("list_flagged", len(flags), flag=flags, wanted=wanted, listed=listed)
        return self.trimmed(listed, int(count))

    def count_flags(self, flags: Array) -> int:
        """Count the flags that are set. CuPy would take seconds to compile its own reduction."""
        count = self.xp.zeros(1, np.uint64)
        self.launch("count_flags", len(flags), flag=self.asarray(flags), count=count)
        return int(count[0])

    def numbered(self, sizes: Array) -> Array:
        """Return ``sizes[0]`` zeros, then ``sizes[1]`` ones and so on. ``sizes`` is on the host."""
        start = starts(np, sizes)
        return self.numbered_from(self.asarray(start, np.int32), int(start[-1]))

    def numbered_from(self, start: Array, n_items: int) -> Array:
        """Return each item's section number, given where the sections start, on the backend."""
        number = self.xp.empty(n_items, np.int32)
        sections = {"n_sections": len(start) - 1, "section_start": start}
        self.launch("number_sections", n_items, **sections, number=number)
        return number

    def copy_sections(self, values: Array, first: Array, sizes: Array, shift: Array) -> Array:
        """Join, for each i, the ``sizes[i]`` numbers from ``values[first[i]]`` on, with
        ``shift[i]`` added. Only ``values``, of 32 bits, is on the backend."""
        start = starts(np, sizes)
        out = self.xp.empty(int(start[-1]), np.int32)
        sections = {"n_sections": len(sizes), "section_start": self.asarray(start)}
        moves = {"first": self.asarray(first, np.int64), "shift": self.asarray(shift, np.int32)}
        self.launch("copy_sections", len(out), **sections, **moves, value=values, out=out)
        return out

    def count_values(self, values: Array, limit: int) -> Array:
        """Count how often each number below the limit occurs, into an array on the host."""
        count, values = self.xp.zeros(limit, np.int64), self.asarray(values, np.int32)
        self.launch("count_values", len(values), value=values, count=count)
        return self.to_host(count)

    def triangles_by_lists(self, source: Array, target: Array, skip: Array, degree: Array) -> Array:
        """Count each vertex's triangles by merging sorted lists of neighbours (triangles.cuh)."""
        xp, n = self.xp, len(degree)
        lists = {"key": xp.empty(len(source), np.int64), "list_start": xp.zeros(n + 1, np.int64)}
        edges = {"source": self.asarray(source, np.int32), "target": self.asarray(target, np.int32)}
        edges |= {"skip": self.asarray(skip), "degree": self.asarray(degree, np.int32)}
        self.launch("pack_upward_edges", len(source), **edges, **lists)
        lists["key"].sort()
        n_edges, triangles = int(self.accumulate(lists["list_start"])), xp.zeros(n, np.int64)
        self.launch("merge_upward_lists", n_edges, **lists, triangles=triangles)
        return triangles

    def accumulate(self, counts: Array) -> Array:
        """Replace 64-bit counts by their running total, which may wrap. Return the grand total."""
        return self.scan("accumulate_counts", len(counts), counts=counts.view(np.uint64))

    def scan(self, kernel: str, length: int, **arguments: object) -> Array:
        """Run a scan kernel. Return its grand total (the first, if it has two), on the backend."""
        run_length = -(-length // self.count_scanners(length))
        runs = -(-length // run_length) if length else 0
        sums = self.xp.zeros((runs + 1, 2), np.uint64)
        plan = {"length": length, "run_length": run_length, "sums": sums}
        if runs > 1:  # each run needs the sums of those before it
            self.launch(kernel, runs, **plan, writes=False, **arguments)
        self.launch(kernel, runs, **plan, writes=True, **arguments)
        return sums[-1, 0]

    def launch(self, kernel: str, items: int, **arguments: object) -> None:
        """Check the arguments and run a kernel. CuPy and ctypes check neither types nor strides."""
        parameters = KERNELS[kernel].parameters
        if arguments.keys() != {parameter.name for parameter in parameters}:
            raise TypeError(f"{kernel} takes {[p.name for p in parameters]}, not {[*arguments]}")
        checked = {p.name: self.checked_argument(kernel, p, arguments[p.name]) for p in parameters}
        if items:
            self.execute(kernel, items, checked)

    def checked_argument(
        self, kernel: str, parameter: Parameter, value: object
    ) -> Array | np.generic:
        """Return an argument as the kernel takes it. Raise ``TypeError`` if it is unfit."""
        name, dtype, is_array = parameter
        if not is_array:
            if not isinstance(value, (int, np.integer)):
                raise TypeError(f"{kernel}: {name} must be a host integer, not {type(value)}")
            return dtype.type(int(value))
        if not isinstance(value, self.xp.ndarray) or value.dtype != dtype:
            found = f"{type(value)} of {getattr(value, 'dtype', None)}"
            raise TypeError(f"{kernel}: {name} must be a {self.name} array of {dtype}, not {found}")
        if not value.flags.c_contiguous:
            raise TypeError(f"{kernel}: {name} must be contiguous")
        return value

    def measures_in_matrices(self) -> bool:
        """Say whether small labels are measured in matrices of bits, by ``matrices.cuh``."""
        return False

    def working(self) -> AbstractContextManager[None]:
        """Return the context in which a verb runs. On a GPU it provides a memory pool."""
        return nullcontext()

    def count_threads(self) -> int:
        """Count the host threads on which tasks may overlap. One is enough to keep a GPU busy."""
        return 1

    def map_writers(
        self, write: Callable[[WrittenFile], T], files: Iterable[WrittenFile]
    ) -> Generator[T, None, None]:
        """Yield ``write(file)`` in order. Other threads write, while this one draws the files."""
        return map_on_threads(write, files, self.count_threads())

    def count_devices(self) -> int:
        return 1

    def is_out_of_memory(self, error: Exception) -> bool:
        # Under `ulimit -v`, a thread may find no room for its stack.
        return isinstance(error, MemoryError) or "start new thread" in str(error)

    def fits(self, size: float) -> bool:
        return size < SMALL_ALLOCATION or size <= self.free_memory()

    def require_memory(self, size: float, what: str, advice: str | None = None) -> None:
        if not self.fits(size):
            raise CapacityError(
                f"{what} would take {in_bytes(size)} of {self.memory_name}, and "
                f"{in_bytes(self.free_memory())} is free. {advice or self.memory_advice}"
            )

    def scalars(self, *values: Array) -> list[Any]:
        """Fetch several scalars of one dtype as Python numbers, waiting for a device only once."""
        together = self.xp.empty(len(values), values[0].dtype)
        for i, value in enumerate(values):
            self.xp.copyto(together[i : i + 1], value.reshape(1))
        return self.to_host(together).tolist()

    def joined(self, parts: list[Array], dtype: DTypeLike = np.int32) -> Array:
        """Concatenate arrays, without copying a lone one. ``dtype`` is that of an empty result."""
        if len(parts) == 1:
            return parts[0]
        return self.xp.concatenate(parts) if parts else self.xp.empty(0, dtype)
