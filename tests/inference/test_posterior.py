"""A posterior's intervals cover the truth, and a graph outside the simulations gets none."""

import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hag_gpu as hag
from bench.coverage import covered_by, unequal
from bench.fitting import observed
from bench.posteriors import NAMES, PRIOR, Tables, from_prior, with_chiefdoms
from hag_gpu.inference.learning import LearntMap
from tests.helpers import FIVE_TRIBES, SMALL, shuffled

pytestmark = pytest.mark.usefixtures("cpu")
TINY = FIVE_TRIBES.replace(b1=3, b2=10)


def test_the_draws_are_joint_and_narrower_than_the_prior(first_day):
    draws, table = first_day.draws, first_day.table
    assert (first_day.is_plausible, first_day.outlying) == (True, ())
    assert list(draws) == list(first_day.intervals) == list(NAMES)
    assert all(abs(x.mean() - getattr(FIVE_TRIBES, k)) < 4 * x.std() for k, x in draws.items())
    assert (draws.q0 + draws.q1 + draws.q2).to_numpy() == pytest.approx(1)
    assert (draws.std() < table[list(NAMES)].std() / 2).all()
    assert len(FIVE_TRIBES.vary(draws.drop(columns="n_vertices"))) == len(draws)
    found = json.loads(json.dumps(first_day.to_dict()))
    assert found["held"] == {"b2": 25, "root_agreement": 1}
    assert first_day.to_pandas()["median"].tolist() == [*found["medians"].values()]
    assert "dirichlet(1.5, 1.5, 3)" in str(first_day)
    assert "assume b2 = 25" in first_day.verdict


def test_the_learnt_posterior_of_a_normal_mean_is_the_exact_one():
    """With a standard normal prior and noise of deviation 0.5, it is N(0.8 x, 0.2)."""
    random = np.random.default_rng(1)
    phi = random.standard_normal(3000)
    summaries = {"x": np.append(random.normal(phi, 0.5), 1), "seen_vertices": 100.0}
    draws = LearntMap(pd.DataFrame({"phi": phi}), pd.DataFrame(summaries)).draws()
    assert stats.kstest(draws.phi, stats.norm(0.8, 0.2**0.5).cdf).statistic < 0.05


@pytest.mark.slow
@pytest.mark.parametrize("shape", [FIVE_TRIBES, unequal(FIVE_TRIBES.replace(simple=True))])
def test_intervals_cover_nine_times_in_ten(shape):
    """The 280 intervals are correlated, so their share has a deviation of about 2.5%."""
    tables, hits = Tables(b2=25), []
    for seed, truth in enumerate(from_prior(shape, 40, 1)):
        hits += covered_by(tables.posterior(observed(truth, seed)), truth).values()
    assert len(hits) >= 37 * len(NAMES)
    assert 0.83 < np.mean(hits) < 0.97


@pytest.mark.parametrize(
    ("changes", "outlying"),
    [
        ({"phi": 4}, "log_valency_mean"),
        ({"sigma": 3.2}, "log_valency_sd"),
        ({"b2": 8, "b1": 25}, "clustering"),
    ],
)
def test_a_graph_outside_the_prior_gets_no_interval_and_is_told_why(table, changes, outlying):
    post = hag.posterior(observed(FIVE_TRIBES.replace(**changes), 2), simulations=table)
    assert (post.is_plausible, post.intervals, len(post.draws)) == (False, {}, 0)
    assert any(name.startswith(outlying) for name in post.outlying)
    assert post.outlying[0] in post.verdict
    assert post.to_pandas()[["median", "low", "high"]].isna().all(axis=None)
    assert json.loads(json.dumps(post.to_dict()))["medians"] == {}
    assert post.outlying[0] in [x.get_text() for x in post.plot().axes[0].get_yticklabels()]


def test_a_graph_that_needs_a_value_beyond_the_prior_gets_no_interval():
    graph = observed(FIVE_TRIBES, 2)
    post = hag.posterior(graph, b2=25, prior={"sigma": (1.35, 2)}, simulations=1000)
    assert "a value of sigma that is beyond the prior" in post.verdict
    assert not post.intervals


@pytest.mark.parametrize("changes", [{"omega": 0}, {"b0": 1, "b1": 40}])
def test_with_no_conflict_edge_the_roots_share_stays_open(changes):
    post = hag.posterior(observed(FIVE_TRIBES.replace(**changes), 1), b2=25, simulations=1000)
    assert post.intervals["q0"][1] > 0.1 > 3 * post.intervals["q0"][0]


