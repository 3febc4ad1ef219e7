"""The options of ``generate``, and the edges that each seed must keep."""

import hashlib
import pickle
from functools import partial

import numpy as np
import pytest
from scipy import stats

import hag_gpu as hag
from hag_gpu.backends import get_backend
from hag_gpu.generation import half_edges
from hag_gpu.generation.forest import Forest
from hag_gpu.model.sets.trees import Trees
from tests.helpers import SMALL, host, rows


@pytest.fixture
def generate(backend, method):
    return partial(hag.generate, seed=1, method=method, backend=backend)


@pytest.mark.parametrize(
    ("method", "hidden", "start"),
    [
        ("half_edges", False, "d1e9f8097ba29312"),
        ("half_edges", True, "94a0a8d8647c7fbc"),
        ("direct", False, "e806644610eeb3ae"),
        ("direct", True, "383df5436d0c44ec"),
    ],
)
def test_stream_version_1_gives_these_edges(backend, method, hidden, start):
    """If this changes, stored seeds give other graphs: raise STREAM_VERSION."""
    sample = hag.generate(SMALL, 1, method=method, hide_ancestry=hidden, backend=backend)
    assert hashlib.sha256(rows(sample.graph).tobytes()).hexdigest()[:16] == start


@pytest.mark.parametrize("sizes", [None, (3, 3)])
@pytest.mark.parametrize(
    ("method", "start"), [("half_edges", "02ccc6af0a669d7f"), ("direct", "1c5d8b48996c4f98")]
)
def test_equal_chiefdoms_keep_their_edges_whether_or_not_they_are_listed(cpu, method, start, sizes):
    params = hag.TreeParams((2, 3, 4, 9), (0.1, 0.2, 0.1, 0.6), 2, 2, 1, 0.1, chiefdom_sizes=sizes)
    edges = rows(hag.generate(params, 1, method=method).graph)
    assert hashlib.sha256(edges.tobytes()).hexdigest()[:16] == start


def test_half_edges_are_the_default_and_the_methods_share_their_vertices(backend):
    default = hag.generate(SMALL, 1, backend=backend)
    direct = hag.generate(SMALL, 1, method="direct", backend=backend)
    assert (default.method, direct.method) == ("half_edges", "direct")
    assert default.truth.to_pandas().equals(direct.truth.to_pandas())


