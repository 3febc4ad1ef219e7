import pickle
from collections import Counter

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hag_gpu as hag
from tests import literal
from tests.helpers import SMALL, host, rows, shuffled

ENDS = st.tuples(st.integers(0, 15), st.integers(0, 15)).filter(lambda edge: edge[0] != edge[1])


@settings(max_examples=25)
@given(
    edges=st.lists(ENDS, max_size=70), labels=st.lists(st.integers(0, 2), min_size=16, max_size=16)
)
def test_everything_agrees_with_networkx_and_the_definitions(backend, edges, labels):
    graph = hag.Graph(*np.array(edges, int).reshape(-1, 2).T, labels)
    stats = hag.measure(graph, backend=backend)
    expected = literal.observables(edges, labels.__getitem__, 16)
    assert (stats.d_a, stats.d_c, stats.p_c, stats.kappa_a) == pytest.approx(expected, abs=1e-12)
    assert (stats.n_edges, stats.n_distinct_edges) == (len(edges), len(set(map(frozenset, edges))))

    for kind in ("agreement", "conflict"):
        ours = [(u, v) for u, v in edges if (labels[u] == labels[v]) == (kind == "agreement")]
        multigraph = nx.empty_graph(16, nx.MultiGraph)
        multigraph.add_edges_from(ours)
        simple, subgraph = nx.Graph(multigraph), getattr(graph, kind)()
        assert host(getattr(stats, f"{kind}_valency")).tolist() == [d for _, d in multigraph.degree]
        assert host(getattr(stats, f"{kind}_neighbours")).tolist() == [d for _, d in simple.degree]
        repeats = Counter(Counter(map(frozenset, ours)).values())
        assert dict(zip(*map(host, stats.multiplicities(kind)), strict=True)) == repeats
        if kind == "agreement":
            assert host(stats.clustering) == pytest.approx(list(nx.clustering(simple).values()))
        number = {v: i for i, part in enumerate(nx.connected_components(simple)) for v in part}
        assert dict(enumerate(host(hag.components(subgraph, backend=backend)))) == number
        in_core = host(hag.two_core(subgraph, backend=backend))
        assert set(np.flatnonzero(in_core)) == set(nx.k_core(simple, 2))


def test_clustering_on_a_generated_graph_agrees_with_igraph_in_any_order(backend):
    pytest.importorskip("igraph")
    graph = hag.generate(SMALL.replace(b1=44), 1, backend="numpy").graph
    stats = hag.measure(graph, backend=backend)
    expected = graph.agreement().to_igraph().transitivity_local_undirected(mode="zero")
    np.testing.assert_allclose(host(stats.clustering), expected, atol=1e-12)
    assert hag.measure(shuffled(graph)[0], backend=backend).to_dict() == stats.to_dict()
    assert hag.measure(graph.collapse(), backend=backend).to_dict() == stats.to_dict()


def test_kappa_a_is_a_mean_over_the_vertices_with_an_agreement_edge(backend):
    """The graph is a triangle with a tail, a vertex with only conflict, and an isolated one."""
    graph = hag.Graph([0, 1, 2, 2, 3], [1, 2, 0, 3, 4], [0, 0, 0, 0, 1, 0])
    assert hag.measure(graph, backend=backend).kappa_a == pytest.approx((1 + 1 + 1 / 3 + 0) / 4)


def test_results_can_be_pickled(cpu):
    stats = hag.measure(hag.generate(SMALL, 1).graph)
    assert pickle.loads(pickle.dumps(stats)).to_pandas().equals(stats.to_pandas())


def test_a_hub_and_counts_past_32_bits(backend):
    spokes = np.arange(1, 70_001)
    source, target = np.append(0 * spokes, 1), np.append(spokes, 2)
    stats = hag.measure(hag.Graph(source, target, 0 * source, 0 * source + 2**33), backend=backend)
    assert stats.n_edges == 70_001 * 2**33
    assert host(stats.clustering)[0] == pytest.approx(2 / (70_000 * 69_999))


def test_the_two_core_of_a_long_tail(backend):
    path = np.arange(50_000)
    graph = hag.Graph(np.append(path[:-1], 0), np.append(path[1:], 2), 0 * path)
    assert np.flatnonzero(host(hag.two_core(graph, backend=backend))).tolist() == [0, 1, 2]


@pytest.mark.parametrize("pulls", [(3, 5), (1, 2, 3), (10**5, 1, 2, 3), (10**4, 10**3, 1, 2, 2)])
def test_weights_that_are_products_are_what_equal_mixing_expects(backend, pulls):
    one, other = np.triu_indices(len(pulls), 1)
    weight = np.outer(pulls, pulls)[one, other]
    graph = hag.Graph(one, other, np.arange(len(pulls)), weight)
    assert host(hag.measure(graph, backend=backend).supergraph.expected) == pytest.approx(weight)


def test_the_supergraph_counts_conflict_and_equal_mixing_keeps_each_total(backend):
    params = SMALL.replace(b0=4, tribe_sizes=[200, 400, 800, 1600])
    graph = hag.generate(params, 1, backend=backend).graph
    table = hag.measure(graph, backend=backend).supergraph.to_pandas()
    pairs = Counter(map(tuple, np.sort(host(graph.labels)[rows(graph.conflict())]).tolist()))
    assert {(row.source, row.target): row.weight for row in table.itertuples()} == pairs
    for label in range(4):
        touching = table[(table.source == label) | (table.target == label)]
        assert touching.expected.sum() == pytest.approx(touching.weight.sum(), rel=1e-3)