def test_a_held_shape_is_among_the_assumptions():
    post = hag.posterior(observed(TINY, 1), b1=3, simulations=500)
    assert post.held["b1"] == 3
    assert "assume b1 = 3" in post.verdict


@pytest.mark.slow
def test_with_nothing_held_the_clans_are_found_and_no_draws_pile_up():
    truth = FIVE_TRIBES.replace(b0=10)
    table = hag.posterior(observed(truth, 1), simulations=3000).table
    for seed in range(2, 6):
        draws = hag.posterior(observed(truth, seed), simulations=table).draws
        assert draws.b2.median() == pytest.approx(25, rel=0.3)
        assert (draws.q1 < 0.005).mean() < 0.15


def test_chiefdoms_and_rings_are_not_plausible():
    deep = observed(with_chiefdoms(FIVE_TRIBES.replace(b0=8, b1=4, omega=0.2)), 1)
    assert "conflict far more" in hag.posterior(deep, b2=25, simulations=500).verdict
    ring = nx.connected_watts_strogatz_graph(400, 8, 0.1, seed=1)
    post = hag.posterior(
        hag.Graph(*np.transpose(ring.edges), np.arange(400) // 80), simulations=500
    )
    assert (post.is_plausible, post.intervals) == (False, {})


def test_simulations_take_the_graphs_own_shape():
    truth = SMALL.replace(b0=3, b2=10, tribe_sizes=[600, 300, 100], phi=0, sigma=1, simple=True)
    graph = observed(truth, 1)
    post = hag.posterior(graph, b2=10, simulations=500)
    sizes = np.array([sorted(json.loads(text)) for text in post.table.tribe_sizes])
    assert post.table.simple.all()
    assert np.abs(sizes / sizes.sum(axis=1, keepdims=True) - [0.1, 0.3, 0.6]).max() < 0.03
    assert post.table.seen_vertices.median() == pytest.approx(graph.n_vertices, rel=0.06)
    assert graph.n_vertices < 0.7 * post.intervals["n_vertices"][1]
    assert post.draws.n_vertices.median() == pytest.approx(1000, rel=0.2)


def test_a_row_of_the_table_can_be_drawn_again(table):
    row = table.iloc[7]
    values = {name: row[name] for name in ("b2", *NAMES[:-1])}
    params = FIVE_TRIBES.replace(**values, tribe_sizes=json.loads(row.tribe_sizes))
    seen = hag.summarise(
        hag.generate(params, int(row.seed), method="direct").graph, statistics="summaries"
    )
    assert seen["log_valency_mean"] == pytest.approx(row.log_valency_mean)


def test_a_seed_gives_the_same_posterior_for_any_order_of_ids():
    graph, options = observed(TINY, 1), {"b2": 10, "simulations": 500}
    first, again = (hag.posterior(x, **options) for x in (graph, shuffled(graph)[0]))
    assert first.intervals == again.intervals != {}
    assert hag.posterior(graph, **options, seed=None).intervals != first.intervals


@pytest.mark.parametrize("backend", ["numpy", "cuda"], indirect=True)
def test_another_backend_simulates_the_same_table(backend):
    prior = {"phi": (1, 2), "q0": (0.1, 0.3)}
    options = {"b1": 3, "b2": 10, "sigma": 1.2, "omega": 0.08, "prior": prior, "simulations": 500}
    graph = hag.generate(TINY, 1, backend="cpu").graph
    found, wanted = (hag.posterior(graph, **options, backend=x) for x in (backend, "cpu"))
    pd.testing.assert_frame_equal(found.table, wanted.table)
    assert found.intervals == wanted.intervals != {}


def test_the_figure_has_each_parameter_and_each_pair(first_day):
    axes = first_day.plot().axes
    assert [ax.get_title() for ax in axes if ax.get_title()] == list(NAMES)
    assert len(axes) == len(NAMES) * (len(NAMES) + 1) / 2


@pytest.mark.parametrize(
    ("graph", "options", "message"),
    [
        (hag.Graph([], [], [0, 1]), {}, "no edges"),
        (hag.Graph([0], [1], [0, 1]), {}, "Nothing to fit"),
        (None, {"simulations": 10}, "simulations must be a whole number from 500"),
        (None, {"simulations": pd.DataFrame(), "prior": PRIOR}, "its own prior"),
        (None, {"sigma": -1}, "sigma"),
    ],
)
def test_what_has_no_posterior_is_explained(graph, options, message):
    with pytest.raises(hag.HagError, match=message):
        hag.posterior(graph, **options)