def test_the_structure_of_a_sample(generate):
    sample = generate(SMALL, levels=True)
    (u, v), level = rows(sample.graph).T, host(sample.edge_level)
    label, wild, clan = map(host, (sample.graph.labels, sample.truth.wild, sample.truth.clan))
    assert sample.graph.weight is None
    assert np.array_equal(label, np.arange(1800) // 300)
    assert np.array_equal(clan, np.arange(1800) // 25)
    assert (u != v).all()
    assert ((label[u] == label[v]) | wild[u] | wild[v]).all()
    assert (label[u] == label[v])[level == 1].all()
    assert (clan[u] == clan[v])[level == 2].all()
    assert set(level) == {0, 1, 2}


def test_a_drawn_seed_is_recorded():
    sample = hag.generate(SMALL)
    assert sample.seed != hag.generate(SMALL).seed
    assert np.array_equal(rows(sample.graph), rows(hag.generate(SMALL, sample.seed).graph))


def test_your_own_marks_and_flags(generate):
    marks, wild = np.zeros((6, 12, 25)), np.zeros(1800, int)
    marks[:, 0], wild[7] = 200, 1
    graph = generate(SMALL, marks=marks, wild=wild).graph
    assert (rows(graph) % 300 < 25).all()
    assert len(rows(graph.conflict()))
    assert (rows(graph.conflict()) == 7).any(axis=1).all()


def test_marks_from_a_scipy_distribution(generate):
    law = stats.pareto(2.5, scale=4)
    marks = host(generate(SMALL.replace(marks=law)).truth.mark)
    assert stats.kstest(marks, law.cdf).pvalue > 1e-4
    assert np.array_equal(marks, host(generate(SMALL, marks=law).truth.mark))


def test_root_agreement_thins_only_root_edges_inside_a_tribe(cpu, method):
    def counts(share):
        params = SMALL.replace(b1=60, root_agreement=share)
        sample = hag.generate(params, 1, method=method, levels=True)
        inside = np.equal(*(rows(sample.graph) // 1500).T) & (sample.edge_level == 0)
        return inside.sum(), (~inside).sum()

    (whole, others), (some, same_others) = counts(1), counts(0.3)
    assert counts(0) == (0, others) == (0, same_others)
    assert stats.binomtest(int(some), int(whole), 0.3).pvalue > 1e-4


def test_hiding_the_ancestry_keeps_the_graph_and_loses_the_order(generate):
    plain, hidden = generate(SMALL), generate(SMALL, hide_ancestry=True)
    mark = host(plain.truth.mark)
    original = np.argsort(mark)[np.searchsorted(np.sort(mark), host(hidden.truth.mark))]
    assert np.array_equal(np.sort(original), np.unique(rows(plain.graph)))
    pairs = [np.sort(x) @ [1800, 1] for x in (original[rows(hidden.graph)], rows(plain.graph))]
    assert np.array_equal(*np.sort(pairs))
    assert np.array_equal(host(hidden.truth.wild), host(plain.truth.wild)[original])
    assert abs(stats.spearmanr(original, np.arange(len(original))).statistic) < 0.1
    assert np.mean(np.diff(host(hidden.truth.clan)[rows(hidden.graph)[:, 0]]) == 0) < 0.1


def test_hidden_labels_are_shuffled_and_levels_follow_their_rows(generate):
    sample = generate(SMALL.replace(b0=40, b1=2), hide_ancestry=True, levels=True)
    label, clan = host(sample.graph.labels), host(sample.truth.clan)
    tribe, shown = np.unique(np.column_stack([clan // 2, label]), axis=0).T
    assert tribe.tolist() == sorted(shown) == list(range(40))
    assert abs(stats.spearmanr(tribe, shown).statistic) < 0.5
    (u, v), level = rows(sample.graph).T, host(sample.edge_level)
    assert (clan[u] == clan[v])[level == 2].all()
    assert (level[label[u] != label[v]] == 0).all()


@pytest.mark.parametrize(
    "params", [SMALL, SMALL.replace(simple=True), SMALL.replace(b0=2, tribe_sizes=[70, 900])]
)
def test_chunks_add_up_to_the_graph_and_each_stands_alone(backend, method, params, monkeypatch):
    monkeypatch.setattr(half_edges, "SMALL_FOREST", 0)
    chunks = hag.generate_chunks(params, 4, pairs=1499, method=method, backend=backend)
    assert len(chunks) > 3
    joined = np.concatenate([rows(chunk) for chunk in chunks])
    whole = hag.generate(params, 4, method=method, backend=backend)
    assert np.array_equal(joined, rows(whole.graph))
    assert np.array_equal(rows(pickle.loads(pickle.dumps(chunks))[2]), rows(chunks[2]))


def test_what_cannot_fit_is_refused_before_it_is_allocated(generate, backend):
    with pytest.raises(hag.CapacityError, match=r"About .* edges would take"):
        generate(SMALL.replace(phi=22))
    with pytest.raises(hag.CapacityError, match="pairs of half-edges"):
        hag.generate_edges([1e14, 1e14], seed=1, backend=backend)
    with pytest.raises(hag.CapacityError):
        generate(SMALL.replace(b0=10**6, b1=10**6))


def test_tight_memory_is_met_by_counting_first(cpu, monkeypatch):
    params = SMALL.replace(phi=5.5)
    expected = rows(hag.generate(params, 1).graph)
    monkeypatch.setattr(type(cpu), "fits", lambda self, size: size < 9 * len(expected))
    assert np.array_equal(rows(hag.generate(params, 1).graph), expected)


@pytest.mark.parametrize(
    "options",
    [
        {"seed": -1},
        {"backend": "gpu"},
        {"method": "fastest"},
        {"marks": [1.0]},
        {"marks": -np.ones(1800)},
        {"wild": np.full(1800, 2)},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(hag.HagError, match=next(iter(options))):
        hag.generate(SMALL, **options)


@pytest.mark.parametrize(("phi", "sigma"), [(30, 0.1), (1, 12)])
def test_marks_too_large_to_count_are_refused(phi, sigma):
    tree = SMALL.replace(phi=phi, sigma=sigma).as_tree()
    with pytest.raises(hag.CapacityError, match="marks add up"):
        Forest(get_backend("numpy"), Trees.of([SMALL, tree]), np.array([1, 2], np.uint64))
