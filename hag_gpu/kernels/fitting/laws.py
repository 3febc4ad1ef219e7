"""Parts of the distribution of a vertex's two valencies, for ``fit`` and ``classify``.

Given its mark y, a vertex's conflict valency is Poisson: of mean k y if it is wild, and k w y if
tame, for a constant k and the wild vertices' share w of all marks. Its agreement valency is Poisson
too, less the half-edges lost to loops, which depend on the total mark of the rest of its group (its
*siblings*). Callers integrate over y and that total.
"""

from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from hag_gpu.kernels.constants import (
    DEGREE_IN_SIGMA,
    LOG_STEP,
    MAX_LOG_EDGES_EACH,
    MAX_SERIES_SIGMA,
    MIN_LOG_EDGES_EACH,
    MIN_LOG_MEAN,
    PARTNER_ENTRIES,
    POISSON_ENTRIES,
    SIBLING_QUANTILES,
)
from hag_gpu.support.arrays import Array

SIBLING_SAMPLES, MAX_SIBLINGS_DRAWN = 1024, 256  # a larger group's total is scaled up from these
SIGMAS = np.linspace(0.0, MAX_SERIES_SIGMA, 25)  # the points of the Chebyshev series
LOG_EDGES_EACH = np.linspace(MIN_LOG_EDGES_EACH, MAX_LOG_EDGES_EACH, PARTNER_ENTRIES)
BLUR = 4  # the Poisson table is blurred, or a narrow peak would fall between quadrature nodes


@cache
def sibling_quantiles(siblings: int) -> Array:
    """Estimate the log quantiles of a sum of ``siblings`` log-normals of median 1, by sampling.
    Return each quantile as a column of Chebyshev coefficients in sigma."""
    drawn = min(siblings, MAX_SIBLINGS_DRAWN)
    z = np.random.default_rng(0).standard_normal((SIBLING_SAMPLES, drawn))
    levels = (np.arange(SIBLING_QUANTILES) + 0.5) / SIBLING_QUANTILES
    sums = [np.exp(sigma * z).sum(axis=1) * siblings / drawn for sigma in SIGMAS]
    quantiles = np.log(np.quantile(sums, levels, axis=1).T)
    return chebyshev.chebfit(np.linspace(-1, 1, len(SIGMAS)), quantiles, DEGREE_IN_SIGMA)


def siblings_mark(series: Array, sigma: float) -> Array:
    """Return the quantiles of the siblings' total mark, given their ``sibling_quantiles``."""
    return np.exp(chebyshev.chebval(min(2 * sigma / MAX_SERIES_SIGMA - 1, 1), series))


def loop_free(mark: Array, size: float, sigma: float) -> Array:
    """Return the share of a vertex's half-edges that do not end in loops, in a group of this size.

    It has a row for each mark, in units of their median, and a column for each quantile of the
    other members' total mark.
    """
    if size < 1.5:  # the vertex is alone
        return np.zeros((len(mark), SIBLING_QUANTILES))
    others = siblings_mark(sibling_quantiles(round(size) - 1), sigma)
    return others / (others + mark[:, None])


def distinct_partners(edges: Array, size: float, mark: Array, weight: Array) -> Array:
    """Return how many distinct members of a group a vertex expects to reach with ``edges`` edges.
    Edges pick members in proportion to their marks, given as quadrature nodes and weights."""
    others, each = max(size - 1, 1), np.exp(LOG_EDGES_EACH)
    reached = -np.expm1(-each[:, None] * (mark / (mark @ weight))) @ weight
    log_each = np.log(edges / others + 1e-300)
    share = np.exp(np.interp(log_each, LOG_EDGES_EACH, np.log(reached / each)))
    return np.minimum(edges * share, others)


def poisson_table(bounds: Array) -> Array:
    """Tabulate the chance that a Poisson count falls in each bin, with a row for each of the bins'
    lower ``bounds`` and a column for each log mean."""
    from scipy.ndimage import gaussian_filter1d
    from scipy.special import gammainc

    means = np.exp(MIN_LOG_MEAN + LOG_STEP * np.arange(POISSON_ENTRIES))
    table = -np.diff(gammainc(bounds[1:, None], means), axis=0, prepend=1.0, append=0.0)
    return gaussian_filter1d(table, BLUR, mode="nearest")


def binned_chances(table: Array, log_mean: Array) -> tuple[Array, Array]:
    """Interpolate ``poisson_table``. Return the chances and their slopes, with the bins first."""
    position = np.clip((log_mean - MIN_LOG_MEAN) * (1 / LOG_STEP), 0, POISSON_ENTRIES - 1)
    entry = np.minimum(position.astype(np.int32), POISSON_ENTRIES - 2)
    below = table.take(entry, axis=1)
    rise = table.take(entry + 1, axis=1) - below
    return below + (position - entry) * rise, rise * (1 / LOG_STEP)
