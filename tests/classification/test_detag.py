import numpy as np
import pytest

import hag_gpu as hag
from bench.planting import FIVE, plant, precisions, real_graph
from tests.helpers import SMALL, host, shuffled

BLOCKS = hag.Params.block_model(5, 200, within=10, anywhere=3)


@pytest.mark.parametrize(("mode", "least"), [("relabel", 0.72), ("roam", 0.55)])
def test_it_beats_conflict_share_on_the_real_graphs(cpu, data, mode, least):
    found = np.array([precisions(real_graph(data, name), mode, range(2)) for name in FIVE])
    assert found[:, 0].mean() > least
    assert (found[:, 0] > found[:, 1]).all()


def test_planted_labels_are_found_counted_and_put_right(backend):
    graph = hag.generate(BLOCKS, 1, backend="numpy").graph.simple()
    planted, picked = plant(graph, "relabel", 1)
    ranking = hag.detag(planted, backend=backend)
    assert np.mean(host(ranking.suggested_label)[picked] == graph.labels[picked]) > 0.9
    assert np.mean(host(ranking.suggested_label)[~picked] == graph.labels[~picked]) > 0.97
    assert ranking.by_label().expected_mislabelled.sum() == pytest.approx(picked.sum(), rel=0.25)
    assert picked[ranking.to_pandas().vertex[:30]].all()


def test_order_backend_and_multiplicity_do_not_matter(backend):
    graph = hag.generate(SMALL, 1, backend="numpy").graph
    other, new = shuffled(graph.simple())
    heavy = hag.Graph(other.source, other.target, other.labels, np.full(len(other.source), 1000))
    reference, ranking = hag.detag(graph, backend="numpy"), hag.detag(heavy, backend=backend)
    np.testing.assert_allclose(host(ranking.wild_score)[new], reference.wild_score, atol=1e-3)
    np.testing.assert_allclose(
        host(ranking.mislabelled_score)[new], reference.mislabelled_score, atol=1e-3
    )


@pytest.mark.parametrize(
    "arrays",
    [([], [], [0]), ([0], [1], [0, 0]), ([0], [1], [0, 1]), ([0, 1, 2], [1, 2, 0], [0, 1, 2, 3])],
)
def test_tiny_graphs_get_finite_scores(backend, arrays):
    ranking = hag.detag(hag.Graph(*arrays), backend=backend)
    assert np.isfinite([host(ranking.wild_score), host(ranking.mislabelled_score)]).all()
    assert "vertex" in str(ranking)
