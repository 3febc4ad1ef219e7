"""Scores how likely each vertex is to be wild, that is, to pick some of its neighbours at random.

An edge's lift is how much likelier it is as a *local* edge, which a tame vertex picks, than as a
random one. Kernels count the edges by lift and degree, in bins on a log scale. From those counts
the host learns how a tame vertex picks neighbours, and hands that back to the kernels as tables.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hag_gpu.detagging.edges import EdgePart, LoadedGraph
from hag_gpu.detagging.neighbourhoods import MixingTables, Neighbourhoods
from hag_gpu.detagging.wild_rate import EM_STEPS, calibration_of
from hag_gpu.kernels import constants as const
from hag_gpu.kernels.constants import BINS, BINS_PER_OCTAVE, NAT, OCTAVES, RATIO_BINS, STATES
from hag_gpu.support.arrays import Array

# A vertex is in one of four states, which pick these shares of their neighbours at random.
RANDOM_SHARES = np.array([0, const.MIN_RANDOM_SHARE, 0.5, 0.7])
# In each state, the random edges raise a vertex's degree by this many bins.
SHIFTS = np.round(-BINS_PER_OCTAVE * np.log2(1 - RANDOM_SHARES)).astype(int)
REWIRED_SHARE = 0.05  # in this share of wild vertices, the random edges replace local ones
PRIOR_EDGES = 20  # each row of a histogram is smoothed by adding this many typical edges
BLUR_BINS = 1.5  # pairs of degrees are smoothed over about a third of an octave
DEGREE_BANDWIDTH = 0.3  # single degrees are smoothed over this share of their standard deviation
MIN_DEGREE_DENSITY = 0.1  # vertices, so that an unseen degree is not impossible
EMPTY_BIN, NO_RANDOM_SHARE = 1e-12, 1e-9  # stand for 0 where it would be divided by or logged
BIN_OCTAVE, BIN_STEP = np.divmod(np.arange(BINS), BINS_PER_OCTAVE)
BIN_START = np.ldexp(1 + BIN_STEP / BINS_PER_OCTAVE, BIN_OCTAVE)
BIN_LIFT = 1.1 * (BIN_START - 1) / const.LIFT_UNIT  # a bin's middle is a tenth above its start


class LiftTables(NamedTuple):
    lifts: Array  # from ``mixture_lifts``: the rows by labels, and then those by triangles
    degree_lifts: Array
    shares: Array  # each state's log shares of local and of random edges


class FixedTables(NamedTuple):
    softplus: Array  # log(1 + exp(-x))
    dampings: Array  # what each edge counts for, by the vertex's bin of degree


def in_units(nats: Array | float) -> Array:
    """Return logarithms in the kernels' fixed point, where NAT stands for 1."""
    return np.round(NAT * np.asarray(nats)).astype(np.int32)


def mixture_lifts(histogram: Array) -> Array:
    """Return each bin's log lift, allowing that even a tame vertex has some random edges. Their
    share is learnt by EM for each row, which is an octave of degree."""
    share, edges = np.full((len(histogram), 1), 0.5), histogram.sum(axis=1, keepdims=True)
    for _ in range(EM_STEPS):
        random = (histogram * share / (share + (1 - share) * BIN_LIFT)).sum(axis=1, keepdims=True)
        overall = (random.sum() + 1) / (edges.sum() + 2)
        share = (random + PRIOR_EDGES * overall) / (edges + PRIOR_EDGES)
    return np.log(share + (1 - share) * BIN_LIFT)


