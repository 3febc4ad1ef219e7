"""Strict stand-ins for CuPy, cuDF and cuGraph, on which the real cuda backend runs with no GPU.

They offer only what the real libraries offer, which `make test-rapids` checks, and refuse more.
"""

import sys

from tests.standins import cudf, cugraph, cupy, device, pylibcugraph, special

MODULES = {
    "cupy": cupy,
    "cupyx.scipy.special": special,
    "cudf": cudf,
    "cugraph": cugraph,
    "pylibcugraph": pylibcugraph,
}


def install(monkeypatch):
    for name, module in MODULES.items():
        monkeypatch.setitem(sys.modules, name, module)
    device.STATE.__init__()
