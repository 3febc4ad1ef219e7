"""The library's errors. Each message names the cause and the fix."""

from importlib import import_module
from types import ModuleType

from hag_gpu.wording import printable, without_credentials


class HagError(Exception):
    """The base of every error that the library raises on purpose."""

    def __str__(self) -> str:
        return printable(without_credentials(super().__str__()))


class ParameterError(HagError, ValueError):
    """A parameter or an option is outside its valid range."""


class InputError(HagError, ValueError):
    """A file or an array cannot be taken as a graph, or an output cannot be written."""


class BackendError(HagError, RuntimeError):
    """The backend or the optional library that was asked for does not work here."""


class CapacityError(HagError, MemoryError):
    """The work would not fit in memory or on disk."""


class DiskFullError(CapacityError):
    """A write found no room."""


class StoreError(InputError):
    """The store behind a URL cannot be reached, or refuses."""


class ClusterLostError(BackendError):
    """The scheduler, or its last worker, has gone away."""


class InputWarning(UserWarning):
    """The input was read, but there is reason to doubt the reading."""


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise BackendError(
            f"{purpose} needs {module} ({error}). "
            f"In a clone of hag_gpu, run: pip install '.[{extra}]'"
        ) from error
