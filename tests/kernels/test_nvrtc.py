"""NVRTC compiles the kernels for real GPUs, and they take what the signature table says."""

import re
import sys

import pytest

from hag_gpu.backends.cuda import COMPILER_OPTIONS
from hag_gpu.kernels import cuda_source
from hag_gpu.kernels.signatures import KERNELS

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="NVRTC is installed only on Linux")


def compile_for(architecture):
    from cuda.bindings import nvrtc

    _, program = nvrtc.nvrtcCreateProgram(cuda_source().encode(), b"kernels.cu", 0, [], [])
    options = [*COMPILER_OPTIONS, f"-arch={architecture}", "-ftz=true", "-default-device"]
    options = [option.encode() for option in (*options, "--ptxas-options=-v")]
    (status,) = nvrtc.nvrtcCompileProgram(program, len(options), options)

    def text(what):
        buffer = bytearray(getattr(nvrtc, f"nvrtcGet{what}Size")(program)[1])
        getattr(nvrtc, f"nvrtcGet{what}")(program, buffer)
        return buffer.decode()

    assert int(status) == 0, text("ProgramLog")
    return text("ProgramLog"), text("PTX")


@pytest.mark.parametrize("architecture", ["sm_75", "sm_80", "sm_90", "sm_120"])
def test_every_kernel_compiles_cleanly_with_the_declared_parameters(architecture):
    log, ptx = compile_for(architecture)
    assert "warning" not in log.lower()
    spills = re.findall(r"(\d+) bytes spill (?:stores|loads)", log)
    assert len(spills) >= 2 * len(KERNELS)
    assert set(spills) == {"0"}

    entries = dict(re.findall(r"\.entry (\w+)\((.*?)\)", ptx, re.S))
    assert entries.keys() == KERNELS.keys()
    for name, kernel in KERNELS.items():
        widths = [64 if p.is_array else 8 * p.dtype.itemsize for p in kernel.parameters]
        assert list(map(int, re.findall(r"\.param \.[usb](\d+)", entries[name]))) == [64, *widths]
    assert "fma.rn.f64" not in ptx


def test_the_table_has_the_names_and_element_types_of_the_source():
    declared = dict(re.findall(r"^KERNEL\((\w+),(.*?)\) \{", cuda_source(), re.M | re.S))
    spelled = {"bool": "u8", "float64": "double"}
    for name, kernel in KERNELS.items():
        found = re.findall(r"(\w+)(\*?) (?:__restrict__ )?(\w+)(?:,|$)", declared[name])
        assert found == [
            (
                spelled.get(p.dtype.name, f"{p.dtype.kind}{8 * p.dtype.itemsize}"),
                "*" * p.is_array,
                p.name,
            )
            for p in kernel.parameters
        ]
