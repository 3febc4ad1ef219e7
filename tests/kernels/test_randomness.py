"""Checks the kernels' laws against closed forms. Every threshold is a p-value of 1e-4."""

import numpy as np
import pytest
from scipy import stats

import hag_gpu as hag
from hag_gpu.backends import get_backend
from hag_gpu.generation.forest import Forest
from hag_gpu.kernels.common import elementary, philox, shuffle
from hag_gpu.kernels.constants import SHUFFLE
from tests.helpers import assert_follows, host

THRESHOLD = 1e-4
SIZES_AT_LIMITS = [32, 33, 1024, 1025]  # where the shuffle changes its method
OTHER_SIZES = [9, 16, 31, 34, 47, 64, 65, 129, 256, 513, 1026, 2049]
MEANS = [1e-3, 0.3, 2, 9.99, 10, 14, 35, 1e3, 1e6, 1e9]


def test_philox_gives_the_published_vectors():
    def words(counter, key):
        streams = philox.Streams(np.array([key], np.uint64), counter[3], 0, np.array([counter[2]]))
        return [int(word[0]) for word in streams.at(counter[1] << 32 | counter[0])]

    assert words([0] * 4, 0) == [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]
    digits_of_pi = words([0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344], 0x299F31D0A4093822)
    assert digits_of_pi == [0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1]


@pytest.mark.parametrize(
    ("ours", "theirs", "x"),
    [
        (elementary.portable_exp, np.exp, np.linspace(-699, 699, 100_001)),
        (elementary.portable_log, np.log, np.geomspace(1e-300, 1e300, 100_000)),
        (elementary.portable_log, np.log, np.linspace(0.5, 2, 100_000)),
        (elementary.portable_sin, np.sin, np.linspace(-np.pi / 2, np.pi / 2, 100_000)),
    ],
)
def test_elementary_functions_are_right_to_a_few_last_bits(ours, theirs, x):
    np.testing.assert_allclose(ours(x), theirs(x), rtol=1e-15)


def test_marks_are_log_normal_and_independent_of_wildness(backend):
    tree = hag.TreeParams((300_000,), (1,), 1, phi=1.5, sigma=2, omega=0.1)
    forest = Forest.of_one(get_backend(backend), tree, 1)
    z, wild = (np.log(host(forest.mark)) - 1.5) / 2, host(forest.wild)
    assert stats.kstest(z, "norm").pvalue > THRESHOLD
    assert stats.binomtest(int((abs(z) > 3).sum()), len(z), 2 * stats.norm.sf(3)).pvalue > THRESHOLD
    assert stats.binomtest(int(wild.sum()), len(z), 0.1).pvalue > THRESHOLD
    assert stats.ks_2samp(z[wild], z[~wild]).pvalue > THRESHOLD
    assert stats.pearsonr(z[1:], z[:-1]).pvalue > THRESHOLD


def poisson_draws(backend, means, seed=1):
    backend = get_backend(backend)
    graph = {"graph_start": np.int32([0, len(means)]), "seed": np.uint64([seed])}
    arrays = graph | {"rate": np.ones(1), "mark": means, "arrivals": np.empty(len(means), np.int64)}
    arrays = {name: backend.asarray(values) for name, values in arrays.items()}
    backend.launch("draw_arrivals", len(means), level=0, n_graphs=1, **arrays)
    return host(arrays["arrivals"])


@pytest.mark.parametrize("mean", MEANS)
def test_arrivals_are_poisson(cpu, mean):
    assert_follows(poisson_draws("cpu", np.full(1_000_000, mean, float)), stats.poisson(mean))


@pytest.mark.parametrize("backend", ["cpu", "cuda"], indirect=True)
def test_the_kernels_draw_the_arrivals_of_numpy(backend):
    assert np.array_equal(*(poisson_draws(x, np.tile(MEANS, 10_000)) for x in (backend, "numpy")))


def test_arrivals_are_poisson_at_a_mean_of_a_millionth(cpu):
    hits = sum(poisson_draws("cpu", np.full(4_000_000, 1e-6), seed).sum() for seed in range(10))
    assert stats.binomtest(int(hits), 40_000_000, 1e-6).pvalue > THRESHOLD


def images(backend, size, position, group=0):
    backend = get_backend(backend)
    position = backend.asarray(np.array(position, np.int64))
    where = {"seed": 7, "level": 1, "group": group, "size": size}
    backend.launch("shuffle_positions", len(position), **where, position=position)
    return host(position)


