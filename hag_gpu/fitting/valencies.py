"""The law of a vertex's agreement and conflict valencies, in geometric bins.

Given its mark y, a vertex's conflict valency is Poisson: of mean k y if it is wild, and k w y if
tame, w being the wild vertices' share of all marks. Its agreement valency is Poisson too, less what
loops take, which depends on the mass of its siblings. Quadrature over both does the rest.
"""

from functools import cache
from typing import Any

import numpy as np

from hag_gpu.arrays import Array

SIBLING_QUANTILES = 16
MOST_SIBLINGS_DRAWN = 256
SIGMAS = np.linspace(0.0, 6.0, 25)
LOG_MEANS = np.arange(-25.0, 45.0, 0.01)
BLUR = 4  # table steps; keeps a narrow Poisson from slipping between quadrature nodes


def bin_edges(ratio: float, top: float = 2.0**62) -> Array:
    """Lower edges: one bin a number at first, then growing by the ratio. The last is unbounded."""
    count = int(np.log(max(top, 2)) / np.log(ratio)) + 1
    return np.unique(np.concatenate([[0], np.rint(ratio ** np.arange(count))])).astype(np.int64)


@cache
def sibling_quantiles(siblings: int) -> Any:
    """The log quantiles of a sum of log-normals with median 1, as a smooth function of sigma."""
    from scipy.interpolate import CubicSpline

    drawn = min(siblings, MOST_SIBLINGS_DRAWN)
    z = np.random.default_rng(0).standard_normal((1024, drawn))
    levels = (np.arange(SIBLING_QUANTILES) + 0.5) / SIBLING_QUANTILES
    sums = [np.exp(sigma * z).sum(axis=1) * siblings / drawn for sigma in SIGMAS]
    return CubicSpline(SIGMAS, np.log(np.quantile(sums, levels, axis=1).T))


def loop_free(mark: Array, size: float, sigma: float) -> Array:
    """The share of a vertex's half-edges in a group that find another vertex, by mark and luck."""
    if size < 1.5:
        return np.zeros((len(mark), SIBLING_QUANTILES))
    others = np.exp(sibling_quantiles(round(size) - 1)(min(sigma, SIGMAS[-1])))
    return others / (others + mark[:, None])


def distinct_partners(edges: Array, size: float, mark: Array, weight: Array) -> Array:
    """How many other members of a group this many edges reach, if each attracts as its mark."""
    others = max(size - 1, 1)
    at = np.geomspace(1e-4, 1e5, 64) * others
    reached = others * -np.expm1(-at[:, None] * mark / (others * (mark @ weight))) @ weight
    return edges * np.exp(np.interp(np.log(edges + 1e-300), np.log(at), np.log(reached / at))).clip(
        max=others / (edges + 1e-300)
    )


class BinnedPoisson:
    """The chance of each bin at any mean, from a table."""

    def __init__(self, edges: Array) -> None:
        from scipy.ndimage import gaussian_filter1d
        from scipy.special import gammainc

        at_least = gammainc(edges[1:], np.exp(LOG_MEANS)[:, None])
        table = -np.diff(at_least, axis=1, prepend=1.0, append=0.0)
        self.table = gaussian_filter1d(table, BLUR, axis=0, mode="nearest")

    def __call__(self, mean: Array) -> Array:
        """Rows of chances. ``mean`` has a row of equally likely values for each."""
        from scipy.sparse import csr_array

        step = LOG_MEANS[1] - LOG_MEANS[0]
        place = np.clip((np.log(mean + 1e-300) - LOG_MEANS[0]) / step, 0, len(LOG_MEANS) - 1.001)
        below, above_share = place.astype(np.int32), place % 1
        weight = np.hstack([1 - above_share, above_share]) / mean.shape[1]
        rows = np.arange(len(mean) + 1, dtype=np.int32) * weight.shape[1]
        cells = weight.ravel(), np.hstack([below, below + 1]).ravel(), rows
        return csr_array(cells, shape=(len(mean), len(LOG_MEANS))) @ self.table
