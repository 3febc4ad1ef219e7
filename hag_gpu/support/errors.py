"""The library's errors. Each message names the cause and the fix."""

import shlex
from importlib import import_module
from types import ModuleType

from hag_gpu.support.wording import printable, without_credentials


class HagError(Exception):
    """The base of every error that the library raises on purpose.

    Examples
    --------
    >>> import hag_gpu as hag
    >>> try:
    ...     hag.read_graph("missing.csv", "labels.csv")
    ... except hag.HagError as error:
    ...     print(error)
    missing.csv does not exist. Check the path.
    """

    def __str__(self) -> str:
        return printable(without_credentials(super().__str__()))


class ParameterError(HagError, ValueError):
    """A parameter or an option is outside its valid range.

    Examples
    --------
    >>> import hag_gpu as hag
    >>> try:
    ...     hag.PRESETS["typical"].replace(omega=2)
    ... except hag.ParameterError as error:
    ...     print(error)
    omega must be a finite number from 0 to 1, not 2.
    """


class InputError(HagError, ValueError):
    """A file or an array cannot be taken as a graph, or an output cannot be written.

    Examples
    --------
    >>> import hag_gpu as hag
    >>> try:
    ...     hag.Graph([0, 1], [1], labels=[0, 0])
    ... except hag.InputError as error:
    ...     print(error)
    These must have the same length, but source has 2, target has 1.
    """


class BackendError(HagError, RuntimeError):
    """The backend or the optional library that was asked for does not work here.

    Examples
    --------
    >>> import hag_gpu as hag
    >>> try:
    ...     sample = hag.generate(hag.PRESETS["typical"].scaled(0.02), backend="cuda")
    ... except hag.BackendError:  # there is no GPU
    ...     sample = hag.generate(hag.PRESETS["typical"].scaled(0.02), backend="numpy")
    """


# With its bases the other way round, Dask could not bring this error back from a worker.
class CapacityError(MemoryError, HagError):
    """The work would not fit in memory or on disk.

    Examples
    --------
    >>> import hag_gpu as hag
    >>> try:
    ...     hag.generate(hag.PRESETS["large"].replace(b0=10**9))
    ... except hag.CapacityError:
    ...     print("too large")
    too large
    """


class DiskFullError(CapacityError):
    """A write failed because the disk is full."""


class StoreError(InputError):
    """The store behind a URL cannot be reached, or refuses a request."""


class UnusableGpuError(BackendError):
    """There is a GPU, but the cuda backend does not work on it."""


class ClusterLostError(BackendError):
    """The scheduler, or its last worker, has gone away."""


class InputWarning(UserWarning):
    """The input was read, but there is reason to doubt the reading.

    Examples
    --------
    >>> import hag_gpu as hag
    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     graph = hag.read_graph([("a", "b"), ("b", "c")], {"a": "x", "b": "x", "c": "NA"})
    >>> caught[0].category.__name__
    'InputWarning'
    """


def install_command(extra: str) -> str:
    """Return a pip command for an extra's packages, which works however hag_gpu was installed."""
    from importlib import metadata

    try:
        listed = metadata.requires("hag_gpu") or []
    except metadata.PackageNotFoundError:  # this is a checkout that was never installed
        listed = []
    packages = [x.partition(";")[0].strip() for x in listed if x.endswith(f'extra == "{extra}"')]
    # Without this flag pip may build a stub of cuGraph, which downloads from another index.
    flags = ["--only-binary", ":all:"] if extra in ("cu12", "cu13") else []
    return shlex.join(["pip", "install", *flags, *(packages or [f".[{extra}]"])])


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise BackendError(
            f"{purpose} needs {module} ({error}). "
            f"To install hag_gpu's {extra} extra, run: {install_command(extra)}"
        ) from error