@pytest.mark.parametrize("size", [1, 2, 3, *SIZES_AT_LIMITS, *OTHER_SIZES, 65_535, 65_537])
def test_the_shuffle_is_a_bijection(backend, size):
    assert np.array_equal(np.sort(images(backend, size, range(size))), np.arange(size))


@pytest.mark.parametrize("size", [2**26, 2**26 + 1, 2**32 - 1, 2**32 + 5, 3 * 2**40 + 1, 2**52])
@pytest.mark.parametrize("backend", ["cpu", "cuda"], indirect=True)
def test_the_bijection_holds_at_sampled_positions_of_huge_groups(backend, size):
    base = np.random.default_rng(1).integers(size, size=40_000 if backend == "cpu" else 4000)
    # A truncated shift would merge positions that differ only in one high bit.
    cousins = [(base + 2**bit) % size for bit in (16, 31, 32, 33)]
    ends = np.arange(5000), size - 1 - np.arange(5000)
    position = np.sort(np.concatenate([base, *cousins, *ends]))
    position = position[np.diff(position, prepend=-1) > 0]
    image = images(backend, size, position)
    assert (np.diff(np.sort(image), prepend=-1, append=size) > 0).all()  # distinct, and in range
    assert stats.kstest(image / size, "uniform").pvalue > THRESHOLD
    assert np.array_equal(image, images("numpy", size, position))


def many_shuffles(size, groups, first):
    """Return the images of the first positions in many groups. The other backends match these."""
    streams = philox.Streams(np.full(groups, 11, np.uint64), SHUFFLE, 2, np.arange(groups))
    sizes, counts = np.full(groups, size), np.full(groups, first)
    position = np.tile(np.arange(first), groups)
    return shuffle.shuffle(streams, sizes, counts, position).reshape(groups, -1)


@pytest.mark.parametrize("size", range(2, 8))
def test_every_order_of_a_tiny_group_is_equally_likely(size):
    orders = many_shuffles(size, 100_000, size) @ size ** np.arange(size)
    counts = np.unique(orders, return_counts=True)[1]
    assert len(counts) == np.prod(np.arange(1, size + 1))
    assert stats.chisquare(counts).pvalue > THRESHOLD


@pytest.mark.parametrize(
    "size", [8, *SIZES_AT_LIMITS, *(pytest.param(x, marks=pytest.mark.slow) for x in OTHER_SIZES)]
)
def test_every_pairing_is_equally_likely(size):
    paired = size // 2 * 2
    one, other = many_shuffles(size, 2_000_000 // size, paired).reshape(-1, 2).T
    low, high = np.triu_indices(size, 1)
    met = np.bincount(np.minimum(one, other) * size + np.maximum(one, other), minlength=size**2)
    met = met[low * size + high]
    # In one group a pair meets once or not at all, so its count is binomial.
    chance = paired / (size * (size - 1))
    spread = ((met - met.mean()) ** 2).sum() / (met.mean() * (1 - chance))
    freedom = len(met) - size if size == paired else len(met) - 1
    assert stats.chi2.sf(spread * freedom / len(met), freedom) > THRESHOLD
    for relation in (np.bitwise_xor, lambda a, b: abs(a - b)):  # where a weak network shows first
        ways = np.bincount(relation(low, high))
        seen = np.bincount(relation(one, other), minlength=len(ways))[ways > 0]
        assert stats.chisquare(seen, ways[ways > 0] * len(one) / len(low)).pvalue > THRESHOLD


@pytest.mark.parametrize("size", [33, 64, 1025, 5000, 2**26, 2**33])
def test_two_pairs_of_one_group_are_independent(size):
    eighth = many_shuffles(size, 300_000, 4) * 8 // size
    width = np.diff(-(-np.arange(9) * size // 8))
    cells = np.indices((8,) * 4).reshape(4, -1).T
    taken = np.array([(cells[:, :i] == cells[:, i : i + 1]).sum(axis=1) for i in range(4)]).T
    chance = np.prod((width[cells] - taken) / (size - np.arange(4)), axis=1)
    seen = np.bincount(eighth @ 8 ** np.arange(3, -1, -1), minlength=8**4)
    assert stats.chisquare(seen, chance * len(eighth)).pvalue > THRESHOLD
