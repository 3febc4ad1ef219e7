"""What a backend offers, and the one boundary at which kernel arguments are checked."""

from abc import ABC, abstractmethod
from numbers import Integral
from typing import Any

import numpy as np

from hag_gpu.arrays import Array, pack, sum_by_key, unpack
from hag_gpu.errors import CapacityError
from hag_gpu.kernels.signatures import KERNELS, Parameter
from hag_gpu.notices import in_bytes

SMALL_ALLOCATION = 1 << 24  # not worth asking the system about


class Backend(ABC):
    name: str
    xp: Any
    memory_name = "memory"
    memory_advice = (
        "Use a smaller graph, or work from disk: `hag generate --out DIR` streams, "
        "and every verb takes hag.open_graph(DIR)."
    )

    @property
    @abstractmethod
    def special(self) -> Any:
        """``scipy.special``, or its equal for this backend's arrays."""

    @abstractmethod
    def describe(self) -> str:
        """The hardware that it uses."""

    @abstractmethod
    def asarray(self, values: Any, dtype: Any = None) -> Array:
        """A contiguous array of this backend's, copied only if it must be."""

    @abstractmethod
    def to_host(self, values: Any) -> Array: ...

    @abstractmethod
    def free_memory(self) -> int: ...

    @abstractmethod
    def pairs_per_launch(self) -> int:
        """How many pairs of half-edges to join at once."""

    @abstractmethod
    def count_runs(self, items: int) -> int:
        """The runs into which a launch cuts its work items."""

    @abstractmethod
    def execute(self, kernel: str, items: int, arguments: dict[str, Any]) -> None:
        """Run a kernel on arguments that have been checked, and are in the kernel's order."""

    @abstractmethod
    def triangles(self, source: Array, target: Array, skip: Array, degree: Array) -> Array:
        """Triangles at each vertex of a simple graph, without the rows flagged in ``skip``."""

    @abstractmethod
    def components(self, source: Array, target: Array, n_vertices: int) -> Array:
        """A number for each vertex that only its component shares. The graph is simple."""

    @abstractmethod
    def two_core(self, source: Array, target: Array, n_vertices: int) -> Array:
        """Whether each vertex is in the 2-core of a simple graph."""

    def collapse(
        self, source: Array, target: Array, weight: Array | None, n_vertices: int
    ) -> tuple[Array, Array, Array]:
        """One row for each distinct pair, smaller end first, sorted, with its multiplicity."""
        key = pack(self.xp.minimum(source, target), self.xp.maximum(source, target))
        key, total = sum_by_key(self.xp, key, weight)
        return *unpack(key), total

    def accumulate(self, counts: Array) -> None:
        """Replace each row of 64-bit counts by its running total, which may wrap around."""
        for row in range(len(counts)) if counts.ndim > 1 else [...]:
            counts[row] = self.xp.cumsum(counts[row])

    def launch(self, kernel: str, items: int, **arguments: Any) -> None:
        """Run a kernel. Neither CuPy nor ctypes would notice a wrong type or a strided view."""
        parameters = KERNELS[kernel].parameters
        if arguments.keys() != {parameter.name for parameter in parameters}:
            raise TypeError(f"{kernel} takes {[p.name for p in parameters]}, not {[*arguments]}")
        checked = {p.name: self.checked(kernel, p, arguments[p.name]) for p in parameters}
        if items:
            self.execute(kernel, items, checked)

    def checked(self, kernel: str, parameter: Parameter, value: Any) -> Any:
        name, dtype, is_array = parameter
        if not is_array:
            if not isinstance(value, Integral):
                raise TypeError(f"{kernel}: {name} must be a host integer, not {type(value)}")
            return dtype.type(int(value))
        if not isinstance(value, self.xp.ndarray) or value.dtype != dtype:
            found = f"{type(value)} of {getattr(value, 'dtype', None)}"
            raise TypeError(f"{kernel}: {name} must be a {self.name} array of {dtype}, not {found}")
        if not value.flags.c_contiguous:
            raise TypeError(f"{kernel}: {name} must be contiguous")
        return value

    def __reduce__(self) -> tuple[Any, ...]:
        """By name, so that results can be pickled."""
        from hag_gpu.backends import get_backend

        return get_backend, (self.name,)

    def count_threads(self) -> int:
        """The host threads that tasks may overlap on. A device and its stream belong to one."""
        return 1

    def count_devices(self) -> int:
        return 1

    def is_out_of_memory(self, error: Exception) -> bool:
        return isinstance(error, MemoryError)

    def fits(self, size: float) -> bool:
        return size < SMALL_ALLOCATION or size <= self.free_memory()

    def require_memory(self, size: float, what: str, advice: str | None = None) -> None:
        if not self.fits(size):
            raise CapacityError(
                f"{what} would take {in_bytes(size)} of {self.memory_name}, and "
                f"{in_bytes(self.free_memory())} is free. {advice or self.memory_advice}"
            )

    def scalars(self, *values: Array) -> list[Any]:
        """Several reductions of one dtype as Python numbers, for one wait on a device."""
        return self.to_host(self.xp.stack([self.xp.asarray(x) for x in values])).tolist()

    def joined(self, parts: list[Array], dtype: Any = np.int32) -> Array:
        if len(parts) == 1:
            return parts[0]
        return self.xp.concatenate(parts) if parts else self.xp.empty(0, dtype)
