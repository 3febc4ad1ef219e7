"""Learns the share of wild vertices from a histogram of their log likelihood ratios.

The ratios are damped, since in a real graph a vertex's edges repeat each other. Where they do not,
as in a generated graph, the ratios are too timid, and the share that fits them best is nearly 0.
They are then multiplied by a *sharpness*, as far as the tame majority's ratios allow.
"""

from statistics import NormalDist

import numpy as np

from hag_gpu.kernels.constants import NAT, RATIO_BINS, RATIO_SHIFT
from hag_gpu.model.odds import expit, logit
from hag_gpu.support.arrays import Array

USUAL_WILD_RATE, WILD_PRIOR_VERTICES, MAX_RATE = 0.03, 30, 0.15
MAX_SHARPNESS = 3.0  # the far tail of the ratios is heavier than their quartiles suggest
EM_STEPS = 30
BIN_EDGES = (np.arange(RATIO_BINS + 1) - RATIO_BINS // 2) * (1 << RATIO_SHIFT) / NAT
BIN_MIDDLES = (BIN_EDGES[:-1] + BIN_EDGES[1:]) / 2


def rates_at(sharpness: Array, histogram: Array) -> Array:
    """Return the likeliest share of wild vertices at each sharpness, by EM."""
    rate, log_ratios = np.full(len(sharpness), USUAL_WILD_RATE), np.outer(sharpness, BIN_MIDDLES)
    for _ in range(EM_STEPS):
        wild = (expit(log_ratios + logit(rate)[:, None]) * histogram).sum(axis=1)
        wild += WILD_PRIOR_VERTICES * USUAL_WILD_RATE
        rate = np.minimum(wild / (histogram.sum() + WILD_PRIOR_VERTICES), MAX_RATE)
    return rate


def allowed_sharpness(histogram: Array) -> float:
    """Return the factor that would make the tame vertices' log ratios true ones. If those are
    normal, their mean is minus half their variance. Quartiles keep the wild ones out of both."""
    if not (count := histogram.sum()):
        return 1.0
    median, upper = np.interp([count / 2, count * 3 / 4], np.cumsum([0, *histogram]), BIN_EDGES)
    spread = (upper - median) / NormalDist().inv_cdf(3 / 4)
    return float(np.clip(-2 * median / spread**2, 1, MAX_SHARPNESS))


def calibration_of(histograms: Array) -> tuple[float, float]:
    """Return the sharpness, and the log odds of the share of wild vertices. The rows of
    ``histograms`` count the vertices with very few edges, those with more, and the hubs.

    The sharpness is the least that keeps the share within a standard error of the usual one.
    """
    allowed = allowed_sharpness(histograms[1:].sum(axis=0))
    if histograms[2].sum() >= WILD_PRIOR_VERTICES:  # hubs are the first to be overrated
        allowed = min(allowed, allowed_sharpness(histograms[2]))
    sharpness = np.linspace(1, allowed, 17)
    rate = rates_at(sharpness, histograms.sum(axis=0))
    error = np.sqrt(USUAL_WILD_RATE / max(histograms.sum(), 1))
    chosen = min([*np.flatnonzero(rate >= USUAL_WILD_RATE - error), len(rate) - 1])
    return float(sharpness[chosen]), float(logit(rate[chosen]))
