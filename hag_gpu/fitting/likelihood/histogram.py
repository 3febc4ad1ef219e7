"""Maximum likelihood for the histogram of (agreement, conflict) valencies.

The kernel in ``kernels/fitting/scoring.cuh`` does the work, for a whole batch of histograms.
A *point* holds the values of the five parameters, in the order of ``LikelihoodPoint``.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from hag_gpu.backends import Backend
from hag_gpu.kernels import constants
from hag_gpu.kernels.constants import COORDINATES, MAX_NODES, MIN_CELL_CHANCE, MIN_NODES
from hag_gpu.kernels.fitting.laws import poisson_table, sibling_quantiles
from hag_gpu.measurement.observables import bin_bounds
from hag_gpu.model.odds import expit
from hag_gpu.support.arrays import Array

HISTOGRAM_BIN_RATIO = 1.35
EXPOSURE_STEP = 0.25  # tribes whose log conflict rates are nearer than this may share a stratum
# These follow the fields of LikelihoodPoint.
PRIOR_CENTRE = (1.0, 0.0, 0.0, -2.0, -2.0)
MIN_POINT, MAX_POINT = (-15, -15, -3, -9, -9), (30, 30, 1.6, 5, 5)


class LikelihoodPoint(NamedTuple):
    """The likelihood's parameters. Each is a number, or a column if there are several points."""

    log_agreement_rate: Array  # a rate is the half-edges expected at a vertex with the median mark
    log_conflict_rate: Array
    log_sigma: Array
    logit_omega: Array
    logit_wild_mass: Array  # the wild vertices' share of all marks


class ClanGuess(NamedTuple):
    """The clans that the likelihood assumes. It cannot estimate them; simulations do that."""

    size: int
    share: float  # the share of the agreement rate that is spent in the clan


class Estimates(NamedTuple):
    """The maxima of the likelihood, with an entry or a row for each histogram."""

    x: Array
    divergence: Array  # Kullback-Leibler, of the histogram from the fitted distribution
    visible: Array  # the chance that a vertex has an edge


@cache
def binned_poisson(top_bits: int) -> tuple[Array, Array, Array]:
    """Return the edges of bins that reach 2**top_bits, their table of Poisson chances, and the
    range of each bin's entries that are not negligible."""
    table = poisson_table(edges := bin_bounds(HISTOGRAM_BIN_RATIO, 2.0**top_bits))
    matters = table > constants.MIN_NODE_CHANCE
    first, beyond = matters.argmax(axis=1), matters[:, ::-1].argmax(axis=1)
    return edges, table, np.column_stack([first, table.shape[1] - beyond])


def exposures(tribe_sizes: Array) -> list[tuple[float, float]]:
    """Group tribes by conflict rate, which is lower in a large one, since it meets fewer outsiders.
    Return each group's *exposure* (its log rate over the mean) and its share of vertices."""
    share = tribe_sizes / tribe_sizes.sum()
    across = np.maximum(1 - share, 1e-6)
    stratum = np.unique(np.log(across.max() / across) // EXPOSURE_STEP, return_inverse=True)[1]
    weight = np.bincount(stratum, share)
    relative = np.bincount(stratum, share * across) / weight / (share @ across)
    return list(zip(np.log(relative), weight, strict=True))


class ValencyLikelihood:
    """The likelihood for graphs with these tribes. In a ``simple`` one each pair counts once."""

    def __init__(self, backend: Backend, largest: int, tribe_sizes: Array, simple: bool) -> None:
        self.backend, self.tribe_size = backend, tribe_sizes.mean()
        self.edges, poisson, support = binned_poisson(largest.bit_length() + 1)
        # The larger the largest valency, the more sharply it tells its mark, and the closer the
        # nodes must be. They are standard normal deviates, and reach further out for hubs.
        z = np.linspace(-5.0, 5.6, int(np.clip(10 * largest**0.5, MIN_NODES, MAX_NODES)))
        weight, strata = np.exp(-(z**2) / 2), exposures(tribe_sizes)
        self.sizes = {"n_bins": len(self.edges), "n_nodes": len(z), "n_strata": len(strata)}
        tables = {"z": z, "weight": weight / weight.sum(), "poisson": poisson, "strata": strata}
        tables["limits"] = MIN_POINT, MAX_POINT, PRIOR_CENTRE
        self.fixed = self.on_backend(**tables) | {"simple": simple}
        self.fixed["support"] = backend.asarray(support, np.int32)

    def on_backend(self, **arrays: object) -> dict[str, Array]:
        return {name: self.backend.asarray(np.array(x, np.float64)) for name, x in arrays.items()}

    def first_guess(self, histogram: Array) -> Array:
        """Guess a point from the log valencies' mean and spread, and the ratio of d_c to d_a."""
        cells = histogram.reshape(len(self.edges), -1).astype(float)
        cells[0, 0] = 0
        by_agreement, by_conflict = cells.sum(axis=1) + 1e-9, cells.sum(axis=0) + 1e-9
        log_valency = np.log(self.edges + 0.5)
        centre = np.average(log_valency, weights=by_agreement)
        spread = np.sqrt(np.average((log_valency - centre) ** 2, weights=by_agreement)) + 0.1
        ratio = (by_conflict @ self.edges + 0.5) / (by_agreement @ self.edges + 0.5)
        logits = PRIOR_CENTRE[-2:]  # of omega and of the wild mass
        kept = 1 - expit(-logits[0]) ** 2  # a pair of tame ends is dropped
        return np.array([centre, centre + np.log(ratio / kept), np.log(spread), *logits])

    def working_space(self, n_histograms: int) -> dict[str, Array]:
        xp, bins = self.backend.xp, self.sizes["n_bins"]
        laws = self.sizes["n_nodes"] * (constants.SIBLING_QUANTILES + 2 * bins)
        return {
            "laws": xp.empty((n_histograms, laws, constants.LAW_FIELDS)),
            "reach": xp.empty((n_histograms, 2 * bins, 2), np.int32),
            "cells": xp.empty((n_histograms, bins * bins, constants.CELL_FIELDS)),
        }

    def maximise(self, histograms: Array, clans: Sequence[ClanGuess], start: Array) -> Estimates:
        """Fit each row of ``histograms`` with its own guess at the clans, in one launch."""
        # A clan of one vertex makes no edge, so all of its agreement edges are the tribe's.
        groups = [(self.tribe_size, size, share * (size > 1)) for size, share in clans]
        series = [sibling_quantiles(max(size - 1, 1)) for size, _ in clans]
        found = self.backend.xp.empty((len(histograms), COORDINATES + 2))
        self.backend.launch(
            "maximise_likelihoods",
            len(histograms),
            scratch_bytes=constants.SCORING_SCRATCH_BYTES,
            **self.sizes | self.fixed | self.working_space(len(histograms)),
            **self.on_backend(start=start, groups=groups, series=series, histograms=histograms),
            found=found,
        )
        *point, log_likelihood, visible = self.backend.to_host(found).T
        total = np.maximum(histograms[:, 1:].sum(axis=1), 1)
        share = histograms[:, 1:] / total[:, None]
        entropy = -(share * np.log(np.maximum(share, MIN_CELL_CHANCE))).sum(axis=1)
        return Estimates(np.transpose(point), -log_likelihood / total - entropy, visible)
