"""Inspects the GPU and its driver without CuPy, and without starting CUDA."""

import ctypes
import os
import re
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from hag_gpu.support.errors import install_command

DEVICES = Path("/dev")
DEVICE_NAMES = "nvidia[0-9]*", "dxg"  # dxg is a GPU under the Windows Subsystem for Linux
OLDEST_CUDA, NEWEST_CUDA = 12, 13  # the versions for which hag_gpu has extras
IN_USE = re.compile(r"out.?of.?memory|busy|unavailable", re.IGNORECASE)  # signs of a GPU in use


@cache
def driver_version() -> int | None:
    """Return the major version of CUDA that the NVIDIA driver supports, if there is a driver."""
    try:
        library = ctypes.CDLL("libcuda.so.1")
    except OSError:
        return None
    library.cuDriverGetVersion(ctypes.byref(version := ctypes.c_int()))
    return version.value // 1000


def has_gpu() -> bool:
    """Say whether there is an NVIDIA GPU that has not been hidden from this process."""
    if os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1"):
        return False
    return any(any(DEVICES.glob(name)) for name in DEVICE_NAMES) and driver_version() is not None


def cuda_version() -> int:
    """Return the CUDA version of the extras that suit this machine, as in ``cupy13``."""
    return OLDEST_CUDA if driver_version() == OLDEST_CUDA else NEWEST_CUDA


def cuda_advice(is_gpu_here: bool, cause: str) -> str:
    """Tell the user how to get the cuda backend working, given the error that stopped it."""
    if not is_gpu_here:
        return (
            "Use the cpu backend, or a machine with an NVIDIA GPU and the cupy13 extra: "
            f"{install_command('cupy13')}. For a CUDA 12 driver, run: {install_command('cupy12')}"
        )
    if (driver_version() or NEWEST_CUDA) < OLDEST_CUDA:
        return f"Update the NVIDIA driver to one for CUDA {OLDEST_CUDA} or later."
    if IN_USE.search(cause):
        return "See what holds it with nvidia-smi, or choose another with CUDA_VISIBLE_DEVICES."
    extra = f"cupy{cuda_version()}"
    first = "Uninstall any CuPy that is for another version of CUDA. " if find_spec("cupy") else ""
    return f"{first}To install hag_gpu's {extra} extra, run: {install_command(extra)}"
