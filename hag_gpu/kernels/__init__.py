"""The kernels: each is written once in header-free C++, with its NumPy reference beside it."""

import re
from importlib.resources import files

# Raise this whenever a change would give other edges for the same parameters and seed.
STREAM_VERSION = 1


def cuda_source() -> str:
    """All kernels as one string, because CuPy's cache does not notice edits to included files."""
    folder = files(__name__)
    names = re.findall(r'#include "(.+)"', (folder / "all.cuh").read_text())
    return "\n".join((folder / name).read_text() for name in names)
