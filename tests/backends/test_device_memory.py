"""The cuda backend wastes no memory, under the real CuPy's pool or under other allocators."""

import gc
import sys

import pytest

import hag_gpu as hag
from hag_gpu.backends import rapids, running_on
from tests import standins
from tests.helpers import SMALL

PARAMS = SMALL.replace(b1=200)


@pytest.fixture
def allocator(cupy):
    """Give a function that sets another allocator, for the length of a test."""
    yield cupy.cuda.set_allocator
    cupy.cuda.set_allocator(cupy.get_default_memory_pool().malloc)


@pytest.fixture
def unpooled(cupy, device, allocator):
    """Install an allocator with no pool, as importing cuDF does."""

    def allocate(size):
        if size > device.free:
            raise MemoryError("std::bad_alloc: out_of_memory")
        return cupy.cuda.MemoryPointer(cupy.cuda.Memory(size), 0)

    allocator(allocate)
    return allocate


def test_edges_hold_no_more_memory_than_they_need(backend, method):
    sample = hag.generate(SMALL, 1, method=method, backend=backend, levels=True)
    for column in (sample.graph.source, sample.graph.target, sample.edge_level):
        assert getattr(column, "_data", column).base is None


def test_edges_pin_no_larger_block_of_the_pool(cupy):
    pool = cupy.get_default_memory_pool()
    gc.collect()
    pool.free_all_blocks()
    before = pool.total_bytes()
    graph = hag.generate(PARAMS.replace(phi=3), 1).graph
    source, target = graph.source, graph.target
    del graph
    pool.free_all_blocks()
    assert pool.total_bytes() - before < 1.01 * (source.nbytes + target.nbytes)


def test_a_limit_on_the_pool_counts(cupy, cuda):
    pool = cupy.get_default_memory_pool()
    pool.set_limit(size=pool.used_bytes() + (20 << 20))
    try:
        assert cuda.free_memory() == 20 << 20
    finally:
        pool.set_limit(size=0)


def test_the_pool_is_emptied_before_cugraph_allocates(cupy, with_rapids, monkeypatch):
    monkeypatch.setenv("HAG_TRIANGLES", "cugraph")
    graph, pool, idle = hag.generate(PARAMS, 1).graph, cupy.get_default_memory_pool(), []
    build = standins.pylibcugraph.SGGraph

    def noting(*arguments, **options):
        before = pool.total_bytes()
        pool.free_all_blocks()
        idle.append(before - pool.total_bytes())
        return build(*arguments, **options)

    monkeypatch.setattr(standins.pylibcugraph, "SGGraph", noting)
    hag.measure(graph)
    assert idle == [0]


def test_an_allocator_with_no_pool_is_seldom_called_and_gets_everything_back(
    cupy, cuda, device, unpooled
):
    gc.collect()
    at_first, graph = device.free, hag.generate(SMALL, 1).graph
    assert cuda.free_memory() == device.free < at_first
    device.clear_counts()
    hag.fit(graph, seed=1)  # a verb with launches enough to show the reuse
    assert device.count["allocations"] < device.count["launches"] / 4
    device.clear_counts()
    ranking = hag.detag(graph)
    assert device.count["allocations"] < 150
    assert cupy.cuda.get_allocator() is unpooled

    expected = hag.detag(graph, backend="numpy").wild_score
    cupy.full(1 << 20, -1.0)  # would land on the result, had its memory been given back
    assert ranking.wild_score.get() == pytest.approx(expected, abs=1e-5)
    cycle = [ranking]
    cycle.append(cycle)
    del graph, ranking, cycle
    gc.collect()
    assert device.free == at_first


def test_idle_blocks_are_given_up_before_running_out(cupy, device, unpooled):
    device.free = 30 << 20
    with running_on("cuda"):
        cupy.empty(16 << 20, "u1")
        assert cupy.empty(20 << 20, "u1").size
    with pytest.raises(hag.CapacityError, match="GPU memory"), running_on("cuda"):
        cupy.empty(40 << 20, "u1")


def test_a_pool_of_another_library_is_used_as_it_is(cupy, cuda, device, allocator):
    theirs, calls = cupy.cuda.MemoryPool(), []
    theirs.malloc(64 << 20)
    allocator(lambda size: calls.append(size) or theirs.malloc(size))
    device.free = 0  # it has taken the whole device
    assert len(hag.generate(SMALL, 1).graph.source)
    assert len(calls) > 20


def test_importing_cudf_leaves_the_callers_allocator(cupy, with_rapids, monkeypatch, unpooled):
    monkeypatch.delitem(sys.modules, "cudf")
    monkeypatch.setattr(rapids, "require", lambda *names: cupy.cuda.set_allocator(None))
    with running_on("cuda"):
        rapids.load("cudf")
    assert cupy.cuda.get_allocator() is unpooled
