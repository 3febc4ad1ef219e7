"""What detag finds, and what may not change it."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import softmax

import hag_gpu as hag
from bench import label_peers
from bench.trials import EIGHT, real_graph, sparse_graph, trial
from hag_gpu.detagging import edges, mislabelling, neighbourhoods
from hag_gpu.generation import chunks
from hag_gpu.graph import without_unlabelled
from tests.helpers import SMALL, host, shuffled

SCORES = ("mislabelled_score", "wild_score")


def blocks(labels=5, size=200, within=10, anywhere=3):
    params = hag.Params.block_model(labels, size, within=within, anywhere=anywhere)
    return hag.generate(params, 1, backend="numpy").graph.simple()


def same_scores(one, other, new=slice(None)):
    return all(np.array_equal(host(getattr(one, x)), host(getattr(other, x))[new]) for x in SCORES)


@pytest.mark.parametrize(
    ("kind", "floor"), [("relabel", 0.78), ("confusable", 0.68), ("roam", 0.72), ("missing", 0.6)]
)
@pytest.mark.slow
def test_it_beats_the_simple_rules_on_real_graphs(cpu, data, kind, floor):
    found = []
    for graph in (real_graph(data, name).simple() for name in EIGHT[:5]):
        seeds = range(1 if graph.n_vertices > 3000 else 3)  # a large graph has damage enough
        for case in (trial(graph, kind, seed) for seed in seeds):
            votes = label_peers.Votes(case.graph)
            rules = label_peers.conflict_share(votes), label_peers.two_hop_vote(votes)
            scores = [case.average_precision(x) for x in (case.detag_score(), *rules)]
            found += [scores] * (3 // len(seeds))
    detag, *rules = np.nanmean(found, axis=0)
    assert detag > max(floor, max(rules) + 0.03)


def test_planted_labels_are_found_counted_and_put_right(backend):
    graph = blocks()
    damaged, truth = hag.plant(graph, "relabel", seed=1)
    ranking, picked = hag.detag(damaged, backend=backend), truth.mislabelled
    assert np.mean(host(ranking.suggested_label)[picked] == graph.labels[picked]) > 0.9
    assert np.mean(host(ranking.suggested_label)[~picked] == graph.labels[~picked]) > 0.99
    assert ranking.by_label().expected_mislabelled.sum() == pytest.approx(picked.sum(), rel=0.15)
    assert picked[ranking.to_pandas().vertex[:30]].all()


@pytest.mark.parametrize("rate", [0.03, 0.2])
def test_chances_are_calibrated_where_the_graph_holds_no_other_errors(cpu, rate):
    damaged, truth = hag.plant(blocks(size=4000, within=4, anywhere=3), "relabel", rate, 1)
    chance = hag.detag(damaged).p_mislabelled
    for low, high in ((0, 0.1), (0.1, 0.5), (0.5, 0.9), (0.9, 1)):
        among = (low < chance) & (chance <= high)
        assert truth.mislabelled[among].mean() == pytest.approx(chance[among].mean(), abs=0.08)


@pytest.mark.parametrize(
    ("cliques", "size"),
    [(2, 5), (2, 30), (8, 5), (30, 5), pytest.param(3000, 5, marks=pytest.mark.slow)],
)
def test_one_wrong_label_in_a_perfect_graph_is_not_explained_away(cpu, cliques, size):
    ends = np.array(np.triu_indices(size, 1))[:, None] + size * np.arange(cliques)[:, None]
    labels = np.arange(cliques * size) // size
    assert hag.detag(hag.Graph(*ends.reshape(2, -1), labels)).p_mislabelled.max() < 0.05
    labels[0] = 1
    ranking = hag.detag(hag.Graph(*ends.reshape(2, -1), labels))
    assert (np.flatnonzero(ranking.likely_mislabelled), ranking.suggested_label[0]) == ([0], 0)


def test_labels_that_never_meet_their_own_are_learnt_too(cpu):
    source, target = np.indices((10, 10)).reshape(2, -1)
    labels = np.repeat([1, 0, 1], [1, 9, 10])
    flagged = hag.detag(hag.Graph(source, target + 10, labels)).likely_mislabelled
    assert np.flatnonzero(flagged).tolist() == [0]


def test_labels_that_say_nothing_accuse_nobody(cpu):
    graph = blocks()
    labels = np.random.default_rng(1).permutation(graph.labels)
    ranking = hag.detag(hag.Graph(graph.source, graph.target, labels))
    assert ranking.information < 0.02 < 0.8 < hag.detag(graph).information
    assert not ranking.likely_mislabelled.any()
    assert "says little" in str(ranking)


def random_graph(labels, degree, within=0.0):
    """Draw a share ``within`` of the edges inside a label. The labels must be sorted."""
    random = np.random.default_rng(1)
    source, target = random.integers(len(labels), size=(2, len(labels) * degree // 2))
    first, end = (np.searchsorted(labels, labels[source], side) for side in ("left", "right"))
    same_label = random.integers(first, end)
    target = np.where(random.random(len(source)) < within, same_label, target)
    return hag.Graph(source[source != target], target[source != target], labels).simple()


@pytest.mark.parametrize(
    "sizes",
    [[10] * 70, [2] * 200, [980, 20], [150] * 3 + [1] * 70, 160 // np.arange(1, 80)],
    ids=["equal", "pairs", "a minority", "singletons", "a power law"],
)
def test_the_sizes_of_labels_are_no_evidence(cpu, sizes):
    ranking = hag.detag(random_graph(np.repeat(np.arange(len(sizes)), sizes), 8))
    assert ranking.information < 0.05
    assert ranking.p_mislabelled.max() < 0.5


@pytest.mark.slow
def test_many_weak_labels_that_are_all_right_are_not_accused(cpu):
    labels = np.sort(np.random.default_rng(1).zipf(1.4, 2000) % 200)
    ranking = hag.detag(random_graph(labels, 8, within=0.2))
    assert ranking.information > 0.2
    assert ranking.likely_mislabelled.mean() < 0.005


def test_stray_edges_in_a_sparse_graph_are_not_taken_for_wrong_labels(cpu):
    for graph in (sparse_graph(2000, 5, 2, 0.85, seed) for seed in range(16)):
        chance = hag.detag(graph).p_mislabelled[graph.labels >= 0]
        assert np.mean(chance > 0.5) < 0.03
        assert chance.max() < 0.9


def test_a_model_that_knows_nothing_is_no_witness(cpu):
    for graph in (sparse_graph(2000, 2, 2, 0.85, seed) for seed in range(20, 26)):
        with pytest.warns(hag.InputWarning, match="no better than chance"):
            ranking = hag.detag(graph, pred_probs=np.full((2000, 2), 0.5))
        assert ranking.p_mislabelled.max() < 0.9


@pytest.mark.parametrize("labels", [2, 3])
@pytest.mark.parametrize("seed", range(3))
def test_a_flawless_model_finds_every_wrong_label(cpu, labels, seed):
    graph = sparse_graph(1000, labels, 8, 0, seed)
    damaged, truth = hag.plant(graph, "relabel", 0.1, 1)
    pred_probs = 0.97 * np.eye(labels)[graph.labels] + 0.03 / labels
    score = hag.detag(damaged, pred_probs=pred_probs).score(truth)
    assert min(score.precision, score.recall) > 0.95


def test_three_witnesses_are_enough_however_rare_errors_are(cpu):
    labels = np.arange(4000) // 4
    labels[2] = 500
    ranking = hag.detag(hag.Graph(*np.array(nx.ring_of_cliques(1000, 4).edges).T, labels))
    assert np.flatnonzero(ranking.likely_mislabelled).tolist() == [2]


@pytest.mark.parametrize(("labels", "budget"), [(9, 1 << 21), (30, 1 << 21), (30, 0)])
def test_many_labels_are_told_apart_from_far_away(cpu, labels, budget, monkeypatch):
    """Each label has a path, whose first 18 vertices lack it. With no budget they share entries."""
    monkeypatch.setattr(mislabelling, "DIFFUSION_BUDGET", budget)
    lengths = 30 + np.arange(labels) * (budget == 0)
    path, place = np.repeat(np.arange(labels), lengths), np.concatenate([*map(np.arange, lengths)])
    head = np.flatnonzero(place)
    graph = hag.Graph(head - 1, head, np.where(place < 18, -1, path), keep_unlabelled=True)
    is_right = hag.detag(graph).suggested_label == path
    assert is_right[(place > 8) & (place < 15)].mean() > 0.9


@pytest.mark.parametrize("rate", [0.01, pytest.param(0.3, marks=pytest.mark.slow)])
def test_wrong_labels_in_a_plain_graph_are_not_taken_for_vague_evidence(cpu, rate):
    graph = hag.generate(hag.PRESETS["typical"].scaled(0.02).replace(omega=0), 1).graph
    damaged, truth = hag.plant(graph.simple(), "relabel", rate, 1)
    score = hag.detag(damaged).score(truth)
    assert min(score.precision, score.recall) > 0.8


@pytest.mark.parametrize("seed", [4, 9, 31])
def test_a_few_crossing_edges_do_not_make_plain_evidence_vague(cpu, seed):
    rng, labels = np.random.default_rng(seed), np.arange(250) // 50
    wrong = rng.choice(250, 20, replace=False)
    labels[wrong] = (labels[wrong] + rng.integers(1, 5, 20)) % 5
    edges = np.transpose(nx.planted_partition_graph(5, 50, 0.25, 0.02, seed=seed).edges)
    flagged = np.flatnonzero(hag.detag(hag.Graph(*edges, labels)).likely_mislabelled)
    assert len(np.setxor1d(flagged, wrong)) <= 2


def test_a_few_labels_make_no_sure_suggestions(cpu):
    graph = blocks()
    labels = np.where(np.arange(graph.n_vertices) % 40, -1, graph.labels)
    ranking = hag.detag(hag.Graph(graph.source, graph.target, labels, keep_unlabelled=True))
    assert 0.5 < ranking.p_suggested[labels < 0].max() < 0.8


@pytest.mark.slow
def test_real_graphs_are_not_accused_for_weak_or_tiny_labels(cpu, data):
    assert np.mean(hag.detag(real_graph(data, "squirrel")).p_mislabelled > 0.9) < 0.02
    airports = real_graph(data, "openflights")
    ranking, is_tiny = hag.detag(airports), np.bincount(airports.labels)[airports.labels] <= 3
    assert ranking.likely_mislabelled[is_tiny].sum() < 3 < 100 < is_tiny.sum()
    assert (ranking.wild().conflict_valency > 0).all()


def test_unlabelled_vertices_are_witnesses_and_are_given_labels(cpu):
    graph = blocks(size=1000)
    case = trial(graph, "missing", 1)
    ranking, has_label = hag.detag(case.graph), case.graph.labels >= 0
    alone = np.zeros(graph.n_vertices)
    alone[has_label] = hag.detag(without_unlabelled(case.graph)).mislabelled_score
    assert case.average_precision(ranking.mislabelled_score) > case.average_precision(alone) + 0.15
    is_right = (ranking.suggested_label == graph.labels)[~has_label]
    assert is_right.mean() > 0.85
    assert ranking.p_suggested[~has_label].mean() == pytest.approx(is_right.mean(), abs=0.05)
    assert not ranking.likely_mislabelled[~has_label].any()


def test_a_label_is_heard_from_many_hops_away(cpu):
    """The graph is rings of 60 vertices, with a label on every fifth."""
    vertex = np.arange(6000)
    ring, onward = vertex // 60, vertex // 60 * 60 + (vertex + 1) % 60
    random = np.random.default_rng(1)
    leaves = random.integers(6000, size=3000)  # so that not all vertices are alike
    labels = np.append(np.where(vertex % 5, -1, ring % 4), np.full(3000, -1))
    ends = np.append(vertex, leaves), np.append(onward, 6000 + np.arange(3000))
    damaged, truth = hag.plant(hag.Graph(*ends, labels, keep_unlabelled=True), "relabel", seed=1)
    ranking = hag.detag(damaged)
    assert ranking.score(truth).average_precision > 0.5
    assert 0.4 < ranking.information < 0.9  # more would mean that its own label came back


def test_multiplicities_count_where_they_tell(cpu):
    graph, random = blocks(within=4, anywhere=12), np.random.default_rng(1)
    agrees = graph.labels[graph.source] == graph.labels[graph.target]
    weight = 1 + random.poisson(np.where(agrees, 8, 0.5))
    heavy = trial(hag.Graph(graph.source, graph.target, graph.labels, weight), "relabel", 1)
    simple = heavy._replace(graph=heavy.graph.simple())
    with_them, without = (x.average_precision(x.detag_score()) for x in (heavy, simple))
    assert with_them > without + 0.2


def test_a_model_helps_as_far_as_it_is_right(cpu):
    graph, random = blocks(within=2, anywhere=4), np.random.default_rng(1)
    case, noise = trial(graph, "relabel", 1), random.normal(size=(graph.n_vertices, 5))
    informed, useless = (softmax(x * np.eye(5)[graph.labels] + noise, axis=1) for x in (2.5, 0))
    plain, better, same = (
        case.average_precision(case.detag_score(pred_probs=x)) for x in (None, informed, useless)
    )
    assert better > plain + 0.2
    assert same == pytest.approx(plain, abs=0.03)


def test_checked_vertices_are_never_accused_and_count_for_more(cpu):
    graph = blocks(size=600, within=4, anywhere=6)
    case = trial(graph, "relabel", 1, rate=0.35)
    checked = ~case.damaged & (np.arange(graph.n_vertices) % 2 == 0)
    plain, informed = (hag.detag(case.graph, known=x).mislabelled_score for x in (None, checked))
    assert informed[checked].max() < -20 < plain[checked].max()
    plain[checked] = -30
    assert 1 - case.average_precision(informed) < 0.95 * (1 - case.average_precision(plain))


@pytest.mark.parametrize("labels", [6, 12])
def test_order_and_backend_change_no_bit(backend, labels, monkeypatch):
    monkeypatch.setattr(mislabelling, "MAX_EXAMPLES", 100)
    monkeypatch.setattr(neighbourhoods, "MAX_SAMPLED", 4)  # of 12 labels; 6 are all candidates
    graph = hag.generate(SMALL.replace(b0=labels, b1=2), 1, backend="numpy").graph
    other, new = shuffled(graph)
    assert same_scores(hag.detag(graph, backend="numpy"), hag.detag(other, backend=backend), new)


@pytest.mark.parametrize("backend", ["cpu", "cuda"], indirect=True)
def test_all_the_evidence_at_once_gives_the_same_on_every_backend(backend):
    graph = hag.generate(SMALL.replace(b0=12, b1=2), 1, backend="numpy").graph
    graph = trial(graph, "missing", 1).graph
    evidence = {
        "pred_probs": np.random.default_rng(1).dirichlet(np.ones(12), graph.n_vertices),
        "known": np.flatnonzero(graph.labels >= 0)[::3],
    }
    reference, ranking = (hag.detag(graph, **evidence, backend=x) for x in ("numpy", backend))
    assert same_scores(reference, ranking)
    assert np.array_equal(reference.suggested_label, host(ranking.suggested_label))
    assert reference.summary() == ranking.summary()
    assert reference.explain(5) == ranking.explain(5)


@pytest.mark.parametrize("asked", ["numpy", "cuda"])
def test_a_graph_may_lie_on_another_backend(cuda, asked):
    home = "cuda" if asked == "numpy" else "numpy"
    graphs = [hag.generate(SMALL.replace(b1=3), 1, backend=x).graph for x in (home, asked)]
    found = []
    for damaged, truth in (hag.plant(graph, "relabel", seed=1) for graph in graphs):
        chances = np.random.default_rng(1).dirichlet(np.ones(damaged.n_labels), 50)
        chances = np.resize(chances, (damaged.n_vertices, damaged.n_labels))
        with pytest.warns(hag.InputWarning, match="no better than chance"):
            ranking = hag.detag(damaged, known=[1], pred_probs=chances, backend=asked)
        table = ranking.to_pandas().to_csv()
        found.append((str(ranking), table, ranking.explain(3), ranking.score(truth)))
    assert found[0] == found[1]


def test_equal_multiplicities_change_nothing(cpu):
    graph = blocks()
    heavy = hag.Graph(graph.source, graph.target, graph.labels, np.full(len(graph.source), 1000))
    assert same_scores(hag.detag(graph), hag.detag(heavy))


@st.composite
def small_graphs(draw):
    labels = [draw(st.integers(0, 11)), *draw(st.lists(st.integers(-1, 11), max_size=24))]
    vertex = st.integers(0, len(labels) - 1)
    rows = draw(st.lists(st.tuples(vertex, vertex, st.integers(1, 3)), max_size=60))
    source, target, weight = np.array(rows, int).reshape(-1, 3).T
    return hag.Graph(source, target, labels, weight, keep_unlabelled=True)


@settings(max_examples=15)
@given(small_graphs(), st.integers(0, 100))
def test_any_small_graph_gets_sound_scores_in_any_order(cpu, graph, seed):
    random = np.random.default_rng(seed)
    new, renamed = random.permutation(graph.n_vertices), np.append(random.permutation(12), -1)
    arrays = new[graph.target], new[graph.source], renamed[graph.labels][np.argsort(new)]
    ranking = hag.detag(graph, backend="numpy")
    other = hag.detag(hag.Graph(*arrays, graph.weight, keep_unlabelled=True), backend="cpu")
    for name in SCORES:
        np.testing.assert_allclose(getattr(ranking, name), getattr(other, name)[new], atol=1e-6)
        assert np.isfinite(getattr(ranking, name)).all()
    assert 0 <= ranking.p_suggested.min() <= ranking.p_suggested.max() <= 1 + 1e-9
    assert all(ranking.explain(x).startswith(str(x)) for x in range(min(graph.n_vertices, 4)))
    found = f"Likely wild: {ranking.likely_wild.sum()} " if len(graph.source) else "has no edges"
    assert found in str(ranking)


@pytest.mark.parametrize(
    "arrays",
    [([], [], [0]), ([0], [1], [0, 0]), ([0], [1], [0, 1]), ([0, 1, 2], [1, 2, 0], [0, 1, 2, 3])],
)
def test_tiny_graphs_get_finite_scores_and_no_flags(backend, arrays):
    ranking = hag.detag(hag.Graph(*arrays), backend=backend)
    assert np.isfinite([host(ranking.wild_score), host(ranking.mislabelled_score)]).all()
    assert str(ranking).count("0 vertices with a chance above 50%") == (2 if arrays[0] else 0)


def test_edges_that_do_not_fit_stay_on_disk_and_lose_only_their_triangles(
    cpu, tmp_path, monkeypatch, caplog
):
    monkeypatch.setattr(chunks, "PAIRS_PER_CHUNK", 4000)
    hag.generate_folder(SMALL, tmp_path, 1)
    on_disk, graph = hag.open_graph(tmp_path), hag.read_graph(tmp_path)
    loaded, in_memory = hag.detag(on_disk), hag.detag(graph)
    assert same_scores(in_memory, loaded)
    assert loaded.explain(7) == in_memory.explain(7)
    monkeypatch.setattr(edges, "DETAG_BYTES_PER_EDGE", 1e15)
    streamed = hag.detag(on_disk)
    assert "do not fit in memory" in caplog.text
    monkeypatch.setattr(edges, "MAX_TRIANGLE_STEPS", 0)
    monkeypatch.setattr(edges, "MAX_STEPS_PER_EDGE", 0)
    assert same_scores(hag.detag(graph), streamed)
    assert not same_scores(loaded, streamed)
