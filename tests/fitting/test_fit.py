import json
import re

import numpy as np
import pytest

import hag_gpu as hag
from bench.fitting import DBLP, DBLP_SHAPE, JUDGED, errors, observed
from hag_gpu.batching.costs import load_of
from hag_gpu.fitting.simulation import simulator
from tests.helpers import SMALL, shuffled

TRUTH = hag.PRESETS["typical"].replace(b0=30, sigma=1.8, omega=0.08)


def test_it_recovers_the_parameters_from_the_graph_alone(cpu):
    fit = hag.fit(graph := observed(TRUTH, 1))
    assert max(errors(fit.params, TRUTH).values()) < 8
    assert fit.params.b2 == pytest.approx(25, rel=0.2)
    assert fit.good
    covered = [fit.intervals[k][0] <= getattr(TRUTH, k) <= fit.intervals[k][1] for k in JUDGED]
    assert sum(covered) >= 5
    assert fit.n_invisible == fit.params.n_vertices - graph.n_vertices > 0
    assert all(high - low < 0.3 * high for low, high in map(fit.intervals.get, JUDGED))


@pytest.mark.slow
def test_a_graph_with_no_multiplicities_gets_a_collapsed_model(cpu):
    fit = hag.fit(observed(TRUTH, 2).simple(), b2=25)
    assert max(errors(fit.params, TRUTH).values()) < 10
    drawn = hag.measure(hag.generate(fit.params.scaled(0.2), 1).graph)
    assert drawn.n_edges == drawn.n_distinct_edges


def test_neither_the_order_of_ids_nor_the_backend_matters(backend, hasty, monkeypatch):
    monkeypatch.setattr(simulator, "SEARCH_BUDGET", 0)  # one step of each search is enough
    monkeypatch.setattr(simulator, "REPLICATES", 3)
    graph = hag.generate(SMALL.replace(b1=3, sigma=1), 1, backend="numpy").graph
    reference = hag.fit(graph, b2=25, backend="numpy" if backend == "numpy" else "cpu")
    assert hag.fit(shuffled(graph)[0], b2=25, backend=backend).params == reference.params


def test_held_parameters_stay_and_the_rest_are_fitted(cpu, hasty):
    fit = hag.fit(observed(SMALL, 1), b1=12, b2=25, sigma=1.6, q1=0.1)
    assert (fit.params.b1, fit.params.b2, fit.params.sigma, fit.params.q1) == (12, 25, 1.6, 0.1)
    assert fit.params.phi == pytest.approx(SMALL.phi, abs=0.15)
    assert not {"sigma", "q1"} & fit.intervals.keys()
    assert hag.fit(observed(SMALL, 1), **SMALL.to_dict()).params == SMALL


def test_the_model_keeps_unequal_label_sizes(cpu, hasty):
    truth = SMALL.replace(b0=4, tribe_sizes=[3000, 1000, 500, 100])
    fitted = hag.fit(observed(truth, 1), b2=25).params
    assert fitted.tribe_sizes == pytest.approx(truth.tribe_sizes, rel=0.1)


@pytest.mark.slow
def test_dblp_needs_root_agreement_and_says_so(cpu):
    fit = hag.fit(DBLP, **DBLP_SHAPE)
    mean = hag.sweep(fit.params, 6, seed=5)[list(vars(DBLP))].mean()
    assert mean.to_dict() == pytest.approx(vars(DBLP), rel=0.03)
    assert "root_agreement was lowered" in fit.verdict


def test_observables_within_reach_keep_the_papers_model(cpu, hasty):
    truth = SMALL.replace(b1=100, sigma=1.2)
    seen = hag.Observables(**hag.sweep(truth, 30, seed=1)[list(vars(DBLP))].mean())
    fit = hag.fit(seen, b0=6, b1=100, b2=25, sigma=1.2)
    assert fit.params.root_agreement == 1
    assert (fit.params.q2, fit.params.phi) == pytest.approx((truth.q2, truth.phi), rel=0.1)


@pytest.mark.slow
def test_a_real_graph_is_not_passed_off_as_the_model(cpu, data):
    graph = hag.read_graph(data / "cora")
    fit, stats = hag.fit(graph), hag.measure(graph)
    drawn = hag.sweep(fit.params, 20, seed=1)[list(vars(DBLP))].mean()
    assert drawn.to_dict() == pytest.approx({k: getattr(stats, k) for k in vars(DBLP)}, rel=0.1)
    assert not fit.good


RING = np.arange(60), (np.arange(60) + 1) % 60
DEGENERATE = {
    "one label": (*RING, np.zeros(60, int)),
    "no agreement": (*RING, np.arange(60) % 2),
    "a label each": (*RING, np.arange(60)),
    "no conflict": ([0, 1, 2, 3, 4], [1, 2, 0, 4, 5], [0, 0, 0, 1, 1, 1]),
    "one edge": ([0], [1], [0, 0]),
    "one heavy edge": ([0, 1], [1, 2], [0, 0, 1], [10**12, 1]),
    "a star": (np.zeros(9, int), np.arange(1, 10), np.arange(10) % 3),
}


