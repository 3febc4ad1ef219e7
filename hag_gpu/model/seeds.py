"""The random generators and further seeds that the host derives from a user's seed."""

from typing import TypeAlias

import numpy as np

from hag_gpu.support.arrays import Array

Seed: TypeAlias = "int | np.random.Generator | np.random.SeedSequence | None"

# These are the constants of NumPy's SeedSequence: INIT_A and MULT_A, INIT_B and MULT_B, and the
# multipliers of its mix.
POOL_START, POOL_MULTIPLIER = 0x43B0D7E5, 0x931E8875
SEED_START, SEED_MULTIPLIER = 0x8B51F9DD, 0x58F38DED
MIX_LEFT, MIX_RIGHT = 0xCA01F9DD, 0x4973F715
POOL_SIZE, HASHES_BEFORE_KEY = 4, 16
UNUSED_BITS = 12  # of 64; the 52 that remain are exact as a double
SPLITMIX_STEP, SPLITMIX_FACTORS = 0x9E3779B97F4A7C15, (0xBF58476D1CE4E5B9, 0x94D049BB133111EB)


def generator_for(purpose: bytes, seed: int) -> np.random.Generator:
    """Return a generator for one purpose, unrelated to the user's own draws from the same seed.

    Draw only uniform numbers from it: NumPy's other draws may change between its releases.
    """
    sequence = np.random.SeedSequence(seed, spawn_key=[int.from_bytes(purpose)])
    return np.random.Generator(np.random.PCG64(sequence))


def hash_keys(start: int, multiplier: int, first: int, count: int) -> Array:
    """Return start * multiplier**i for ``count`` values of i from ``first`` on, in 32 bits."""
    factors = np.full(count, multiplier, np.uint32)
    factors[0] = start * pow(multiplier, first, 2**32) % 2**32
    return np.cumprod(factors, dtype=np.uint32)


def folded(words: Array) -> Array:
    return words ^ words >> 16


def graph_seeds(seed: int, index: Array, replicate: Array) -> Array:
    """Return an unrelated seed for each replicate of each parameter set ``index``.

    It is the top of 64-bit word ``replicate`` of ``SeedSequence(seed, spawn_key=[index])``. NumPy's
    hash is written out here because NumPy takes one key at a time, and can only begin at word 0.
    """
    if not len(index):
        return np.empty(0, np.uint64)
    root, index = np.random.SeedSequence(seed).pool, index.astype(np.uint32)
    pool_keys = hash_keys(POOL_START, POOL_MULTIPLIER, HASHES_BEFORE_KEY, POOL_SIZE + 1)
    first = int(replicate.min())
    keys = hash_keys(SEED_START, SEED_MULTIPLIER, 2 * first, 2 * (int(replicate.max()) - first) + 3)

    def half(word: Array) -> Array:
        cell, key = word & POOL_SIZE - 1, word - 2 * first
        hashed = folded((index ^ pool_keys[cell]) * pool_keys[cell + 1])
        pool = folded(MIX_LEFT * root[cell] - MIX_RIGHT * hashed)
        return folded((pool ^ keys[key]) * keys[key + 1]).astype(np.uint64)

    return (half(2 * replicate) | half(2 * replicate + 1) << 32) >> UNUSED_BITS


def replicate_seeds(seed: int, index: int, count: int) -> list[int]:
    """Return the seeds of the first ``count`` replicates of parameter set ``index``."""
    return graph_seeds(seed, np.full(count, index), np.arange(count)).tolist()


def following_seeds(seeds: Array, replicate: Array) -> Array:
    """Return each seed itself for replicate 0, and for any other a SplitMix64 hash of the two."""
    word = seeds + replicate.astype(np.uint64) * SPLITMIX_STEP
    for shift, factor in zip((30, 27), SPLITMIX_FACTORS, strict=True):
        word = (word ^ word >> shift) * factor
    return np.where(replicate == 0, seeds, (word ^ word >> 31) >> UNUSED_BITS)
