"""Our calls against the real CuPy, cuDF and cuGraph, which import with no GPU.

The main suite shows that hag_gpu uses only what the stand-ins offer. This shows that the stand-ins
offer only what the real cuDF and cuGraph do. It is run by `make test-rapids`.
"""

import inspect
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from unittest.mock import create_autospec

import cudf
import cugraph
import cupy
import numpy as np
import pandas as pd
import pyarrow as pa
import pylibcugraph
import pytest
import rmm
from cugraph.structure.graph_implementation import simpleGraphImpl

import hag_gpu
from hag_gpu.backends.cuda import COMPILER_OPTIONS
from hag_gpu.kernels.headers import cuda_source
from tests import standins
from tests.manual import blocks_of

POSITIONAL = inspect.Parameter.POSITIONAL_OR_KEYWORD


def offered(path, fake, real, names):
    """Every public name below a stand-in, with both objects."""
    for name in names:
        delegate = simpleGraphImpl if real is cugraph.Graph else None  # through __getattr__
        ours, theirs = getattr(fake, name), getattr(real, name, getattr(delegate, name, None))
        yield pytest.param(ours, theirs, id=f"{path}.{name}")
        if inspect.isclass(ours):
            inside = [x for x in dir(ours) if not x.startswith("_")]
            yield from offered(f"{path}.{name}", ours, theirs, inside)


OFFERED = [
    entry
    for path, fake in standins.RAPIDS.items()
    for entry in offered(path, fake, import_module(path), fake.__all__)
]


def parameters_of(function):
    """From the signature, or from the one that opens a compiled function's docstring."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        line = re.match(
            r"[\w.]+\((.*?)\)( ->.*)?$", (function.__doc__ or "").strip().split("\n")[0]
        )
        return line and re.findall(r"(\w+)(?:: [^,=]+)?(?:=[^,]*)?(?:,|$)", line[1])
    return None if any(x.kind is x.VAR_POSITIONAL for x in found) else [x.name for x in found]


@pytest.mark.parametrize(("ours", "theirs"), OFFERED)
def test_a_stand_in_offers_only_names_and_keywords_that_exist(ours, theirs):
    assert theirs is not None
    real = parameters_of(theirs) if callable(theirs) else None
    if real and (inspect.isfunction(ours) or inspect.isclass(ours)):
        fake = inspect.signature(ours).parameters.values()
        assert {
            x.name for x in fake if x.default is not x.empty or x.kind is x.KEYWORD_ONLY
        } <= set(real)
        assert sum(x.kind is POSITIONAL for x in fake) <= len(real)


@pytest.mark.parametrize("dtype", [pd.Int64Dtype(), pd.ArrowDtype(pa.int64())])
def test_cupy_takes_no_nullable_type_but_takes_the_plain_one_behind_it(dtype):
    """``to_cupy`` asks this of a column's type."""
    with pytest.raises(TypeError):
        cupy.can_cast(dtype, dtype)
    assert cupy.can_cast(dtype.numpy_dtype, dtype.numpy_dtype)


def test_cudf_refuses_integers_as_objects_as_its_stand_in_does():
    for library in (cudf, standins.cudf):
        with pytest.raises(TypeError, match="Cannot convert a integer of object type"):
            library.Series(np.array([1, 2], object))


def test_the_manuals_shared_pool_is_set_up_by_calls_that_exist(monkeypatch):
    page = Path(__file__).parents[2] / "docs" / "recipes" / "rapids.md"
    reinitialize = create_autospec(rmm.reinitialize)  # the real one needs a device
    monkeypatch.setattr(rmm, "reinitialize", reinitialize)
    exec(blocks_of(page, "py")[0], {})
    reinitialize.assert_called_once()
    assert cupy.cuda.get_allocator().__module__.startswith("rmm")


def test_the_string_methods_exist():
    from cudf.core.accessors.string import StringMethods

    assert "to_strip" in parameters_of(StringMethods.strip)


@pytest.mark.parametrize("name", ["triangle_count", "core_number", "weakly_connected_components"])
def test_the_algorithms_take_exactly_the_arguments_that_we_pass(name):
    assert parameters_of(getattr(pylibcugraph, name)) == parameters_of(
        getattr(standins.pylibcugraph, name)
    )


def test_every_array_function_in_the_source_exists_even_on_paths_that_no_test_takes():
    source = "".join(path.read_text() for path in Path(hag_gpu.__file__).parent.rglob("*.py"))
    used = set(re.findall(r"\bxp\.(\w+)", source))
    assert len(used) > 20
    assert not {name for name in used if not hasattr(cupy, name)}


def test_the_graph_constructor_takes_our_keywords():
    keywords = {"renumber": True, "store_transposed": False, "symmetrize": True}
    ends = np.arange(2, dtype=np.int32)
    properties = pylibcugraph.GraphProperties(is_symmetric=True, is_multigraph=False)
    arguments = pylibcugraph.ResourceHandle(), properties, ends, ends
    with pytest.raises(TypeError, match="__cuda_array_interface__"):
        pylibcugraph.SGGraph(*arguments, vertices_array=ends, **keywords)
    with pytest.raises(TypeError, match="keyword"):
        pylibcugraph.SGGraph(*arguments, vertex_array=ends, **keywords)


def test_the_kernels_compile_under_the_options_that_cupy_adds():
    from cupy._core.core import assemble_cupy_compiler_options
    from cupy.cuda.compiler import _NVRTCProgram

    cupy.RawModule(code=cuda_source(), options=COMPILER_OPTIONS)
    options = (*assemble_cupy_compiler_options(COMPILER_OPTIONS), "-ftz=true", "-default-device")
    cubin, _ = _NVRTCProgram(cuda_source(), method="cubin").compile((*options, "-arch=sm_80"))
    assert b"pair_half_edges" in cubin


def test_with_the_libraries_but_no_device_cuda_is_refused_and_auto_moves_on(monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    hag = [sys.executable, "-m", "hag_gpu", "doctor"]
    refused = subprocess.run([*hag, "--backend", "cuda"], capture_output=True, text=True)
    assert refused.returncode == 2
    assert re.fullmatch(r"hag: error: .*cudaError.*pip install.*\n", refused.stderr)
    assert "auto picks cpu" in subprocess.check_output(hag, text=True)