@pytest.mark.parametrize("method", ["likelihood", "paper"])
@pytest.mark.parametrize("name", DEGENERATE)
def test_degenerate_graphs_get_a_result_or_a_reason(cpu, hasty, name, method):
    graph = hag.Graph(*DEGENERATE[name])
    if name == "one heavy edge":
        with pytest.raises(hag.CapacityError, match=r"graph\.simple\(\)"):
            hag.fit(graph, method=method)
        return
    fit = hag.fit(graph, method=method)
    json.dumps(fit.to_dict(), allow_nan=False)
    assert len(fit.to_pandas()) == 11
    assert (fit.good, fit.intervals) == (False, {})
    assert re.search("Nothing to fit|too few to tell much", fit.verdict)


@pytest.fixture
def simulated(monkeypatch):
    """Record the load of each graph that a fit simulates."""
    loads, simulate = [], simulator.simulate

    def counted(backend, trees, seeds, *rest):
        loads.extend([load_of(tree) for tree in trees] * len(seeds))
        return simulate(backend, trees, seeds, *rest)

    monkeypatch.setattr(simulator, "simulate", counted)
    return loads


MANY = np.arange(1, 300_000)


def test_hasty_tests_do_get_fewer_replicates(cpu, hasty, simulated):
    hag.fit(DBLP, method="paper", **DBLP_SHAPE | {"b1": 2})
    assert len(simulated) == simulator.REPLICATES / 3 == 2


@pytest.mark.parametrize(
    ("source", "labels", "reason"),
    [
        (0 * MANY, np.arange(300_000) % 3, "299,999 of the 300,000 .* exactly 1"),
        (MANY - 1, np.arange(300_000) // 3, "exactly 2"),
        (MANY // 7, np.maximum(np.arange(300_000), 1), "a label to themselves"),
        (np.where(MANY % 3, 0, MANY - 1), np.arange(300_000) % 3, "mostly a star"),
    ],
    ids=["star", "path", "ids for labels", "noisy star"],
)
@pytest.mark.parametrize("method", ["likelihood", pytest.param("paper", marks=pytest.mark.slow)])
def test_with_nothing_to_fit_it_gives_up_at_once(cpu, simulated, source, labels, reason, method):
    fit = hag.fit(hag.Graph(source, MANY, labels), method=method)
    assert re.match(f"Nothing to fit: .*{reason}", fit.verdict)
    assert (fit.good, fit.intervals) == (False, {})
    assert sum(simulated) < 2 * simulator.MAX_SIMULATED_PAIRS


def test_a_fit_that_gives_up_still_counts_the_invisible(cpu):
    assert hag.fit(hag.Graph(0 * MANY[:500], MANY[:500], np.arange(600) % 3)).n_invisible == 99


def test_unlisted_isolated_vertices_are_estimated_with_a_note(cpu, hasty):
    listed, hidden = (hag.fit(x, b2=25) for x in (hag.generate(SMALL, 1).graph, observed(SMALL, 1)))
    assert (listed.params.n_vertices, listed.notes) == (1800, ())
    assert hidden.params.sigma == pytest.approx(listed.params.sigma)
    assert hidden.params.n_vertices == pytest.approx(1800, rel=0.05)
    assert "a vertex with no edge is not seen" in hidden.notes[0]


def test_classify_passes_on_that_there_was_nothing_to_fit(cpu):
    star = hag.Graph(0 * MANY[:500], MANY[:500], np.arange(501) % 3)
    assert "nothing to fit" in hag.classify(star).warning


def test_many_labels_cost_no_more_than_the_budget(cpu, simulated, monkeypatch):
    monkeypatch.setattr(simulator, "MAX_SIMULATED_PAIRS", 4e4)
    monkeypatch.setattr(simulator, "SEARCH_BUDGET", 0)
    truth = hag.Params(b0=20_000, b1=1, b2=3, q0=0.2, q1=0.1, q2=0.7, phi=1.5, sigma=1, omega=0.1)
    assert hag.fit(observed(truth, 1)).params.b0 == pytest.approx(20_000, rel=0.05)
    assert max(simulated) < 8e4
    assert len(simulated) <= 5 * 11 + 6 * simulator.REPLICATES  # five searches of one step


@pytest.mark.parametrize(
    ("graph", "options", "message"),
    [
        (hag.Graph([], [], [0, 1]), {}, "no edges"),
        (DBLP, {"b0": 9}, "Also give b1, b2, sigma"),
        (DBLP, {**DBLP_SHAPE, "omega": 0.1}, "not omega"),
        (hag.Graph([0], [1], [0, 1]), {"q0": 0.8, "q1": 0.8}, "more than 1"),
        (hag.Graph([0], [1], [0, 1]), {"phi": 40}, "far more half-edges"),
        (3.5, {}, "from a float"),
    ],
)
def test_what_cannot_be_fitted_is_explained(graph, options, message):
    with pytest.raises(hag.HagError, match=message):
        hag.fit(graph, **options)


@pytest.mark.slow
def test_a_search_that_runs_to_the_most_invisible_vertices_is_not_kept(cpu):
    """Random edges among labels of two vertices, on which the likelihood has no proper maximum."""
    random = np.random.default_rng(3)
    source, target = (random.integers(0, 60_000, 120_000) for _ in range(2))
    fit = hag.fit(hag.Graph(source, target, np.arange(60_000) // 2))
    assert fit.params.n_vertices == 60_000
