"""Formulas and one-dimensional searches, for fitting the model to the four observables alone.

A *rate* is the half-edges that a vertex with the median mark expects at one level of the tree.
"""

from collections.abc import Callable
from functools import cache
from itertools import pairwise

import numpy as np

from hag_gpu.backends import Backend
from hag_gpu.batching.costs import load_of
from hag_gpu.fitting.simulation.miniature import miniature
from hag_gpu.model.expectations import log_normal_nodes
from hag_gpu.model.odds import FloatOrArray
from hag_gpu.model.params import Params
from hag_gpu.model.seeds import replicate_seeds
from hag_gpu.support.arrays import Array
from hag_gpu.sweeping.simulation import simulate

SIMULATED_PAIRS, MAX_REPLICATES = 3e6, 64  # half-edge pairs and graphs to estimate one kappa_a
SEARCH_STOPS = np.array([0, 0.1, 0.25, 0.45, 0.7, 1])  # fractions of a range, to bracket a root
SEARCH_STEPS = 12  # of Brent's method; each may cost a simulation
MIN_OMEGA = 0.002  # the step of the paper's search for omega
OMEGA_GRIDS = (500, 50, 50, 50, 50)  # the points of each grid, which spans one step of the last


def with_rates(base: Params, root: float, tribe: float, clan: float) -> Params:
    """Return the model with the shares and phi that give these rates."""
    rates = np.maximum([root, tribe, clan], 0.0) + np.array([0, 0, 1e-30])  # never all 0
    q0, q1, q2 = rates / rates.sum()
    return base.replace(q0=q0, q1=q1, q2=q2, phi=np.log(rates.sum()))


def conflict_vertex_proportion(rate: Array, sigma: float, omega: Array) -> Array:
    """Return the expected p_c at this root rate. A wild vertex has no conflict edge if it has no
    half-edge, and a tame one if it has no wild partner."""
    mark, weight = log_normal_nodes(0.0, sigma)
    wild, tame = (np.exp(-np.multiply.outer(x, mark)) @ weight for x in (rate, omega * rate))
    return 1 - omega * wild - (1 - omega) * tame


def conflict_fit(
    d_c: float, p_c: float, sigma: float, across: float, *, reach: float = 1.0
) -> tuple[float, float]:
    """Return the omega and the root's rate that give ``d_c`` and ``p_c``. If several omegas do,
    take the least. If none does, take the one that comes nearest to ``p_c``.

    ``across`` is the share of root pairs that join two labels. ``reach`` is the share of root
    half-edges that count towards ``p_c``: the paper counts them all.
    """
    if not d_c or not across:
        return 0.0, 0.0

    def rate(omega: FloatOrArray) -> FloatOrArray:
        return d_c / (omega * (2 - omega) * across * np.exp(sigma**2 / 2))

    low, high = MIN_OMEGA, 1.0
    for points in OMEGA_GRIDS:
        grid = np.linspace(low, high, points)
        excess = conflict_vertex_proportion(reach * rate(grid), sigma, grid) - p_c
        crossings = np.flatnonzero(np.diff(np.sign(excess)))
        if not len(crossings):
            low = grid[np.abs(excess).argmin()]
            break
        low, high = grid[crossings[0] : crossings[0] + 2]
    return float(low), float(rate(low))


def simulated_clustering(backend: Backend, params: Params, seed: int) -> float:
    """Simulate the mean kappa_a. One seed gives the same marks, so a search sees a smooth curve."""
    tree = miniature(params, SIMULATED_PAIRS).as_tree()
    count = int(np.clip(SIMULATED_PAIRS / load_of(tree), 1, MAX_REPLICATES))
    table = simulate(backend, [tree], replicate_seeds(seed, 0, count))
    return float(table["kappa_a"].mean())


def nearest_root(excess: Callable[[float], float], low: float, high: float) -> float:
    """Return the first root of ``excess`` from low to high, or else the tried point nearest a root.

    It must be the first: clustering falls as edges move from clans to the tribe, but with heavy
    tails it rises again once most have moved.
    """
    from scipy.optimize import brentq

    excess, stops = cache(excess), (low + (high - low) * SEARCH_STOPS).tolist()
    for before, after in pairwise(stops):
        if excess(before) * excess(after) < 0:
            tolerance = 1e-3 * (high - low)
            return brentq(excess, before, after, xtol=tolerance, maxiter=SEARCH_STEPS, disp=False)
    return min(stops, key=lambda x: abs(excess(x)))
