"""The library's errors. Each message names the cause and the mend."""

from importlib import import_module
from types import ModuleType


class HagError(Exception):
    """The base of every error that the library raises on purpose."""


class ParameterError(HagError, ValueError):
    """A parameter or an option is outside its valid range."""


class InputError(HagError, ValueError):
    """A file or an array cannot be taken as a graph, or an output cannot be written."""


class BackendError(HagError, RuntimeError):
    """The backend or the optional library that was asked for does not work here."""


class CapacityError(HagError, MemoryError):
    """The work would not fit in memory or on disk."""


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise BackendError(
            f"{purpose} needs {module} ({error}). "
            f"In a clone of hag_gpu, run: pip install '.[{extra}]'"
        ) from error
