"""Given the marks, each pair and each count has a closed form. Thresholds are p-values of 1e-4.

A group of total mark S draws floor(N / 2) pairs, N being Poisson of mean S, and each end of each
pair falls on a vertex in proportion to its mark.
"""

from itertools import pairwise

import numpy as np
import pytest
from scipy import stats

import hag_gpu as hag
from tests.helpers import assert_follows, host, rows

THRESHOLD = 1e-4
SLOW_CUDA = pytest.param("cuda", marks=pytest.mark.slow)  # a pretend device takes seconds


def clans_with(marks, clans, **options):
    params = hag.Params(b0=1, b1=clans, b2=len(marks), q0=0, q1=0, q2=1, phi=0, sigma=0, omega=0)
    return rows(hag.generate(params, 1, marks=np.tile(marks, clans), **options).graph)


def mean_pairs(total):
    return total / 2 - (1 - np.exp(-2 * total)) / 4


def pair_chances(marks):
    """Return, above the diagonal, the chance that a pair joins each two vertices."""
    share = np.asarray(marks) / np.sum(marks)
    return np.triu(2 * np.outer(share, share), 1)


def assert_pairs_follow(edges, chances):
    size, (low, high) = len(chances), np.sort(edges).T
    seen = np.bincount(low * size + high, minlength=size**2).reshape(size, size)
    possible = chances > 0
    assert not seen[~possible].any()
    expected = chances[possible] / chances.sum() * len(edges)
    assert possible.sum() == 1 or stats.chisquare(seen[possible], expected).pvalue > THRESHOLD


