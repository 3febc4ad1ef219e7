"""The host measures small labels one by one. NumPy measures the whole graph, and must agree."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hag_gpu as hag
from hag_gpu.measurement.survey import MemorySurvey

LARGEST_SMALL_LABEL = 16_384


def assert_measured_as_by_numpy(graph):
    ours, reference = (hag.measure(graph, backend=name) for name in ("cpu", "numpy"))
    assert ours.to_dict() == reference.to_dict()
    pd.testing.assert_frame_equal(ours.to_pandas(), reference.to_pandas(), check_exact=True)
    for kind in ("agreement", "conflict"):
        assert np.array_equal(ours.multiplicities(kind), reference.multiplicities(kind))
    pd.testing.assert_frame_equal(ours.supergraph.to_pandas(), reference.supergraph.to_pandas())


def clustered_graph(sizes, seed, weighted):
    """Edges between near vertices, so that there are triangles; then ids and rows shuffled."""
    random, n = np.random.default_rng(seed), sum(sizes)
    source = random.integers(n, size=5 * n)
    target = (source + random.geometric(0.25, len(source))) % n
    target[:: len(sizes) + 5] = random.integers(min(n, 5))  # hubs
    keep, name = source != target, random.permutation(n)
    weight = random.choice([1, 2, 1023, 1024, 2**35], keep.sum()) if weighted else None
    labels = np.repeat(np.arange(len(sizes)), sizes)[np.argsort(name)]
    return hag.Graph(name[source[keep]], name[target[keep]], labels, weight)


@given(
    sizes=st.lists(st.sampled_from([1, 2, 3, 63, 64, 65, 700, 1025]), min_size=1, max_size=8),
    seed=st.integers(0, 99),
    weighted=st.booleans(),
)
def test_labels_of_any_sizes_in_any_order(cpu, sizes, seed, weighted):
    assert_measured_as_by_numpy(clustered_graph(sizes, seed, weighted))


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("threads", [1, 3])
def test_labels_on_both_sides_of_the_limit(cpu, monkeypatch, threads, weighted):
    monkeypatch.setenv("HAG_THREADS", str(threads))
    sizes = [5, LARGEST_SMALL_LABEL, LARGEST_SMALL_LABEL + 1, 900, 1]
    graph = clustered_graph(sizes, 1, weighted)
    assert_measured_as_by_numpy(graph)
    survey = MemorySurvey(cpu, graph)
    assert set(survey.label[survey.rest.source[~survey.in_conflict]]) == {2}


@pytest.mark.parametrize("clan", [2, 32, 33, 34, 50])
def test_rows_in_a_generators_order(cpu, method, clan):
    """Repeats between near vertices are counted apart, and clans straddle that reach."""
    params = hag.Params(
        b0=9, b1=300 // clan, b2=clan, q0=0.1, q1=0.1, q2=0.8, phi=3, sigma=1.5, omega=0.2
    )
    assert_measured_as_by_numpy(hag.generate(params, 1, method=method).graph)


def test_a_clique(cpu):
    stats = hag.measure(hag.Graph(*np.triu_indices(700, 1), np.zeros(700, int)), backend="cpu")
    assert (stats.kappa_a, stats.n_distinct_edges) == (1, 700 * 699 // 2)
