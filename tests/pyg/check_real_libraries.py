"""``to_pyg`` and DLPack against the real torch, PyTorch Geometric, PyGOD and JAX. ``make test-pyg``
runs it."""

import pickle
from pathlib import Path

import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np
import pytest
import torch
from pygod.detector import Radar
from pygod.metric import eval_roc_auc
from torch_geometric.data import Batch, Data
from torch_geometric.loader import DataLoader
from torch_geometric.transforms import ToSparseTensor
from torch_geometric.utils import from_networkx, to_scipy_sparse_matrix

import hag_gpu as hag
from tests.helpers import SMALL, named_edges
from tests.manual import run_page
from tests.tensors import TINY, VARIED, assert_tensors_are_taken

TENSORS = {
    "torch": torch.tensor,
    "torch with gradients": lambda x: torch.tensor(x, requires_grad=x.dtype.kind == "f"),
    "torch parameters": lambda x: torch.nn.Parameter(torch.tensor(x), x.dtype.kind == "f"),
    "torch with strides": lambda x: torch.tensor(x).repeat_interleave(2, dim=0)[::2],
    "jax": jnp.asarray,
}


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


def assert_same(found, expected):
    """Compare everything that two ``Data`` hold, with its type, and PyG's private records too."""
    if isinstance(expected, torch.Tensor):
        torch.testing.assert_close(found, expected, rtol=0, atol=0)
        assert found.is_contiguous() or not expected.is_contiguous()
        return
    assert type(found) is type(expected)
    if hasattr(expected, "_store"):
        assert_same(*(vars(x._store) | {"_parent": None} for x in (found, expected)))
    elif isinstance(expected, dict):
        assert found.keys() == expected.keys()
        for name in expected:
            assert_same(found[name], expected[name])
    else:
        assert found == expected


@pytest.mark.parametrize("options", [{}, {"n_labels": 9}, {"one_hot": False}], ids=str)
@pytest.mark.parametrize("batch_size", [1, 7])
@pytest.mark.parametrize("name", ["numpy", "cpu"])
def test_a_batch_is_what_pyg_makes_of_its_samples(name, batch_size, options):
    for batch in hag.generate_many(VARIED, 2, seed=1, batch_size=batch_size, backend=name):
        found, parts = batch.to_pyg(**options), [sample.to_pyg(**options) for sample in batch]
        assert_same(found, Batch.from_data_list(parts))
        assert found.validate()
        assert found.num_graphs == len(batch)
        apart = [*found.to_data_list(), *found[1:3], found.get_example(0), found[len(batch) - 1]]
        for one, expected in zip(apart, [*parts, *parts[1:3], parts[0], parts[-1]], strict=True):
            assert_same(one.contiguous(), expected)


def test_a_batch_survives_a_pickle_and_a_clone():
    data = next(hag.generate_many(VARIED, seed=1)).to_pyg()
    for again in pickle.loads(pickle.dumps(data)), data.clone(), data.to("cpu"):
        assert_same(again[1], data[1])


def test_a_statistic_can_convert_a_drawn_or_an_observed_graph():
    def pairs(batch):
        data = batch.to_pyg()
        return {"pairs": data.batch[data.edge_index[0]].bincount(minlength=len(batch)) / 2}

    table = hag.sweep(VARIED, seeds=np.arange(5), statistics=pairs)
    graphs = [hag.generate(params, seed).graph for seed, params in enumerate(VARIED)]
    assert table.pairs.tolist() == [len(graph.simple().source) for graph in graphs]
    assert hag.summarise(graphs[0], statistics=pairs).pairs == table.pairs[0]


def test_a_data_loader_joins_graphs_with_different_numbers_of_labels():
    of_one_call = [x.to_pyg() for b in hag.generate_many(VARIED, seed=1, batch_size=2) for x in b]
    singly = [hag.generate(params, 1).to_pyg(n_labels=5) for params in VARIED]
    for graphs in of_one_call, singly:
        assert [data.num_features for data in DataLoader(graphs, batch_size=3)] == [5, 5]


def arrays_of(thing):
    members = {name: getattr(thing, name) for name in dir(thing) if not name.startswith("_")}
    return [x for x in members.values() if isinstance(x, np.ndarray)]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["numpy", "cpu"])
def test_torch_and_jax_take_every_array_of_a_batch_and_a_sample(name, method):
    options = {"method": method, "backend": name}
    batches = [
        *hag.generate_many(VARIED, seed=1, batch_size=3, **options),
        *hag.generate_many(TINY, seeds=2**64 - 1, **options),
    ]
    hag.sweep(TINY, seed=1, statistics=lambda batch: batches.append(batch) or {}, **options)
    samples = [
        hag.generate(TINY, 1, levels=True, hide_ancestry=x, **options) for x in (False, True)
    ]
    samples += batches[0]
    things = [*batches, *(part for x in samples for part in (x, x.graph, x.truth))]
    arrays = [array for thing in things for array in arrays_of(thing)]
    assert len(arrays) >= 12 * len(batches) + 6 * len(samples)
    for array in arrays:
        assert array.flags.writeable
        assert array.flags.c_contiguous
        tensor = torch.from_dlpack(array)
        assert tensor.data_ptr() == array.ctypes.data or not array.size
        with jax.enable_x64(True):
            for taken in tensor, jnp.from_dlpack(array), jax.dlpack.from_dlpack(array):
                np.testing.assert_array_equal(np.asarray(taken), array, strict=True)


@pytest.mark.parametrize("kind", TENSORS)
def test_tensors_go_wherever_arrays_do(kind):
    with jax.enable_x64(True):
        assert_tensors_are_taken(TENSORS[kind], "cpu")


