"""``to_pyg`` and ``to_cudf`` on every backend. Torch is a mock here, and real in tests/pyg."""

from types import SimpleNamespace

import numpy as np
import pytest

import hag_gpu as hag
from hag_gpu.backends import get_backend, is_on_device
from hag_gpu.batching import pyg
from hag_gpu.batching.graphs import GraphEdges, HeldGraphs
from tests.helpers import host
from tests.tensors import TINY, VARIED

VERTEX_ATTRIBUTES = "x", "y", "label", "wild", "mislabelled", "undetectable"


@pytest.fixture(autouse=True)
def torch(monkeypatch):
    """Its tensors are the arrays that it is given."""
    torch = SimpleNamespace(
        from_dlpack=lambda x: x, cuda=SimpleNamespace(is_available=lambda: True)
    )
    data = SimpleNamespace(Data=SimpleNamespace, Batch=SimpleNamespace)
    monkeypatch.setattr(pyg.PygLibraries, "load", lambda: pyg.PygLibraries(torch, data))
    return torch


def assert_joins_its_samples(batch, attributes=VERTEX_ATTRIBUTES, **options):
    whole, parts = batch.to_pyg(**options), [sample.to_pyg(**options) for sample in batch]
    ptr = np.cumsum([0, *(x.num_nodes for x in parts)])
    expected = {name: np.concatenate([getattr(x, name) for x in parts]) for name in attributes}
    expected |= {
        "edge_index": np.hstack([x.edge_index + ptr[i] for i, x in enumerate(parts)]),
        "edge_weight": np.hstack([x.edge_weight for x in parts]),
        "batch": np.repeat(np.arange(len(parts)), np.diff(ptr)),
        "ptr": ptr,
    }
    assert {x for x in vars(whole) if x[0] != "_"} == {"num_nodes", *expected}
    for name, array in expected.items():
        np.testing.assert_array_equal(host(getattr(whole, name)), array, name, strict=True)
    assert np.diff(whole._slice_dict["edge_index"]).tolist() == [len(x.edge_weight) for x in parts]


def test_a_batch_is_its_samples_joined(backend, method):
    for batch in hag.generate_many(VARIED, seed=1, batch_size=4, method=method, backend=backend):
        assert_joins_its_samples(batch)


def test_labels_with_gaps_are_renumbered_within_each_graph(backend):
    engine = get_backend(backend)
    source, target, labels = (engine.asarray(x, np.int32) for x in ([0], [2], [4, 1, 4, 2, 0, 1]))
    edges = GraphEdges(source, target, np.array([0, 1, 1]))
    graphs = HeldGraphs(engine, np.array([0, 3, 6]), np.array([6, 3]), edges, labels, None)
    batch = hag.GraphBatch(graphs, None)
    assert host(batch.to_pyg().label).tolist() == [1, 0, 1, 2, 0, 1]
    assert_joins_its_samples(batch, ("x", "y", "label"), n_labels=3)


@pytest.mark.parametrize("sets", [VARIED, list(VARIED)], ids=["columns", "list"])
def test_x_has_one_width_through_a_call(sets):
    batches = list(hag.generate_many(sets, seed=1, batch_size=2))
    converted = [x.to_pyg() for batch in batches for x in (batch, *batch)]
    assert {data.x.shape[1] for data in converted} == {5}
    assert batches[0][0].graph.to_pyg().x.shape[1] == 2
    assert hag.generate(VARIED[0], 1).to_pyg().x.shape[1] == 2


@pytest.mark.parametrize("packed", [False, True])
def test_x_has_one_width_through_a_stored_batch(tmp_path, packed):
    hag.generate_batch(VARIED, tmp_path, seed=1, packed=packed)
    batches = hag.open_batch(tmp_path, batch_size=1)
    assert {x.to_pyg().x.shape[1] for batch in batches for x in (batch, batch[0])} == {5}