def blurred_rows(pairs: Array) -> Array:
    """Smooth each row with a Gaussian, and transpose the result."""
    bell = np.exp(-0.5 * ((np.arange(BINS)[:, None] - np.arange(BINS)) / BLUR_BINS) ** 2)
    return np.einsum("ij,kj->ik", bell / bell[BINS // 2].sum(), pairs)


def degree_lifts(pairs: Array) -> Array:
    """Return, by own degree, neighbour's degree and state, the log of how much likelier that
    neighbour's degree is here than anywhere. A state's random edges are taken off first."""
    pairs = blurred_rows(blurred_rows(pairs)) + EMPTY_BIN
    anywhere = pairs.sum(axis=0) / pairs.sum()
    beside = (pairs + PRIOR_EDGES * anywhere) / (pairs.sum(axis=1, keepdims=True) + PRIOR_EDGES)
    lifts = np.log(beside / anywhere)
    return np.stack([lifts[np.maximum(np.arange(BINS) - shift, 0)] for shift in SHIFTS], axis=-1)


def state_priors(ends: Array) -> Array:
    """Return the log prior weight of each wild state in each bin of degree, from the ends of edges
    in each. Random edges mostly add to a degree, so a state is likely if what is left is common."""
    vertices, bins = ends / BIN_START + EMPTY_BIN, np.arange(BINS)
    mean = np.average(bins, weights=vertices)
    spread = np.sqrt(np.average((bins - mean) ** 2, weights=vertices))
    distance = (bins[:, None, None] - SHIFTS[:, None] - bins) / max(DEGREE_BANDWIDTH * spread, 1)
    density = (np.exp(-0.5 * distance**2) * vertices).sum(axis=-1) + MIN_DEGREE_DENSITY
    lifts = (1 - REWIRED_SHARE) * density / density[:, :1] + REWIRED_SHARE
    return np.log(lifts / (STATES - 1))


def binned_parts(
    graph: LoadedGraph, around: Neighbourhoods, mixing: MixingTables, histograms: Array
) -> Iterator[tuple[EdgePart, Array]]:
    """Yield each part of the edges with their bins of lift and degree, and fill ``histograms``."""
    for part in graph.parts:
        bins = graph.backend.xp.empty(len(part.tail), np.int32)
        given = {**part.ends, "triangles": part.triangles, "own_place": around.own_place}
        found = {"edge_bins": bins, "histograms": histograms}
        graph.launch("bin_edges", len(bins), graph.vertices, around.votes, mixing, **given, **found)
        yield part, bins


def judge_wildness(graph: LoadedGraph, around: Neighbourhoods, mixing: MixingTables) -> Array:
    """Return each vertex's log odds of being wild."""
    backend, xp, upload = graph.backend, graph.backend.xp, graph.backend.asarray
    histograms = xp.zeros((2 * OCTAVES + BINS, BINS), np.int64)
    kept = [x for x in binned_parts(graph, around, mixing, histograms) if graph.in_memory]
    by_labels, by_triangles, pairs = np.split(backend.to_host(histograms), [OCTAVES, 2 * OCTAVES])
    pairs = pairs + pairs.T
    lifts = LiftTables(
        upload(in_units(np.vstack([mixture_lifts(by_labels), mixture_lifts(by_triangles)]))),
        upload(in_units(degree_lifts(pairs))),
        upload(in_units(np.log([1 - RANDOM_SHARES, RANDOM_SHARES + NO_RANDOM_SHARE]).T)),
    )
    fixed = FixedTables(
        upload(in_units(np.log1p(np.exp(-np.arange(const.SOFTPLUS_END + 1) / NAT)))),
        upload(
            np.ldexp(1 / (1 + BIN_START / const.INDEPENDENT_EDGES), const.DAMPING_BITS), np.int32
        ),
    )
    by_vertex = {
        "vote_start": around.votes.vote_start,
        "vote_sums": around.votes.vote_sums,
        "own_place": around.own_place,
        "label_table": mixing.label_table,
        "state_priors": upload(in_units(state_priors(pairs.sum(axis=1)))),
    }

    # In the second round, a neighbour that looked wild in the first takes the blame for an edge.
    ratio, prior = xp.empty(graph.n_vertices, np.int32), 0
    for blames in (False, True):
        sums = {"ratio": ratio, "state_ratios": xp.zeros((graph.n_vertices, STATES - 1), np.int64)}
        for part, bins in kept or binned_parts(graph, around, mixing, histograms):
            given = {**part.ends, "edge_bins": bins, "blames_neighbours": blames, "prior": prior}
            graph.launch("add_state_ratios", len(bins), lifts, fixed, **given, **sums)
        histogram = xp.zeros((3, RATIO_BINS), np.int64)
        graph.for_each_vertex(
            "score_wildness", graph.vertices, fixed, **by_vertex, **sums, histogram=histogram
        )
        sharpness, log_odds = calibration_of(backend.to_host(histogram))
        prior = int(in_units(log_odds))
    return (ratio + round(prior / sharpness)) / (NAT / sharpness)
