"""``fit(depth=4)`` finds the chiefdoms that are there, and no others."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hag_gpu as hag
from bench.chiefdoms import are_alike, chiefdoms_of, hidden, random_tree, uneven_wildness
from hag_gpu.cli.main import main
from hag_gpu.fitting import from_graph
from hag_gpu.fitting.chiefdoms import search
from hag_gpu.fitting.chiefdoms.model import landing_chances
from hag_gpu.fitting.result import named_values
from tests.helpers import SMALL, THREE_CHIEFDOMS, shuffled

pytestmark = pytest.mark.usefixtures("cpu")


def with_conflicts(counts, size=40):
    """Labels of one size, with this many conflict edges between random members of each pair."""
    one, other = np.repeat(
        np.triu_indices(len(counts), 1), counts[np.triu_indices(len(counts), 1)], 1
    )
    members = np.random.default_rng(0).integers(size, size=(2, len(one)))
    return hag.Graph(
        *(size * np.array([one, other]) + members), np.arange(size * len(counts)) // size
    )


def test_it_recovers_unequal_chiefdoms_and_both_rates():
    graph, chiefdom = hidden(THREE_CHIEFDOMS, 1)
    fit = hag.fit(graph, depth=4, b2=25)
    assert fit.chiefdoms.tolist() == chiefdom.tolist()
    assert (fit.good, fit.params.chiefdom_sizes) == (True, (5, 4, 3))
    assert fit.params.q == pytest.approx(THREE_CHIEFDOMS.q, rel=0.15)
    truth = named_values(THREE_CHIEFDOMS)
    covered = {name for name, (low, high) in fit.intervals.items() if low <= truth[name] <= high}
    assert len(covered) >= len(fit.intervals) - 2 >= 6
    assert {"n_chiefdoms", "q_chiefdom"} < set(fit.to_pandas().parameter)
    again = hag.generate(hag.TreeParams.from_json(fit.params.to_json()), 1).graph
    assert are_alike(chiefdoms_of(again), np.repeat([0, 1, 2], [5, 4, 3]))


@pytest.mark.parametrize("seed", range(6))
def test_every_label_is_put_in_its_chiefdom(seed):
    graph, chiefdom = hidden(random_tree(seed), seed)
    assert are_alike(chiefdoms_of(graph), chiefdom)


@pytest.mark.parametrize("clans", [12, 200])
@pytest.mark.parametrize("sizes", [(2, 2), (3, 2), (4, 3), (5, 3)])
def test_two_small_chiefdoms_are_found_from_few_edges_or_many(sizes, clans):
    tree = THREE_CHIEFDOMS.replace(branching=(2, 1, clans, 25), chiefdom_sizes=sizes)
    graph = hag.generate(tree, 2, method="direct").graph
    assert are_alike(chiefdoms_of(graph), np.repeat([0, 1], sizes))


def test_a_search_that_reaches_its_limit_says_so(hasty, monkeypatch):
    for module in (search, from_graph):
        monkeypatch.setattr(module, "MAX_CHIEFDOMS", 2)
    fit = hag.fit(hag.generate(THREE_CHIEFDOMS, 1).graph, depth=4, b2=25)
    assert (fit.chiefdoms.nunique(), fit.good) == (2, False)
    assert "may have more chiefdoms" in fit.verdict


def test_the_command_writes_a_tree_and_can_hold_values_from_it(
    hasty, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    hag.generate_folder(THREE_CHIEFDOMS, "graph", 1)
    command = ["fit", "graph", "--depth", "4"]
    assert main([*command, "--b2", "25", "--out", "deep.json"]) == 0
    first, _ = hag.read_params("deep.json"), capsys.readouterr()
    assert main([*command, "--params", "deep.json", "--hold", "b2,sigma", "--json"]) == 0
    again = json.loads(capsys.readouterr().out)
    assert (again["params"]["sigma"], again["params"]["chiefdom_sizes"]) == (first.sigma, [5, 4, 3])
    assert again["chiefdoms"] == [[0, 1, 2, 3, 4], [5, 6, 7, 8], [9, 10, 11]]


def test_labels_that_differ_only_in_wildness_form_no_chiefdoms():
    for seed in range(12):
        assert not chiefdoms_of(hag.generate(uneven_wildness(seed), seed).graph).any()


def test_real_counts_with_shuffled_labels_seldom_form_chiefdoms(data):
    graph = hag.project(data / "groceries" / "transactions.csv", data / "groceries" / "labels.csv")
    labels = (np.random.default_rng(seed).permutation(graph.labels) for seed in range(10))
    graphs = (hag.Graph(graph.source, graph.target, x, graph.weight) for x in labels)
    assert sum(chiefdoms_of(x).any() for x in graphs) <= 2


def test_with_none_it_says_so_and_returns_the_fit_of_depth_three(hasty):
    graph = hag.generate(SMALL, 1).graph
    deep, plain = (hag.fit(graph, depth=depth, b2=25) for depth in (4, 3))
    assert (plain.chiefdoms, deep.chiefdoms.tolist()) == (None, [0] * 6)
    assert deep.verdict.startswith(f"{plain.verdict} No chiefdoms were found")
    assert deep.params.branching[:2] == (1, 6)
    assert deep.params.q == pytest.approx((plain.params.q0, 0, plain.params.q1, plain.params.q2))


def test_chiefdoms_go_by_the_labels_names_and_one_with_no_conflict_is_noted(hasty):
    graph, n = hag.generate(THREE_CHIEFDOMS, 1).graph, THREE_CHIEFDOMS.n_vertices
    names = np.array([*"aAbBc", *"kKlL", *"xXy", "=alone"])[np.append(graph.labels, [12, 12])]
    edges = np.column_stack([np.append(graph.source, n), np.append(graph.target, n + 1)])
    fit = hag.fit(edges, dict(enumerate(names)), depth=4, b2=25)
    groups = json.loads(json.dumps(fit.to_dict()))["chiefdoms"]
    assert [*map(set, groups)] == [{*"aAbBc", "=alone"}, set("kKlL"), set("xXy")]
    assert "no conflict edge, 1 in all" in fit.notes[-1]
    assert "'K'" in str(fit)


def test_chiefdoms_with_different_rates_are_not_a_good_fit(hasty):
    graph = hag.generate(THREE_CHIEFDOMS.replace(chiefdom_sizes=(4, 4, 4)), 1).graph
    one, other = graph.labels[graph.source], graph.labels[graph.target]
    is_dropped = (one != other) & (one < 4) & (other < 4) & (np.arange(len(one)) % 4 > 0)
    thinned = hag.Graph(graph.source[~is_dropped], graph.target[~is_dropped], graph.labels)
    fit = hag.fit(thinned, depth=4, b2=25)
    assert (fit.good, fit.intervals) == (False, {})
    assert "at one rate" in fit.verdict


def test_the_order_of_ids_and_labels_does_not_matter():
    graph = hag.generate(THREE_CHIEFDOMS, 2).graph
    other, new = shuffled(graph)
    assert np.array_equal(chiefdoms_of(other)[other.labels[new]], chiefdoms_of(graph)[graph.labels])


@pytest.mark.parametrize("backend", ["numpy", "cuda"], indirect=True)
def test_a_streamed_graph_and_another_backend_give_the_same_fit(backend, hasty, tmp_path):
    params = THREE_CHIEFDOMS.replace(branching=(3, 4, 5, 10))
    hag.generate_folder(params, tmp_path / "graph", 1, backend="cpu")
    options = {"depth": 4, "b2": 10, "sigma": 1.2}
    wanted = hag.fit(hag.generate(params, 1, backend="cpu").graph, **options, backend="cpu")
    found = hag.fit(hag.open_graph(tmp_path / "graph"), **options, backend=backend)
    assert found.chiefdoms.tolist() == wanted.chiefdoms.tolist() == [0] * 5 + [1] * 4 + [2] * 3
    assert found.params.q == pytest.approx(wanted.params.q, abs=1e-3)


@settings(max_examples=25)
@given(st.integers(1, 9), st.sampled_from([0.2, 3, 100]), st.integers(0, 99))
def test_any_counts_get_chiefdoms_numbered_by_falling_size(labels, scale, seed):
    counts = np.rint(scale * np.random.default_rng(seed).pareto(1.5, (labels, labels))).astype(int)
    sizes = np.bincount(found := chiefdoms_of(with_conflicts(counts)))
    assert len(found) == labels
    assert sizes.tolist() == sorted(sizes, reverse=True)
    assert sizes.all()


def test_pairs_land_among_the_labels_as_often_as_predicted():
    sizes, chiefdom = np.array([50, 10, 20, 5, 15]), np.array([0, 0, 1, 1, 1])
    label = np.repeat(np.arange(5), sizes)
    way = (label[:, None] == label) + 1 * (chiefdom[label][:, None] == chiefdom[label])
    in_chiefdom = (way > 0) / (way > 0).sum(axis=1, keepdims=True) / len(label)
    expected = [np.bincount(way.ravel()) / way.size, np.bincount(way.ravel(), in_chiefdom.ravel())]
    assert landing_chances(sizes, (2, 3)) == pytest.approx(np.array(expected))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"depth": 5}, "depth must be"),
        ({"depth": 4, "method": "paper"}, "cannot tell of chiefdoms"),
        ({"depth": 4, "b0": 3}, "b0 cannot be held"),
        ({"depth": 4, "q0": 0.1, "q1": 0.1, "q2": 0.6}, "hold at most two"),
    ],
)
def test_what_cannot_be_fitted_at_depth_four_is_explained(options, message):
    with pytest.raises(hag.ParameterError, match=message):
        hag.fit(hag.Graph([0], [1], [0, 1]), **options)
