"""A fit to an unusual graph, or with wrong values held, claims only what it checked."""

import networkx as nx
import numpy as np
import pytest

import hag_gpu as hag
from bench.coverage import covered_by
from bench.fitting import errors, observed
from hag_gpu.fitting.simulation import miniature, simulator
from hag_gpu.model.observables import OBSERVABLES
from tests.helpers import BASE, SMALL

pytestmark = pytest.mark.usefixtures("cpu")


def assert_judged_as_returned(fit):
    again = hag.sweep(fit.params, 24, seed=9, method="direct")
    for name, row in fit.observables.items():
        assert row.model == pytest.approx(again[name].mean(), abs=1.2 * again[name].std())
        assert row.spread == pytest.approx(again[name].std(), rel=0.6)
    assert all(low <= getattr(fit.params, k) <= high for k, (low, high) in fit.intervals.items())


@pytest.mark.slow
def test_a_held_b1_that_cannot_be_right_is_a_poor_fit():
    fit = hag.fit(hag.generate(BASE, 1).graph, b1=150)
    assert (fit.params.b1, fit.params.b2, fit.good, fit.intervals) == (150, 5, False, {})
    assert fit.verdict.startswith("Poor fit: the model does not reproduce kappa_a (3")
    assert_judged_as_returned(fit)


def test_a_held_b1_that_is_right_gives_b2():
    fit = hag.fit(observed(BASE, 1), b1=30)
    assert (fit.params.b2, fit.params.n_vertices, fit.good) == (25, 7500, True)
    assert_judged_as_returned(fit)


def test_a_wrong_b2_gets_no_intervals_even_if_the_observables_pass():
    fit = hag.fit(observed(BASE, 1), b2=33)
    assert fit.verdict.startswith("Partial fit")
    assert "both its degrees and its clans" in fit.verdict
    assert "A held value may be the cause" in fit.verdict
    assert not fit.intervals


def test_clans_of_two_are_found(hasty):
    truth = BASE.replace(b2=2, b1=375)
    fit = hag.fit(observed(truth, 2))
    assert (fit.params.b2, fit.intervals["b2"], fit.good) == (2, (2, 2), True)
    assert max(errors(fit.params, truth).values()) < 12


@pytest.mark.slow
def test_heavy_tails_are_unstable_but_keep_their_estimates():
    truth = BASE.replace(sigma=3, phi=0)
    fit = hag.fit(observed(truth, 3))
    assert (fit.params.q0, fit.params.sigma) == pytest.approx((0.19, 3), abs=0.15)
    assert (fit.observables["d_c"].status, fit.good) == ("unstable", False)
    assert covered_by(fit, truth)["sigma"]


@pytest.mark.slow
def test_a_start_with_the_wrong_clans_is_left_behind():
    """Large sparse clans give these valencies and this clustering nearly as well."""
    truth = hag.Params(
        b0=13, b1=143, b2=4, q0=0.27, q1=0.47, q2=0.26, phi=1.0, sigma=0.83, omega=0.07
    )
    low, high = hag.fit(observed(truth, 1)).intervals["b2"]
    assert low <= 4 <= high < 12


@pytest.mark.parametrize(
    ("changes", "held", "unidentified"),
    [
        ({}, {}, ()),
        pytest.param({"q1": 0.76, "q2": 0.05}, {}, ("b2", "q1", "q2"), marks=pytest.mark.slow),
        ({"omega": 0, "b1": 10}, {"b2": 25}, ("q0", "q1", "q2", "phi", "omega")),
        ({"omega": 0, "b1": 10}, {"q0": 0.19, "b2": 25}, ("omega",)),
    ],
)
def test_what_the_graph_cannot_tell_is_named_and_has_no_interval(changes, held, unidentified):
    truth = BASE.replace(**changes)
    fit = hag.fit(observed(truth, 1), **held)
    assert fit.unidentified == unidentified == tuple(fit.to_dict()["unidentified"])
    estimated = {"b2", "q0", "q1", "q2", "phi", "sigma", "omega", "n_vertices"} - held.keys()
    assert fit.intervals.keys() == estimated - set(unidentified)
    assert all(name in fit.verdict.splitlines()[2] for name in unidentified)
    assert list(covered_by(fit, truth).values()).count(False) <= 1


@pytest.mark.slow
def test_intervals_are_as_wide_as_the_estimates_vary():
    """Half a 90% interval is 1.64 deviations. Pooled over 12 graphs, the ratio is good to 12%."""
    truth, scores = BASE.replace(b1=12, sigma=1.2, omega=0.15), []
    for seed in range(12):
        fit = hag.fit(observed(truth, seed), b2=25, seed=seed)
        for name, (low, high) in fit.intervals.items():
            scores.append(((low + high) / 2 - getattr(truth, name)) / ((high - low) / 2))
    assert len(scores) >= 11 * 7
    assert 1.64 * np.sqrt(np.mean(np.square(scores))) == pytest.approx(1, abs=0.25)


