"""NVRTC compiles the kernels for real GPUs, and they take what the signature table says."""

import re
import sys

import pytest

from hag_gpu.backends.cuda import COMPILER_OPTIONS
from hag_gpu.kernels import cuda_source
from hag_gpu.kernels.signatures import KERNELS, SCAN
from tests.ptx.programs import compile_cuda

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="NVRTC is installed only on Linux")


@pytest.mark.parametrize("architecture", ["sm_75", "sm_80", "sm_90", "sm_120"])
def test_every_kernel_compiles_cleanly_with_the_declared_parameters(architecture):
    options = *COMPILER_OPTIONS, f"-arch={architecture}", "--ptxas-options=-v"
    ptx, log = compile_cuda(cuda_source(), options)
    assert "warning" not in log.lower()
    outside_registers = re.findall(r"(\d+) bytes (?:stack frame|spill stores|spill loads)", log)
    assert len(outside_registers) >= 3 * len(KERNELS)
    assert set(outside_registers) == {"0"}
    assert ".local" not in ptx

    entries = dict(re.findall(r"\.entry (\w+)\((.*?)\)", ptx, re.S))
    assert entries.keys() == KERNELS.keys()
    for name, kernel in KERNELS.items():
        widths = [64 if p.is_array else 8 * p.dtype.itemsize for p in kernel.parameters]
        assert list(map(int, re.findall(r"\.param \.[usb](\d+)", entries[name]))) == [64, *widths]
    assert "fma.rn.f64" not in ptx


def test_the_table_has_the_names_and_element_types_of_the_source():
    heads = re.findall(r"^(\w*KERNEL)\((\w+),(.*?)\) \{", cuda_source(), re.M | re.S)
    declared = {name: parameters for _, name, parameters in heads}
    assert {name: macro for macro, name, _ in heads} == {
        k: x.kind.value for k, x in KERNELS.items()
    }
    spelled = {"bool": "u8", "float64": "double"}
    for name, kernel in KERNELS.items():
        found = re.findall(r"(\w+)(\*?) (?:__restrict__ )?(\w+)(?:,|$)", declared[name])
        assert found == [
            (
                spelled.get(p.dtype.name, f"{p.dtype.kind}{8 * p.dtype.itemsize}"),
                "*" * p.is_array,
                p.name,
            )
            for p in kernel.parameters[4 * (kernel.kind is SCAN) :]
        ]
