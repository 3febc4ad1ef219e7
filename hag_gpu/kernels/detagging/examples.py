"""Computes the likelihood of detag's label model, its gradient and its Hessian. Mirrors
``examples.cuh``, and adds in the same order. A vertex that the model learns from has a row of
``examples`` for each candidate for its true label, from ``start[vertex]`` on."""

from itertools import pairwise

import numpy as np

from hag_gpu.kernels import constants as const
from hag_gpu.kernels.common.elementary import portable_exp, portable_log
from hag_gpu.kernels.detagging.features import may_be_mistaken
from hag_gpu.support.arrays import Array


def flag_used_features(items: int, *, examples: Array, used: Array) -> None:
    used |= examples[:, : const.FEATURES].any(axis=0)


def sums_by_vertex(vertex: Array, weight: Array, columns: Array, n_vertices: int) -> Array:
    """For each column, add up each vertex's entries in order, by their weights."""
    sums = [np.bincount(vertex, weight * column, n_vertices) for column in columns]
    return np.reshape(sums, (len(columns), n_vertices))


def weigh_examples(
    items: int,
    *,
    start: Array,
    examples: Array,
    checked: Array,
    parameters: Array,
    before: Array,
    after: Array,
    terms: Array,
) -> None:
    """Write each candidate's chance of being the true label, before and after the given label is
    seen, and each vertex's ``terms``: its gradient, log likelihood and the rest of ``ExampleTerm``.
    ``noise`` is the chance that the label is wrong or that the edges are stray, and so mislead."""
    first, vertex = start[:-1], np.repeat(np.arange(items), np.diff(start))
    own = np.flatnonzero(examples[:, const.IS_OWN])
    inclusion = examples[own, const.INCLUSION]
    used = np.flatnonzero(examples[:, : const.FEATURES].any(axis=0))
    features, logits = np.ascontiguousarray(examples.T[used]), examples[:, const.OFFSET].copy()
    logits[own] -= portable_log(inclusion)
    for weight, feature in zip(parameters[used], features, strict=True):
        logits += weight * feature
    below_top = logits - np.maximum.reduceat(logits, first)[vertex]
    before[:] = portable_exp(np.maximum(below_top, const.MIN_LOG_CHANCE))
    total = np.bincount(vertex, before)
    before /= total[vertex]

    exposure = np.array([~checked, ~checked * portable_exp(examples[own, const.LOG_STRAY_FACTOR])])
    odds = parameters[const.FEATURES :, None] * exposure
    wrong, stray = causes = odds / (1 + odds)
    noise, mistake = wrong + stray - wrong * stray, before * examples[:, const.MISTAKE_CHANCE]
    after[:] = mistake / inclusion[vertex] * noise[vertex]
    after[own] = before[own] * (1 - noise)
    likelihood = np.bincount(vertex, after)
    after /= likelihood[vertex]

    blame = causes / np.maximum(noise, const.MIN_NOISE)
    causes_after = blame * (1 - after[own])
    mistake[own] *= inclusion
    uncorrected = before[own] * inclusion
    others = np.bincount(vertex, before * (1 - examples[:, const.IS_OWN]))
    mistaken = np.bincount(vertex, mistake)
    seen = mistaken * noise + uncorrected * (1 - noise)
    terms[:, : const.FEATURES] = 0
    terms.T[used] = sums_by_vertex(vertex, before - after, features, items)
    terms.T[const.FEATURES :] = (
        *(causes - causes_after),
        portable_log(likelihood),
        *(causes * (1 - causes) - causes_after * (1 - causes_after)),
        causes_after[0] * (causes_after[1] - stray),
        *(blame * after[own]),
        -portable_log(seen / (others + uncorrected)),
        -examples[own, const.OFFSET],
        1 / total > const.CLEAR_CHANCE,
        *(np.array([uncorrected, mistaken]) / (others + uncorrected)),
        others / (others + uncorrected) * may_be_mistaken(examples[own, const.INVERSE_SIZE]),
        stray,
    )


def list_curvature_rows(
    items: int,
    *,
    start: Array,
    examples: Array,
    before: Array,
    after: Array,
    terms: Array,
    presence: Array,
    rows: Array,
    weight: Array,
) -> None:
    """List weighted vectors whose outer products add up to the Hessian. A vertex has the weight
    ``presence``. It gives a vector for each candidate, and two for the means of their features,
    by the chances ``before`` and ``after``."""
    vertex = np.repeat(np.arange(items), np.diff(start))
    is_own = examples[:, const.IS_OWN] != 0
    matters = ((before + after) * presence[vertex] > const.NEGLIGIBLE_CHANCE) & ~is_own
    at, own = np.flatnonzero(matters), np.flatnonzero(is_own)
    features = examples[at, : const.FEATURES] - examples[own[vertex[at]], : const.FEATURES]
    used = np.flatnonzero(features.any(axis=0))
    place, means = at + 2 * vertex[at], start[1:] + 2 * np.arange(items)
    rows[:], weight[:] = 0, 0
    rows[place, : const.FEATURES] = features
    weight[place] = (before - after)[at] * presence[vertex[at]]
    columns = np.ascontiguousarray(features.T[used])
    for row, chance, sign in ((means, before, -1), (means + 1, after, 1)):
        rows[np.ix_(row, used)] = sums_by_vertex(vertex[at], chance[at], columns, items).T
        weight[row] = sign * presence
    rows[means + 1, const.FEATURES :] = -terms[:, const.WRONG_BLAME : const.STRAY_BLAME + 1]


def sum_outer_products(items: int, *, n_rows: int, rows: Array, weight: Array, out: Array) -> None:
    """Add up the weighted outer products of the rows, in each block of ROWS_IN_A_PRODUCT."""
    at = np.flatnonzero(weight)
    used = np.flatnonzero(rows[at].any(axis=0) | (np.arange(const.PARAMETERS) >= const.FEATURES))
    vectors, cells = rows[np.ix_(at, used)], (used[:, None] * const.PARAMETERS + used).ravel()
    factors, out[:] = vectors * weight[at, None], 0
    bounds = np.searchsorted(at, const.ROWS_IN_A_PRODUCT * np.arange(len(out) + 1))
    for matrix, (first, end) in zip(out, pairwise(bounds), strict=True):
        products = np.einsum("ri,rj->rij", factors[first:end], vectors[first:end], order="C")
        matrix[cells] = products.sum(axis=0).ravel()  # along this axis NumPy adds in order


def sum_rows(
    items: int, *, n_rows: int, width: int, rows: Array, weight: Array, out: Array
) -> None:
    """Add up the rows times their weights, in each block of ROWS_IN_A_SUM."""
    padded = np.zeros((len(out) * const.ROWS_IN_A_SUM, width))
    padded[:n_rows] = rows * weight[:, None]
    out[:] = padded.reshape(len(out), const.ROWS_IN_A_SUM, width).sum(axis=1)
