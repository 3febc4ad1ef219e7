"""A tribe that is measured as it is drawn has the counts of its stored rows."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hag_gpu as hag
from hag_gpu.backends import get_backend
from hag_gpu.batching.drawing import DrawnGraphs
from hag_gpu.generation.forest import Forest
from hag_gpu.kernels.constants import MAX_TRIBE_ROWS
from hag_gpu.measurement.survey import MemorySurvey
from tests.helpers import SMALL, host
from tests.strategies import trees

compiled_backends = pytest.mark.parametrize("backend", ["cpu", "cuda"], indirect=True)


def assert_counts_are_right(backend, method, params, seed=1, marks=None, reference="numpy"):
    """The reference sorts the stored rows, and counts triangles by sparse products."""
    forest = Forest.of_one(get_backend(backend), params.as_tree(), seed, marks)
    ours = DrawnGraphs(forest, method).survey
    graph = hag.generate(params, seed, method=method, marks=marks, backend=reference).graph
    theirs = MemorySurvey(get_backend(reference), graph)
    for name in ("valency", "neighbours", "clustering"):
        assert np.array_equal(host(getattr(ours, name)), getattr(theirs, name))
    return ours


@compiled_backends
@settings(max_examples=20)
@given(params=trees(), seed=st.integers(0, 2**64 - 1), simple=st.booleans())
def test_any_tree(backend, method, params, seed, simple):
    assert_counts_are_right(backend, method, params.replace(simple=simple), seed)


def test_sizes_about_a_words_end(backend, method, monkeypatch):
    """The numpy backend takes this route only if it is made to."""
    monkeypatch.setattr(get_backend(backend), "scratch_bytes", lambda: 1 << 17)
    sizes = [1, 2, 31, 32, 33, 63, 64, 65, 128, 129]
    survey = assert_counts_are_right(backend, method, SMALL.replace(b0=10, tribe_sizes=sizes))
    assert host(survey.in_conflict).all()  # no agreement row was stored


@compiled_backends
def test_tribes_too_large_for_the_scratch_take_the_other_route(backend, method):
    params = SMALL.replace(b0=4, tribe_sizes=[1000, 2100, 40, 1250], phi=0.5)
    assert_counts_are_right(backend, method, params)


@compiled_backends
def test_no_row_is_counted_twice_after_a_close_call(backend):
    random = np.random.default_rng(1)
    marks = random.choice([0, 5, 40], (40, 30)).astype(float)
    marks[np.arange(40), random.integers(30, size=40)] = 1e9
    params = hag.Params(b0=2, b1=20, b2=30, q0=0, q1=0, q2=1, phi=0, sigma=0, omega=0)
    assert_counts_are_right(backend, "direct", params, marks=marks.ravel())


def test_a_tribe_with_too_many_rows_for_one_block(cpu):
    marks = np.repeat([3.0, 0.3 * MAX_TRIBE_ROWS], 10)
    params = hag.Params(b0=2, b1=2, b2=5, q0=0.01, q1=0.3, q2=0.69, phi=0, sigma=0, omega=0.5)
    survey = assert_counts_are_right("cpu", "direct", params, marks=marks, reference="cpu")
    assert survey.valency[10:, 0].sum() > 2 * MAX_TRIBE_ROWS


def test_every_instruction_set(cpu, method, monkeypatch):
    for instruction_set in range(cpu.instruction_set + 1):
        monkeypatch.setattr(cpu, "instruction_set", instruction_set)
        assert_counts_are_right("cpu", method, SMALL)


@pytest.mark.parametrize("order", [1, 2])
def test_the_order_of_a_blocks_threads_changes_nothing(device, method, order):
    device.order = order
    assert_counts_are_right("cuda", method, SMALL.replace(b0=2))


def test_a_device_stores_no_agreement_row(device):
    device.clear_counts()
    rows = hag.sweep(SMALL.replace(phi=4), 2, seed=1, method="direct")
    stored = sum(device.by_kernel[x]["bytes stored"] for x in ("draw_rows", "measure_drawn_tribes"))
    conflicts = (rows.d_c * rows.n_vertices).sum() / 2
    assert stored == pytest.approx(8 * conflicts + 20 * rows.n_vertices.sum())
