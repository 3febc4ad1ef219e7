"""What Python reads from the kernels' C++ is what a compiler reads there."""

import inspect
import re
import subprocess

import pytest

from hag_gpu.kernels import constants
from hag_gpu.kernels.headers import FOLDER, HEADERS, code_of, included_by
from hag_gpu.kernels.signatures import KERNELS, Kind, parse_parameters

PRELUDE = "common/prelude.cuh"


def names_defined_in(header):
    code = code_of(header)
    functions = re.findall(r"^(?:template <[^>]*>\s)?INLINE [^(\n]*?(\w+)\(", code, re.M)
    others = re.findall(
        r"^(?:template <[^>]*>\s)?(?:struct|class|#define|using|enum) (\w+)", code, re.M
    )
    return {*functions, *others, *(name for name, _, _ in constants.definitions_in(code))}


def headers_used_by(header):
    """Those that define a function which it calls, or a capitalised name which it mentions."""
    code = re.sub("#include.*", "", code_of(header))
    used = re.findall(r"(?<![\w.])([A-Z]\w*|\w+(?=[(<]))", code)
    local = re.findall(r"\b(?:auto|struct|class|using|INLINE \w+|constexpr \w+) (\w+)", code)
    unknown = set(used) - set(local) - names_defined_in(header)
    basic = unknown & names_defined_in(PRELUDE)  # other headers overload some of these
    others = {other for other in HEADERS if (unknown - basic) & names_defined_in(other)}
    return others | {PRELUDE} if basic else others


@pytest.mark.parametrize("header", HEADERS)
def test_a_header_includes_those_whose_names_it_uses_and_no_others(header):
    assert set(included_by(header)) == headers_used_by(header)


def test_the_constants_have_the_values_that_a_compiler_gives_them(tmp_path):
    values = {
        name: getattr(constants, name)
        for name in constants.definitions()
        if hasattr(constants, name)
    }
    assert len(values) > 100
    lines = ["#define RUNNER(kernel)", "void* thread_scratch(long);"]
    lines += [f'#include "{FOLDER / x}"' for x in HEADERS]
    lines += [f'static_assert({name} == {x!r}, "{name}");' for name, x in values.items()]
    (tmp_path / "check.cpp").write_text("\n".join(lines))
    command = ["c++", "-std=c++17", "-fsyntax-only", tmp_path / "check.cpp"]
    compiled = subprocess.run(command, capture_output=True, text=True)
    assert compiled.returncode == 0, compiled.stderr


def test_a_constant_that_differs_between_the_host_and_a_gpu_is_not_shared():
    with pytest.raises(AttributeError, match="BATCH"):
        _ = constants.BATCH


def test_no_two_kernels_share_a_name():
    assert len(KERNELS) == sum(len(re.findall(r"^\w*KERNEL\(", code_of(x), re.M)) for x in HEADERS)


def test_each_kernel_has_a_reference_that_takes_its_parameters():
    for kernel in KERNELS.values():
        own = kernel.parameters[4:] if kernel.kind is Kind.SCAN else kernel.parameters
        inspect.signature(kernel.reference).bind(0, **{x.name: None for x in own})


def test_a_kernel_that_adds_to_shared_cells_is_marked():
    adding = {
        name
        for header in HEADERS
        for name, body in re.findall(r"^\w*KERNEL\((\w+)(.*?)^\}", code_of(header), re.M | re.S)
        if re.search(r"\b(accumulate|fetch_add|fetch_or|raise_to|replace_if)\(", body)
    }
    assert adding
    assert [name for name in adding if not KERNELS[name].accumulates] == []


def test_a_parameter_that_cannot_be_launched_is_refused_by_name():
    with pytest.raises(TypeError, match=r"float\* score"):
        list(parse_parameters("i64 n, const float* score"))
