"""The host and a device measure small labels one by one, and must agree with NumPy."""

import weakref

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hag_gpu as hag
from hag_gpu.backends import get_backend
from hag_gpu.measurement import matrices
from hag_gpu.measurement.survey import MemorySurvey
from tests.helpers import SMALL, host

LARGEST_SMALL_LABEL = 16_384


@pytest.fixture(params=["cpu", "cuda", "matrices on the host"])
def fast(request, monkeypatch):
    """Name a backend that has a method for small labels. The host can run a device's too."""
    name = "cuda" if request.param == "cuda" else "cpu"
    backend = request.getfixturevalue(name)
    if request.param == "matrices on the host":
        monkeypatch.setattr(backend, "measures_in_matrices", lambda: True)
    return name


def assert_measured_as_by_numpy(graph, backend):
    ours, reference = (hag.measure(graph, backend=name) for name in (backend, "numpy"))
    assert ours.to_dict() == reference.to_dict()
    pd.testing.assert_frame_equal(ours.to_pandas(), reference.to_pandas(), check_exact=True)
    for kind in ("agreement", "conflict"):
        found = [*map(host, ours.multiplicities(kind))]
        assert np.array_equal(found, reference.multiplicities(kind))
    pd.testing.assert_frame_equal(ours.supergraph.to_pandas(), reference.supergraph.to_pandas())


def clustered_graph(sizes, seed, weighted):
    """Join near vertices, so that there are triangles, and then shuffle the ids."""
    random, n = np.random.default_rng(seed), sum(sizes)
    source = random.integers(n, size=5 * n)
    target = (source + random.geometric(0.25, len(source))) % n
    target[:: len(sizes) + 5] = random.integers(min(n, 5))  # hubs
    keep, name = source != target, random.permutation(n)
    weight = random.choice([1, 2, 1023, 1024, 2**35], keep.sum()) if weighted else None
    labels = np.repeat(np.arange(len(sizes)), sizes)[np.argsort(name)]
    return hag.Graph(name[source[keep]], name[target[keep]], labels, weight)


@settings(max_examples=12)
@given(
    sizes=st.lists(st.sampled_from([1, 2, 3, 63, 64, 65, 700, 1025]), min_size=1, max_size=8),
    seed=st.integers(0, 99),
    weighted=st.booleans(),
)
def test_labels_of_any_sizes_in_any_order(fast, sizes, seed, weighted):
    assert_measured_as_by_numpy(clustered_graph(sizes, seed, weighted), fast)


@pytest.mark.parametrize(("threads", "weighted"), [(1, False), (3, True)])
def test_labels_on_both_sides_of_the_limit(fast, monkeypatch, threads, weighted):
    monkeypatch.setenv("HAG_THREADS", str(threads))
    sizes = [5, LARGEST_SMALL_LABEL, LARGEST_SMALL_LABEL + 1, 900, 1]
    graph = clustered_graph(sizes, 1, weighted)
    assert_measured_as_by_numpy(graph, fast)
    survey = MemorySurvey(get_backend(fast), graph)
    assert set(graph.labels[host(survey.rest.source)[~host(survey.in_conflict)]]) == {2}


@pytest.mark.parametrize("weighted", [False, True])
def test_labels_in_many_batches(fast, monkeypatch, weighted):
    monkeypatch.setattr(matrices, "MIN_BATCH_BYTES", 3000)
    monkeypatch.setattr(matrices, "BATCH_BYTES_PER_ROW", 0)
    monkeypatch.setattr(matrices, "MAX_MATRIX_SIZE", 500)
    graph = clustered_graph([600, 300, 1, 100, 120, 700, 400, 2, 501], 2, weighted)
    assert_measured_as_by_numpy(graph, fast)


def test_labels_with_no_rows_in_a_part_take_no_batch(device, monkeypatch):
    monkeypatch.setattr(matrices, "MIN_BATCH_BYTES", 3000)
    monkeypatch.setattr(matrices, "BATCH_BYTES_PER_ROW", 0)
    conflicts = np.arange(0, 1800, 100)
    source = np.append(conflicts, [700, 701, 702])
    target = np.append(conflicts + 100, [701, 702, 700])
    graph = hag.Graph(source, target, np.arange(2000) // 100)
    assert hag.measure(graph).to_dict() == hag.measure(graph, backend="numpy").to_dict()
    assert device.by_kernel["mark_pairs"]["launches"] == 1


def test_a_sweep_keeps_no_copy_of_the_rows(cuda, monkeypatch):
    copies, measure = [], matrices.LabelMatrices.measure

    def noted(*arguments):
        assert not any(copy() for copy in copies)
        measured = measure(*arguments)
        copies.append(weakref.ref(measured.multiplicities))
        return measured

    monkeypatch.setattr(matrices.LabelMatrices, "measure", noted)
    monkeypatch.setattr(type(cuda), "pairs_per_launch", lambda self: 4000)
    monkeypatch.setattr(type(cuda), "scratch_bytes", lambda self: 0)  # so that no tribe fits
    hag.sweep(SMALL, 1, seed=1, method="direct", backend="cuda")
    assert len(copies) > 2


def test_a_device_short_of_memory_takes_fewer_labels_at_once(device):
    graph = clustered_graph([6000] * 8, 3, weighted=False)
    device.free = 20 << 20
    assert hag.measure(graph).to_dict() == hag.measure(graph, backend="numpy").to_dict()
    assert device.by_kernel["mark_pairs"]["launches"] > 2


@pytest.mark.parametrize("hidden", [False, True])
def test_a_device_sorts_only_the_conflict_rows(device, hidden):
    graph = hag.generate(SMALL, 1, method="direct", hide_ancestry=hidden).graph
    device.clear_counts()
    stats = hag.measure(graph)
    assert device.count["sorted keys"] == round(stats.d_c * stats.n_vertices / 2) > 0


def test_multiplicities_are_those_of_the_rows_as_they_were_measured(cuda):
    """They are worked out on request, and a pipeline may have reused its buffers by then."""
    graph = hag.generate(SMALL, 1).graph
    stats, expected = hag.measure(graph), hag.measure(graph, backend="numpy").multiplicities()
    graph.source[:], graph.target[:] = 0, 1
    assert np.array_equal([*map(host, stats.multiplicities())], expected)


@pytest.mark.parametrize(
    ("method", "clan"),
    [("direct", 2), ("half_edges", 32), ("direct", 33), ("half_edges", 34), ("direct", 50)],
)
def test_rows_in_a_generators_order(fast, method, clan):
    """Repeats between near vertices are counted apart, and clans straddle that reach."""
    params = hag.Params(
        b0=5, b1=300 // clan, b2=clan, q0=0.1, q1=0.1, q2=0.8, phi=3, sigma=1.5, omega=0.2
    )
    assert_measured_as_by_numpy(hag.generate(params, 1, method=method, backend="numpy").graph, fast)


def test_a_clique(fast):
    n = 300 if fast == "cuda" else 700  # the pretend device is slow
    stats = hag.measure(hag.Graph(*np.triu_indices(n, 1), np.zeros(n, int)), backend=fast)
    assert (stats.kappa_a, stats.n_distinct_edges) == (1, n * (n - 1) // 2)
