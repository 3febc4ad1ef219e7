"""``to_pyg`` against the real PyTorch Geometric and PyGOD. ``make test-pyg`` runs it."""

import numpy as np
import pytest
import torch
from pygod.detector import Radar
from pygod.metric import eval_roc_auc
from torch_geometric.utils import to_scipy_sparse_matrix

import hag_gpu as hag
from tests.helpers import SMALL, named_edges


@pytest.fixture(scope="module")
def sample():
    return hag.generate(SMALL, 1)


def test_a_graph_becomes_valid_data_with_the_same_edges(sample):
    data = sample.graph.to_pyg()
    assert data.validate()
    assert data.is_undirected()
    assert data.is_coalesced()
    matrix = to_scipy_sparse_matrix(data.edge_index, data.edge_weight, data.num_nodes)
    assert not (matrix.tocsr() != sample.graph.to_scipy()).nnz
    assert data.y.tolist() == data.x.argmax(dim=1).tolist() == sample.graph.labels.tolist()
    assert (data.x.dtype, data.y.dtype) == (torch.float32, torch.int64)


def test_the_truth_takes_the_place_of_y_and_the_labels_still_come_back(sample):
    damaged, truth = hag.plant(sample.graph, "relabel", seed=1)
    for graph, data, outliers in (
        (sample.graph, sample.to_pyg(), sample.truth.wild),
        (damaged, damaged.to_pyg(truth, one_hot=False), truth.mislabelled),
    ):
        assert data.y.tolist() == (data.wild | data.mislabelled).tolist() == outliers.tolist()
        again = hag.read_graph(data)
        assert np.array_equal(again.labels, graph.labels)
        assert named_edges(again) == named_edges(graph)
    assert data.x is None


def test_unlabelled_vertices_and_gaps_in_the_labels():
    data = hag.Graph([], [], [7, -1, 3], keep_unlabelled=True).to_pyg()
    assert data.validate()
    assert (data.label.tolist(), data.x.tolist()) == ([1, -1, 0], [[0, 1], [0, 0], [1, 0]])


def test_a_pygod_detector_runs_and_its_metric_agrees_with_ours(sample):
    torch.manual_seed(1)
    damaged, truth = hag.plant(sample.graph, "roam", seed=1)
    data = damaged.to_pyg(truth)
    scores = Radar(epoch=3).fit(data).decision_score_  # how good they are is not our affair
    assert scores.shape == data.y.shape
    assert scores.isfinite().all()
    ranking, has_edge = hag.detag(damaged), data.edge_index[0].unique()
    theirs = eval_roc_auc(data.y[has_edge], torch.from_numpy(ranking.wild_score)[has_edge])
    assert ranking.score(truth).roc_auc == pytest.approx(theirs)