def edge_count_law(marks):
    half_edges = np.arange(int(3 * sum(marks)) + 60)
    counts = np.arange(len(half_edges) // 2)
    given = stats.binom.pmf(counts[:, None], half_edges // 2, pair_chances(marks).sum())
    return stats.rv_discrete(values=(counts, given @ stats.poisson.pmf(half_edges, sum(marks))))


@pytest.mark.parametrize("scale", [0.3, 15])
@pytest.mark.parametrize("marks", [(1, 3), (2, 1, 4), (1, 1, 1, 1), (5, 0.2, 1, 3, 0.5)])
def test_a_small_groups_pairs_and_edge_count(cpu, method, marks, scale):
    marks, clans = scale * np.array(marks), 30_000
    edges = clans_with(marks, clans, method=method)
    assert_pairs_follow(edges % len(marks), pair_chances(marks))

    counts, law = np.bincount(edges[:, 0] // len(marks), minlength=clans), edge_count_law(marks)
    assert_follows(counts, law)
    squares = (counts - law.mean()) ** 2
    assert abs(squares.mean() - law.var()) < 4.5 * stats.sem(squares)


@pytest.mark.parametrize("backend", ["numpy", "cuda"], indirect=True)
@pytest.mark.parametrize("marks", [(0.3, 0.9), (75, 3, 15, 45, 7.5), (3,) * 40])
def test_the_other_backends_draw_the_same_clans(cpu, backend, method, marks):
    both = (clans_with(marks, 100, method=method, backend=x) for x in (backend, "cpu"))
    assert np.array_equal(*both)


def test_a_groups_edge_count_varies_half_as_much_as_a_poisson_count(cpu, method):
    counts = np.bincount(clans_with(np.full(40, 3.0), 3000, method=method)[:, 0] // 40)
    assert counts.var() / counts.mean() == pytest.approx(0.51, abs=0.06)


@pytest.mark.parametrize("hub", [0, 2, 4])
@pytest.mark.parametrize("ratio", [1e6, 1e9])
def test_a_hub_with_nearly_all_the_mass(cpu, hub, ratio):
    marks, clans = np.insert([1.0, 2, 3, 4], hub, 10 * ratio), 4000
    edges = clans_with(marks, clans, method="direct") % 5
    with_hub = (edges == hub).any(axis=1)
    assert (~with_hub).sum() <= 1
    partners = np.bincount(edges[with_hub].sum(axis=1) - hub, minlength=5)
    expected = np.delete(marks, hub) * clans  # every other half-edge meets the hub
    chi_square = ((np.delete(partners, hub) - expected) ** 2 / expected).sum()
    assert stats.chi2.sf(chi_square, 4) > THRESHOLD


@pytest.mark.parametrize("size", [5, 30, 200])
def test_marks_of_zero_get_no_edge(backend, method, size):
    marks = np.resize([0, 4.0, 0, 9, 0, 0, 1], size)
    marks[-1] = 0
    edges = clans_with(marks, 200, method=method, backend=backend) % size
    assert np.array_equal(np.unique(edges), np.flatnonzero(marks))
    assert not len(clans_with(0 * marks, 3, method=method, backend=backend))


@pytest.mark.parametrize("kept", [1, 0.4])
def test_root_pairs_need_a_wild_end_or_one_label(backend, method, kept):
    marks = 2000 * np.array([3, 1, 2, 0, 5, 1, 1, 4, 2, 2, 0.5, 3])
    wild, label = np.isin(np.arange(12), [0, 3, 4, 9, 11]), np.arange(12) // 3
    params = hag.Params(4, 1, 3, q0=1, q1=0, q2=0, phi=0, sigma=0, omega=0, root_agreement=kept)
    sample = hag.generate(params, 1, marks=marks, wild=wild, method=method, backend=backend)
    survives = np.where(label[:, None] == label, kept, wild[:, None] | wild)
    chances, edges = pair_chances(marks) * survives, rows(sample.graph)
    assert_pairs_follow(edges, chances)
    assert abs(len(edges) - mean_pairs(marks.sum()) * chances.sum()) < 4.5 * len(edges) ** 0.5


@pytest.mark.parametrize("chiefdoms", [(3, 3), (2, 1, 3)])
def test_every_level_of_a_deep_tree_has_its_pairs(backend, method, chiefdoms):
    params = hag.TreeParams((2, 3, 2, 2), (0.3, 0.3, 0.2, 0.2), 2, phi=8, sigma=0.5, omega=0.3)
    if len(set(chiefdoms)) > 1:
        params = params.replace(branching=(3, 1, 2, 2), chiefdom_sizes=chiefdoms)
    sample = hag.generate(params, 2, levels=True, method=method, backend=backend)
    mark, wild, vertex = host(sample.truth.mark), host(sample.truth.wild), np.arange(24)
    allowed = (vertex[:, None] // 4 == vertex // 4) | wild[:, None] | wild
    for depth, sizes in enumerate([[24], 4 * np.array(chiefdoms), [4] * 6, [2] * 12]):
        edges = rows(sample.graph)[host(sample.edge_level) == depth]
        for first, end in pairwise([0, *np.cumsum(sizes)]):
            group = slice(first, end)
            own = edges[(first <= edges[:, 0]) & (edges[:, 0] < end)] - first
            chances = pair_chances(mark[group]) * allowed[group, group]
            assert_pairs_follow(own, chances)
            expected = mean_pairs(params.q[depth] * mark[group].sum()) * chances.sum()
            assert abs(len(own) - expected) < 4.5 * expected**0.5


@pytest.mark.parametrize("backend", ["cpu", SLOW_CUDA], indirect=True)
def test_a_tribe_of_a_million_vertices(backend):
    size = 1_000_000
    marks = np.resize([0.05, 0.6, 0, 2.0], size)
    params = hag.Params(b0=1, b1=size, b2=1, q0=0, q1=1, q2=0, phi=0, sigma=0, omega=0)
    edges = rows(hag.generate(params, 1, marks=marks, method="direct", backend=backend).graph)
    assert abs(len(edges) - marks.sum() / 2) < 4.5 * marks.sum() ** 0.5 / 2
    valency = np.bincount(edges.ravel(), minlength=size).reshape(-1, 4)
    assert not valency[:, 2].any()
    for column in (0, 1, 3):
        assert_follows(valency[:, column], stats.poisson(marks[column]))
    assert_pairs_follow(edges // (size // 20), pair_chances(np.ones(20)) + np.eye(20) / 400)
