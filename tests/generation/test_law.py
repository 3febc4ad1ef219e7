"""Graphs against the paper's scripts, its tables and closed forms, to 4.5 standard errors."""

import numpy as np
import pytest
from scipy import stats

import hag_gpu as hag
from hag_gpu.model.expectations import expected_degrees
from tests import literal
from tests.helpers import SMALL, host, rows

LIMIT = 4.5
COLUMNS = ["n_edges", "n_distinct_edges", "occupied", "d_a", "d_c", "p_c", "kappa_a"]
# Seeds, means and standard deviations of a literal transcription of the scripts.
REFERENCE = {
    "typical": (
        60,
        [1.554e6, 442e3, 0.8085, 30.12, 0.96, 0.179, 0.4311],
        [27e3, 5e3, 0.0015, 0.36, 0.29, 0.019, 0.0024],
    ),
    "large": (
        16,
        [18.16e6, 5.553e6, 0.8305, 39.54, 0.821, 0.165, 0.4013],
        [9e4, 26e3, 0.0003, 0.19, 0.054, 0.005, 0.0016],
    ),
    "dblp": (
        20,
        [3.496e6, 1.222e6, 0.9894, 111.3, 29.9, 0.878, 0.4797],
        [45e3, 22e3, 0.0004, 1.1, 1.0, 0.004, 0.0024],
    ),
}


@pytest.mark.parametrize(("preset", "replicates"), [("typical", 16), ("large", 2), ("dblp", 8)])
def test_the_presets_give_the_reference_values(cpu, preset, replicates):
    seeds, mean, deviation = REFERENCE[preset]
    found = hag.sweep(hag.PRESETS[preset], replicates, seed=1)[COLUMNS].mean()
    error = np.array(deviation) * np.sqrt(1 / seeds + 1 / replicates)
    assert (abs(found - mean) < LIMIT * error).all(), found


@pytest.mark.parametrize(
    "shape", [(3, 3, 4), (1, 4, 5), (5, 1, 4), (4, 5, 1), (2, 2, 2), (1, 1, 2), (2, 1, 30)]
)
def test_small_trees_agree_with_the_literal_scripts(backend, shape):
    params, random = (
        hag.Params(*shape, 0.35, 0.25, 0.4, phi=1, sigma=1, omega=0.25),
        np.random.default_rng(1),
    )
    slow = []
    for _ in range(300):
        edges = [edge for level in literal.hag3_edges(random, params) for edge in level]
        distinct = len({frozenset(edge) for edge in edges})
        slow.append([*literal.observables(edges, lambda v: v[0], params.n_vertices), distinct])
    fast = hag.sweep(params, 600, seed=1, backend=backend)[[*COLUMNS[3:], "n_distinct_edges"]]
    error = np.sqrt(np.var(slow, axis=0) / len(slow) + fast.var() / len(fast))
    assert (abs(fast.mean() - np.mean(slow, axis=0)) <= LIMIT * error).all()


def test_edges_of_three_vertices_follow_the_literal_generator(backend):
    marks, random = np.array([0.5, 1.0, 2.0]), np.random.default_rng(2)
    slow = [
        sorted(map(sorted, literal.edge_generator(random, range(3), marks, 0.8)))
        for _ in range(4000)
    ]
    drawn = (hag.generate_edges(marks, 0.8, seed=seed, backend=backend) for seed in range(500))
    fast = [sorted(np.column_stack([*map(host, ends)]).tolist()) for ends in drawn]
    kinds = [kind for kind in set(map(str, slow)) if list(map(str, slow)).count(kind) > 60]
    table = [[list(map(str, side)).count(kind) for kind in kinds] for side in (slow, fast)]
    table = [
        [*counts, len(side) - sum(counts)] for counts, side in zip(table, (slow, fast), strict=True)
    ]
    assert stats.chi2_contingency(table).pvalue > 1e-4


@pytest.mark.parametrize(
    "params",
    [
        SMALL.replace(sigma=1),
        SMALL.replace(b2=2, phi=-0.5, sigma=0.8),
        SMALL.replace(sigma=1, q0=0.8, q2=0.1, root_agreement=0.3),
        SMALL.replace(b0=3, sigma=1, tribe_sizes=[40, 300, 1200], tribe_omega=[0.5, 0, 0.1]),
        SMALL.replace(marks=stats.gamma(0.7, scale=12)),
        hag.TreeParams((3, 4, 5, 10), (0.2, 0.3, 0.1, 0.4), 2, phi=1.5, sigma=1, omega=0.1),
    ],
)
def test_mean_degrees_are_those_of_the_closed_form(backend, params):
    found, expected = (
        hag.sweep(params, 60, seed=2, backend=backend),
        expected_degrees(params.as_tree()),
    )
    assert abs(found.d_a.mean() - expected.agreement.sum()) < LIMIT * found.d_a.sem()
    assert abs(found.d_c.mean() - expected.conflict.sum()) < LIMIT * found.d_c.sem()


def test_the_block_model_has_its_expected_edges_and_no_clustering(backend):
    found = hag.measure(
        hag.generate(
            hag.Params.block_model(4, 5000, within=6, anywhere=2), 1, backend=backend
        ).graph
    )
    assert (found.d_a, found.d_c) == pytest.approx((6 + 2 / 4, 2 * 3 / 4), rel=0.03)
    assert found.kappa_a < 0.005


def test_a_tree_of_depth_four_concentrates_conflict_in_chiefdoms(backend):
    params = hag.TreeParams(
        (6, 5, 40, 25), (0.05, 0.15, 0.1, 0.7), 2, phi=1.8, sigma=0.8, omega=0.05
    )
    supergraph = hag.measure(hag.generate(params, 1, backend=backend).graph).supergraph
    inside = host(supergraph.source) // 5 == host(supergraph.target) // 5
    # A half-edge meets a given other label with chance 1/30 at the root, and 1/5 in a chiefdom.
    theory = (0.05 / 30 + 0.15 / 5) / (0.05 / 30)
    weight = host(supergraph.weight)
    assert (weight[inside].sum() / 60) / (weight[~inside].sum() / 375) == pytest.approx(
        theory, rel=0.15
    )
    assert host(supergraph.ratio)[inside].min() > 2


def test_depth_three_is_the_papers_model(backend):
    tree = hag.TreeParams((6, 12, 25), (0.19, 0.1, 0.71), 1, phi=1.79, sigma=1.6, omega=0.08)
    assert np.array_equal(*(rows(hag.generate(x, 3, backend=backend).graph) for x in (tree, SMALL)))
