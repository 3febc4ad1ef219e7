"""NVRTC compiles the kernels for real GPUs, and they take what the signature table says."""

import re
import sys

import numpy as np
import pytest

from hag_gpu.backends.cuda import BLOCK_SIZE, COMPILER_OPTIONS, SHARING_BLOCK_SIZE
from hag_gpu.kernels.common.philox import LOW, uniform
from hag_gpu.kernels.headers import cuda_source
from hag_gpu.kernels.signatures import KERNELS, Kind
from tests.ptx.programs import Program, compile_cuda

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="NVRTC is installed only on Linux")


@pytest.mark.parametrize("header", sorted({kernel.header for kernel in KERNELS.values()}))
@pytest.mark.parametrize(
    "architecture",
    ["sm_80", *(pytest.param(x, marks=pytest.mark.slow) for x in ("sm_75", "sm_90", "sm_120"))],
)
def test_each_header_compiles_alone_and_cleanly_with_the_declared_parameters(architecture, header):
    kernels = {name: kernel for name, kernel in KERNELS.items() if kernel.header == header}
    options = *COMPILER_OPTIONS, f"-arch={architecture}", "--ptxas-options=-v"
    ptx, log = compile_cuda(cuda_source(header), options)
    assert "warning" not in log.lower()
    outside_registers = re.findall(r"(\d+) bytes (?:stack frame|spill stores|spill loads)", log)
    assert len(outside_registers) >= 3 * len(kernels)
    assert set(outside_registers) == {"0"}
    assert ".local" not in ptx
    used = dict(re.findall(r"entry function '(\w+)'.*?Used (\d+) registers", log, re.S))
    for name, kernel in kernels.items():
        threads = SHARING_BLOCK_SIZE if kernel.kind in (Kind.BLOCK, Kind.SCRATCH) else BLOCK_SIZE
        assert int(used[name]) * threads <= 1 << 16  # or no GPU would launch the block

    entries = dict(re.findall(r"\.entry (\w+)\((.*?)\)", ptx, re.S))
    assert entries.keys() == kernels.keys()
    for name, kernel in kernels.items():
        widths = [64 if p.is_array else 8 * p.dtype.itemsize for p in kernel.parameters]
        assert list(map(int, re.findall(r"\.param \.[usb](\d+)", entries[name]))) == [64, *widths]
    assert "fma.rn.f64" not in ptx


def test_a_swap_in_whole_numbers_rounds_as_the_doubles_that_define_a_seeds_edges():
    """Uniforms just below k / count, where the product may round up to k."""
    probe = """extern "C" __global__ void probe(const u64* word, const u32* count, u32* out) {
      const int i = blockIdx.x;
      out[i] = uniform_below(Words{u32(word[i] >> 32), u32(word[i])}, count[i]);
    }"""
    cases = [
        ((k << 52) // count + step << 12, count)
        for count in range(2, 33)
        for k in range(1, count)
        for step in (-2, -1, 0, 1)
    ]
    word, count = np.array(cases, np.uint64).T.copy()
    out = np.zeros(len(word), np.uint32)
    kernel = Program(cuda_source("common/shuffle.cuh") + probe, COMPILER_OPTIONS).kernel("probe")
    kernel((len(word),), (1,), [word, count.astype(np.uint32), out])
    assert np.array_equal(out, np.floor(uniform(word >> 32, word & LOW) * count))
    assert (out > (word >> 11 | 1) * count >> 53).any()  # some did round up
