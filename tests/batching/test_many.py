"""A batch holds the graphs that ``generate`` gives, and the counts that ``measure`` does."""

import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hag_gpu as hag
from hag_gpu.backends import reference
from hag_gpu.batching import drawing, many
from tests.helpers import SMALL, host, rows
from tests.strategies import trees

TINY = SMALL.replace(b0=3, b1=2)
MIXED = [
    TINY,
    TINY.replace(simple=True),
    hag.TreeParams((2, 2, 3, 10), (0.1, 0.2, 0.1, 0.6), 2, phi=1, sigma=1, omega=0.2),
    TINY.replace(phi=-30),
    TINY.replace(tribe_sizes=[70, 1, 9], tribe_omega=[0, 1, 0.5]),
    TINY.replace(marks={"distribution": "expon", "scale": 9}),
]


def assert_is_what_generate_gives(sample, params, method):
    alone = hag.generate(params, sample.seed, method=method, backend="cpu")
    assert (sample.params, sample.method) == (params, method)
    assert np.array_equal(rows(sample.graph), rows(alone.graph))
    assert np.array_equal(host(sample.graph.labels), alone.graph.labels)
    assert sample.truth.to_arrow().equals(alone.truth.to_arrow())


def test_each_graph_is_that_of_its_seed(cpu, backend, method):
    options = {"seed": 1, "method": method}
    batches = list(hag.generate_many(MIXED, 2, batch_size=5, backend=backend, **options))
    assert [len(batch) for batch in batches] == [5, 5, 2]
    samples = [sample for batch in batches for sample in batch]
    assert [sample.seed for sample in samples] == hag.sweep(MIXED, 2, **options).seed.tolist()
    for index, sample in enumerate(samples):
        assert_is_what_generate_gives(sample, MIXED[index // 2], method)


@settings(max_examples=15)
@given(st.lists(trees(), min_size=1, max_size=4), st.integers(1, 3), st.integers(1, 5))
def test_any_trees_in_batches_of_any_size(cpu, method, sets, replicates, size):
    batches = list(hag.generate_many(sets, replicates, seed=2, batch_size=size, method=method))
    assert {len(batch) for batch in batches[:-1]} <= {size}
    indices = np.concatenate([batch.sets for batch in batches])
    assert indices.tolist() == sorted([*range(len(sets))] * replicates)
    for index, sample in zip(indices, (x for batch in batches for x in batch), strict=True):
        assert_is_what_generate_gives(sample, sets[index], method)


def test_the_arrays_lie_end_to_end_on_the_backend(backend):
    [_, batch] = hag.generate_many(MIXED, 2, seed=1, batch_size=6, backend=backend)
    vertex_start, edge_start, table = host(batch.vertex_start), host(batch.edge_start), []
    for i, sample in enumerate(batch):
        vertices, edges = slice(*vertex_start[i : i + 2]), slice(*edge_start[i : i + 2])
        assert np.array_equal(rows(batch)[edges] - vertex_start[i], rows(sample.graph))
        assert np.array_equal(host(batch.wild)[vertices], host(sample.truth.wild))
        assert host(batch.seeds)[i] == sample.seed
        stats = hag.measure(sample.graph, backend="numpy")
        for name in ("agreement_valency", "conflict_valency", "agreement_neighbours", "clustering"):
            assert np.array_equal(host(getattr(batch, name))[vertices], getattr(stats, name))
            assert hag.backends.is_on_device(getattr(batch, name)) == (backend == "cuda")
        table += [[6 + i, *row] for row in rows(sample.graph).tolist()]
    assert batch.to_pandas()[["graph", "source", "target"]].to_numpy().tolist() == table
    assert batch[-1].seed == sample.seed
    with pytest.raises(IndexError):
        batch[6]


def test_changing_an_array_changes_nothing_else():
    changed, untouched = (next(hag.generate_many(MIXED, seed=1)) for _ in range(2))
    for array in (
        changed.source,
        changed.target,
        changed.labels,
        changed.wild,
        changed.vertex_start,
    ):
        array[:] = -1
    assert np.array_equal(changed.clustering, untouched.clustering)
    assert changed.to_arrow().equals(untouched.to_arrow())
    assert changed[2].truth.to_arrow().equals(untouched[2].truth.to_arrow())


@pytest.mark.parametrize("kind", [list, lambda sets: sets])
def test_a_pickled_batch_holds_only_its_own_sets(kind):
    sets = kind(TINY.replace(b1=1).vary(phi=np.linspace(0, 1, 10**5 if kind is not list else 9)))
    stream = hag.generate_many(sets, seed=1, batch_size=2)
    next(stream)
    text = pickle.dumps(batch := next(stream))
    assert len(text) < 20_000
    again = pickle.loads(pickle.dumps(pickle.loads(text)))
    assert [x.params for x in again] == [sets[2], sets[3]]
    assert again.to_arrow().equals(batch.to_arrow())


def test_a_statistics_table_numbers_graphs_as_the_sweep_does():
    def numbers(batch):
        return {"number": batch.to_pandas().graph.unique()}

    sets = TINY.vary(simple=[True, False, True, False])
    assert hag.sweep(sets, seed=1, statistics=numbers).number.tolist() == [0, 1, 2, 3]


def test_a_verb_for_one_graph_says_so_to_a_batch():
    with pytest.raises(hag.InputError, match=r"batch\[0\]\.graph"):
        hag.measure(next(hag.generate_many(TINY)))


def test_direct_is_the_default_and_bad_arguments_are_refused_at_the_call():
    assert next(hag.generate_many(TINY))[0].method == "direct"
    for options in ({"batch_size": 0}, {"method": "other"}, {"seeds": [1, 2]}, {"replicates": 0}):
        with pytest.raises(hag.ParameterError, match=next(iter(options))):
            hag.generate_many(TINY, **options)


def test_memory_does_not_grow_with_the_graphs(cpu, monkeypatch):
    monkeypatch.setattr(reference, "HOST_BATCH_BYTES", 1 << 20)
    monkeypatch.setenv("HAG_THREADS", "1")

    def peak(count):
        tracemalloc.start()
        assert sum(map(len, hag.generate_many(TINY, count, seed=1, batch_size=10))) == count
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    peak(1)
    assert peak(400) < 2 * peak(40)


def test_a_batch_that_would_not_fit_is_cut_short(monkeypatch):
    monkeypatch.setattr(many, "MAX_BATCH_BYTES_DRAWN", 300_000)
    sizes = [len(batch) for batch in hag.generate_many(TINY, 20, seed=1)]
    assert sum(sizes) == 20
    assert 1 < max(sizes) < 10


def test_threads_that_share_a_batch_change_nothing(cpu, monkeypatch, method):
    [together] = hag.generate_many(MIXED, 3, seed=1, method=method)
    monkeypatch.setenv("HAG_THREADS", "3")
    monkeypatch.setattr(drawing, "MIN_SHARED_BYTES", 1)
    [shared] = hag.generate_many(MIXED, 3, seed=1, method=method)
    assert shared.to_arrow().equals(together.to_arrow())