def test_floats_that_numpy_lacks_are_widened():
    for values in torch.tensor([0, 1.0]).bfloat16(), jnp.array([0, 1], jnp.bfloat16):
        assert TINY.vary(phi=values) == TINY.vary(phi=[0, 1])
        assert hag.Graph([0], [1], values).labels.tolist() == [0, 1]


def test_the_recipe_trains_a_network_that_finds_wild_vertices():
    names = run_page(Path(__file__).parents[2] / "docs" / "recipes" / "training.md")
    assert names["precision"] > 0.85
    assert names["wild"].mean() < 0.3


ENDS = torch.tensor([[0, 0, 1, 2, 3, 3, 4, 5, 6, 1], [1, 2, 2, 3, 4, 5, 5, 6, 7, 7]])
CLASSES = torch.tensor([0, 0, 0, 1, 1, 1, 2, 2])
THREES = torch.full((20,), 3.0)


def data_with(**fields):
    usual = {"edge_index": torch.cat([ENDS, ENDS.flip(0)], dim=1), "y": CLASSES, "num_nodes": 8}
    return Data(**usual | fields)


def counts(*given, **options):
    stats = hag.measure(*given, **options)
    return stats.n_vertices, stats.n_labels, stats.n_edges


@pytest.mark.parametrize(
    ("data", "options", "expected"),
    [
        (data_with(), {"label": "y"}, (8, 3, 10)),
        (data_with(), {"label": "label"}, (8, 3, 10)),
        (data_with(y=CLASSES // 2, label=CLASSES), {"label": "label"}, (8, 3, 10)),
        (data_with(y=CLASSES // 2, label=CLASSES), {}, (8, 2, 10)),
        (data_with(y=None, team=list("aabbccdd")), {"label": "team"}, (8, 4, 10)),
        (data_with(y=CLASSES[:, None].bfloat16()), {}, (8, 3, 10)),
        (data_with(y=torch.eye(3)[CLASSES]), {}, (8, 3, 10)),
        (data_with(y=torch.cat([CLASSES, CLASSES[:2]]), num_nodes=None), {}, (10, 3, 10)),
        (data_with(weight=THREES), {}, (8, 3, 30)),
        (data_with(edge_weight=THREES[:, None], weight=THREES * 2), {}, (8, 3, 30)),
        (data_with(edge_weight=THREES, weight=THREES * 2), {"weight": "weight"}, (8, 3, 60)),
        (data_with(edge_weight=THREES), {"weight": "weight"}, (8, 3, 30)),
        (data_with(edge_weight=THREES), {"weight": "none"}, (8, 3, 10)),
        (data_with(edge_attr=THREES[:, None]), {}, (8, 3, 30)),
        (data_with(edge_attr=-THREES), {}, (8, 3, 10)),
        (data_with(edge_attr=THREES * 1e9, count=THREES), {}, (8, 3, 10)),
        (data_with(edge_attr=THREES.long()), {}, (8, 3, 10)),
        (data_with(edge_attr=THREES.long()), {"weight": "edge_attr"}, (8, 3, 30)),
        (data_with(edge_attr=["a"] * 20, extra=torch.ones(8, device="meta")), {}, (8, 3, 10)),
        (data_with(y=CLASSES[None], edge_weight=(3,) * 20), {}, (8, 3, 30)),
        (data_with(edge_attr=torch.ones(20, 4), x=torch.ones(8, 5)), {}, (8, 3, 10)),
        (ToSparseTensor()(data_with()), {}, (8, 3, 10)),
        (ToSparseTensor()(data_with(edge_weight=THREES)), {}, (8, 3, 30)),
        (data_with().to_heterogeneous(), {}, (8, 3, 10)),
        (Batch.from_data_list([data_with()] * 2), {}, (16, 3, 20)),
    ],
)
def test_the_attributes_of_a_data_are_columns(data, options, expected):
    assert counts(data, **options) == expected


def test_a_data_from_networkx_is_the_same_graph():
    club = nx.karate_club_graph()
    assert counts(from_networkx(club), label="club") == counts(club, label="club") == (34, 2, 231)


def test_what_a_data_cannot_mean_is_named():
    with pytest.warns(hag.InputWarning, match="'-100' is taken for a label"):
        hag.read_graph(data_with(y=torch.where(CLASSES == 2, -100, CLASSES)))
    with pytest.warns(hag.InputWarning, match="edge_attr is not taken for the weight"):
        hag.read_graph(data_with(edge_attr=THREES.long()))
    with pytest.raises(hag.InputError, match="It has: 'train_mask'"):
        hag.read_graph(data_with(y=None, train_mask=CLASSES > 0))
    with pytest.raises(hag.InputError, match="each of 20 edges"):
        hag.read_graph(data_with(edge_weight=THREES[:7]))
    with pytest.raises(hag.InputError, match="two labels"):
        hag.read_graph(data_with(y=torch.ones(8, 3)))
    with pytest.raises(hag.InputError, match="to_homogeneous"):
        hag.read_graph(data_with().to_heterogeneous(CLASSES * 0, torch.arange(20) % 2))


def test_a_weight_of_a_data_with_as_many_edges_as_vertices_is_doubted():
    data = data_with(edge_index=ENDS[:, :8], weight=THREES[:8])
    with pytest.warns(hag.InputWarning, match="weight may belong to the vertices"):
        assert counts(data) == (8, 3, 8)
    assert counts(data, weight="weight") == (8, 3, 24)


def test_probabilities_in_bfloat16():
    chances = torch.softmax(2 * torch.eye(3)[CLASSES], dim=1)
    found = [hag.detag(data_with(), pred_probs=x) for x in (chances, chances.bfloat16())]
    np.testing.assert_allclose(*(x.p_mislabelled for x in found), atol=1e-3)