def test_a_width_that_is_given_is_padded_to_or_refused():
    [batch] = hag.generate_many(TINY, 2, seed=1)
    for graphs in batch, batch[0], batch[0].graph:
        assert np.array_equal(graphs.to_pyg(n_labels=5).x, np.eye(5)[graphs.to_pyg().label])
        assert not hasattr(graphs.to_pyg(one_hot=False), "x")
        with pytest.raises(hag.ParameterError, match=r"has 3 labels.*Give n_labels=3 or more"):
            graphs.to_pyg(n_labels=2)
        with pytest.raises(hag.ParameterError, match="n_labels must be a whole number"):
            graphs.to_pyg(n_labels=3.5)
        with pytest.raises(hag.CapacityError, match="one_hot=False"):
            graphs.to_pyg(n_labels=10**12)


def test_the_undetectable_are_the_wild_with_no_conflict_edge():
    [batch] = hag.generate_many(VARIED, seed=1)
    data = batch.to_pyg()
    assert np.array_equal(data.undetectable, batch.wild & (batch.conflict_valency == 0))
    assert 0 < data.undetectable.sum() < data.wild.sum()
    path = hag.Graph([0, 1, 2], [1, 2, 3], [0, 1, 1, -1], keep_unlabelled=True)
    assert path.to_pyg({"wild": [0, 1, 1, 0]}).undetectable.tolist() == [0, 0, 1, 0]
    assert not hasattr(path.to_pyg(), "undetectable")


def test_changing_the_masks_leaves_the_batch_as_it_was():
    [batch] = hag.generate_many(TINY, seed=1)
    batch.to_pyg().wild[:] = False
    assert batch.wild.any()


@pytest.mark.parametrize("kind", ["relabel", "roam"])
def test_planted_damage_joins_a_samples_truth(backend, kind):
    sample = hag.generate(TINY, 1, backend=backend)
    (damaged, truth), (same, alone) = (hag.plant(x, kind, 0.2, 1) for x in (sample, sample.graph))
    assert (damaged.to_arrow(), repr(truth)) == (same.to_arrow(), repr(alone))
    planted, wild = host(truth.planted), host(sample.truth.wild)
    assert np.array_equal(planted, host(alone.wild | alone.mislabelled))
    assert (planted & ~wild).any()
    assert (wild & ~planted).any()
    data = damaged.to_pyg(truth)
    assert np.array_equal(data.y, planted | wild)
    assert np.array_equal(data.wild, host(alone.wild) | wild)
    ranking = hag.detag(damaged, backend="numpy")
    on = "wild" if kind == "roam" else "either"
    assert ranking.score(truth) == ranking.score(planted | wild, on=on)


def test_only_a_number_for_each_graph_leaves_the_device_for_pyg(cuda, device, torch):
    [batch] = hag.generate_many(VARIED, seed=1)
    torchs_stream, shared = cuda.xp.cuda.Stream(), []

    def from_dlpack(array):
        if is_on_device(array):
            shared.append(array.__dlpack__(stream=torchs_stream.ptr))
            device.launched.clear()
        return array

    torch.from_dlpack = from_dlpack
    device.clear_counts()
    with cuda.xp.cuda.Stream(non_blocking=True) as callers:
        data = batch.to_pyg()
    assert device.largest_download <= 8 * (len(batch) + 1)
    assert all(is_on_device(getattr(data, x)) for x in (*VERTEX_ATTRIBUTES, "edge_index", "ptr"))
    assert device.stream_waits == [(torchs_stream.ptr, callers.ptr)] * len(shared)
    assert not device.launched  # Torch would not wait for work that began after the last wait.


def test_a_torch_without_cuda_is_named(cuda, torch):
    torch.cuda.is_available = lambda: False
    with pytest.raises(hag.BackendError, match=r'torch cannot use.*backend="cpu"'):
        next(hag.generate_many(TINY, seed=1)).to_pyg()


def test_nothing_leaves_the_device_for_cudf(device, with_rapids):
    options = {"seed": 1, "batch_size": 3}
    *_, batch = hag.generate_many(VARIED, **options)
    *_, on_host = hag.generate_many(VARIED, **options, backend="numpy")
    device.clear_counts()
    frame = batch.to_cudf()
    assert not device.count["downloads"]
    found = {name: frame[name].to_arrow().to_pylist() for name in frame.columns}
    assert found == on_host.to_arrow().to_pydict()
    assert (list(found), set(found["graph"])) == (["graph", "source", "target"], {3, 4})