@pytest.mark.slow
def test_one_large_label_is_no_trouble():
    truth = BASE.replace(b0=2, tribe_sizes=[13500, 1500])
    for seed in (1, 2):
        fit = hag.fit(observed(truth, seed), b2=25)
        assert (fit.good, fit.unidentified) == (True, ())
        assert (fit.params.q0, fit.params.q2) == pytest.approx((0.19, 0.71), abs=0.03)
        assert "mixing" not in fit.verdict  # two labels can mix in only one way


def test_a_handful_of_conflicts_tells_nothing_of_the_root(hasty):
    fit = hag.fit(observed(BASE.replace(b0=2, tribe_sizes=[1475, 25]), 2), b2=25)
    assert {"q0", "q1", "omega"} <= set(fit.unidentified)


@pytest.mark.parametrize(
    "held", [{"b0": 3}, {"b0": 8}, {"tribe_sizes": [800] + [200] * 5}, {"b1": 8, "method": "paper"}]
)
def test_held_tribes_must_be_like_the_labels(hasty, held):
    fit = hag.fit(observed(SMALL, 1), b2=25, **held)
    assert (fit.good, fit.intervals) == (False, {})
    assert "not those that were held" in fit.verdict


def test_observables_with_no_conflict_tell_no_share(hasty):
    seen = hag.Observables(d_a=13.3, d_c=0, p_c=0, kappa_a=0.356)
    fit = hag.fit(seen, b0=10, b1=10, b2=25, sigma=1.5)
    assert (fit.unidentified, fit.intervals) == (("q0", "q1", "q2", "phi", "omega"), {})


def test_one_heavy_row_does_not_sway_the_papers_method(hasty):
    simple = hag.generate(BASE, 1).graph.simple()
    weight = np.append(70_000, np.ones(len(simple.source) - 1, int))
    heavy = hag.Graph(simple.source, simple.target, simple.labels, weight)
    assert hag.fit(heavy, method="paper").params == hag.fit(simple, method="paper").params


def test_a_stray_repeat_does_not_switch_the_model(hasty):
    simple = hag.generate(BASE, 1).graph.simple()
    stray = hag.Graph(*(np.append(x, x[0]) for x in (simple.source, simple.target)), simple.labels)
    with_it, without = hag.fit(stray, b2=25), hag.fit(simple, b2=25)
    assert with_it.params == without.params
    assert with_it.params.q0 == pytest.approx(0.19, abs=0.03)
    assert "repeats too few pairs" in with_it.notes[0] in " ".join(str(with_it).split())


def test_a_sparse_multigraph_stays_one(hasty):
    truth = BASE.replace(b1=3, b2=250, phi=0.5, sigma=0.8)
    graph = hag.generate(truth, 1).graph
    assert len(graph.simple().source) > 0.98 * len(graph.source)
    assert not hag.fit(graph, b2=250).params.simple


@pytest.mark.slow
def test_the_airports_do_not_pass_by_being_unstable(data, hasty):
    fit = hag.fit(data / "openflights")
    assert fit.observables["d_c"].status in ("unstable", "missed")
    assert (fit.good, fit.intervals, len(fit.verdict.splitlines())) == (False, {}, 3)
    # The search is so unstable here that the last bit of a matrix product decides which it is.
    assert "only mimic" in fit.verdict or fit.verdict.startswith("Poor fit")


@pytest.mark.parametrize(
    ("size", "held"), [(40, {"b2": 8, "sigma": 0.3}), pytest.param(200, {}, marks=pytest.mark.slow)]
)
def test_a_ring_gets_parameters_that_only_mimic_it(hasty, size, held):
    ring = nx.connected_watts_strogatz_graph(6 * size, 8, 0.1, seed=1)
    fit = hag.fit(hag.Graph(*np.transpose(ring.edges), np.arange(6 * size) // size), **held)
    assert (fit.good, fit.intervals) == (False, {})
    assert "only mimic" in fit.verdict


def test_labels_that_cluster_spoil_the_fit(hasty):
    deep = hag.TreeParams((4, 4, 20, 25), (0.05, 0.14, 0.1, 0.71), 2, 1.79, 1.5, 0.08)
    fit = hag.fit(observed(deep, 1), b2=25)
    assert (fit.good, fit.intervals) == (False, {})
    assert fit.verdict.splitlines()[1:] == [
        "Not like the model: some pairs of its labels conflict far more than others. To look for "
        "chiefdoms, groups of labels that conflict among themselves, fit with depth=4.",
        "No estimate has an interval.",
    ]


def test_tribes_too_large_to_search_whole_are_still_checked_whole(monkeypatch):
    monkeypatch.setattr(simulator, "MAX_SIMULATED_PAIRS", 6e4)
    monkeypatch.setattr(miniature, "MIN_CLANS", 1)
    truth = BASE.replace(b0=3, b1=130, q1=0.4, q2=0.41)
    fit = hag.fit(observed(truth, 1), b2=25)
    again = hag.sweep(fit.params, 8, seed=9)[list(OBSERVABLES)].mean()
    assert fit.observables["kappa_a"].model == pytest.approx(again.kappa_a, rel=0.05)
    assert fit.params.q1 == pytest.approx(0.4, abs=0.03)
    assert not fit.intervals
    assert "too large to simulate" in fit.verdict
