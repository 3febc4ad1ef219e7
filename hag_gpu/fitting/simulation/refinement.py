"""The last steps of a fit, on fresh graphs, and its confidence intervals by the delta method.

A *probe* is a model near the estimate, which is simulated to measure the moments' slopes.
"""

from typing import NamedTuple

import numpy as np

from hag_gpu.fitting.simulation.calibration import LINEAR_REACH, Linearisation, Objective
from hag_gpu.fitting.simulation.simulator import PROBES, REFINEMENT, Simulator
from hag_gpu.fitting.simulation.space import ridge_inverse
from hag_gpu.model.params import Params
from hag_gpu.support.arrays import Array

COVERAGE = 0.9
WIDENING = 1.1  # for curvature and for errors in the slopes; without it, 87% of intervals cover
MAX_REFINEMENT_ROUNDS, MAX_STEP = 3, 0.6
NOISE_STEP = 2.0  # standard deviations; after a shorter step, another round would only wander
PROBE_DEVIATIONS, MAX_PROBE = 10, 0.5  # a probe's length in standard deviations, and its limit
SMALL_SHARE = 0.15  # of the vertices; a few graphs of a smaller miniature are enough
REPLICATES_PER_PROBE = 12  # a probe gets one graph for this many at the estimate
MAX_MINIATURE_PROBES = 2  # but no more than this if it is a miniature, which is large enough
OLD_SLOPE_WEIGHT = 1e-3  # the old slope counts only where a bound or rounding blocked a probe
MAX_PRIOR_PULL = 0.15  # a parameter that the prior can move further (in x) is not identified
PRIOR_REACH = 2  # widens the prior's part of an error, since a flat ridge may run far
SURE_ROUNDING = 0.25  # b2 is certain if its error is under this share of the gap to the next size

Intervals = dict[str, tuple[float, float]]


class Uncertainty(NamedTuple):
    intervals: Intervals
    unidentified: list[str]


class Refinement:
    """A linear model of the moments near the estimate, whitened by their noise in one graph.

    Making one moves the estimate ``x`` by a few rounds of generalised least squares, unless
    ``move`` is false. A standard normal prior on each coordinate keeps that solvable. Where the
    prior, and not the graph, decides a parameter, the parameter is not identified.
    """

    def __init__(
        self, simulator: Simulator, start: Linearisation, objective: Objective, move: bool = True
    ) -> None:
        self.simulator, self.space, self.objective = simulator, start.space, objective
        self.x, self.slope = start.x, dict(start.slope)
        for _ in range(MAX_REFINEMENT_ROUNDS):
            self.measure_here()
            if move:
                x = self.space.stepped(self.x, self.white_slope, self.misses, 1.0, MAX_STEP)
                self.x = x if simulator.can_afford(self.space.params(x)) else self.x
            step = self.x - self.centre
            is_short = np.abs(step).max(initial=0) < LINEAR_REACH
            is_within_noise = np.linalg.norm(self.white_slope @ step) < NOISE_STEP
            if is_short or is_within_noise or simulator.is_over_budget:
                break

    @property
    def params(self) -> Params:
        return self.space.params(self.x)

    @property
    def white_slope(self) -> Array:
        """The moments' slopes, a column for each coordinate, in units of one graph's noise."""
        return self.objective.weighted(self.slope)

    def measure_here(self) -> None:
        """Centre the linear model on ``x``: simulate the moments' mean, noise and slopes there."""
        # The nearer the miniature is to the whole graph, the more its mean's own noise matters.
        effort = 2 if self.simulator.miniature.share > SMALL_SHARE else 1
        self.centre, draws = self.x, self.simulator.replicates(self.params, REFINEMENT, effort)
        self.objective, self.count = self.objective.whitened(draws), len(draws["d_a"])
        self.mean = {name: values.mean() for name, values in draws.items()}
        # The dot product of two moments' noise is their sample covariance.
        self.noise = {k: (x - self.mean[k]) / np.sqrt(self.count - 1) for k, x in draws.items()}
        self.misses = self.objective.misses(self.mean)
        if len(self.x):
            self.probe_slopes()

    def probe_slopes(self) -> None:
        """Estimate the slopes again, by central differences along the loss's principal axes. Along
        the coordinates, the slopes' small errors would make a flat ridge look like a peak."""
        precision, axes = np.linalg.eigh(self.white_slope.T @ self.white_slope)
        length = np.minimum(PROBE_DEVIATIONS / np.sqrt(1 + precision), MAX_PROBE)
        moves = (axes * length).T
        points = np.array([self.space.snapped(self.x + move) for move in (*moves, *-moves)])
        count = max(self.count // REPLICATES_PER_PROBE, 1)
        count = count if self.simulator.miniature.share == 1 else min(count, MAX_MINIATURE_PROBES)
        table = self.simulator.run([*map(self.space.params, points)], PROBES, count, count)
        run = np.subtract(*np.split(points, 2)) / length[:, None]
        inverse = ridge_inverse(run, OLD_SLOPE_WEIGHT)
        for name, old in self.slope.items():
            rise = np.subtract(*np.split(table[name], 2)) / length
            self.slope[name] = old + inverse @ (rise - run @ old)

    def visible_share(self) -> float:
        """Predict the share of vertices that have an edge, at the estimate."""
        change = self.slope["log_occupied"] @ (self.x - self.centre)
        return float(np.exp(self.mean["log_occupied"] + change))

    @property
    def half_width(self) -> float:
        """An interval's half-width, in standard deviations of an estimate from one simulated graph.
        It is Student's quantile, times the noise of a full-size graph and of ``self.mean``."""
        from scipy.special import stdtrit

        # Weights learnt from the replicates understate their noise, more so with each spare moment.
        freedom = max(self.count - 1 - max(len(self.misses) - len(self.x), 0), 1)
        quantile = stdtrit(freedom, (1 + COVERAGE) / 2) * (self.count - 1) / freedom
        return WIDENING * quantile * np.sqrt(self.simulator.miniature.share + 1 / self.count)

    def error_factors(self, is_estimated: Array) -> tuple[Array, Array]:
        """Return two matrices F whose F F' add up to the covariance of the flagged coordinates: the
        part due to the graph's noise, and the part that is left to the prior."""
        slope = self.white_slope * is_estimated
        inverse = ridge_inverse(slope)
        by_noise = inverse @ self.objective.weighted(self.noise)
        return by_noise, np.diag(is_estimated) - inverse @ slope

    def uncertainty(self) -> Uncertainty:
        """Return the intervals, and the parameters that are not identified. For ``n_vertices`` the
        ends are factors on the estimate. If only one b2 is plausible, it is taken as known."""
        is_b2 = self.space.is_b2
        errors = self.error_factors(np.ones_like(is_b2))
        unrounded = self.centre + ridge_inverse(self.white_slope) @ self.misses
        found = self.intervals_around(np.where(is_b2, unrounded, self.x), *errors)
        if "b2" in found.intervals:
            deviation = self.half_width / 2 * np.linalg.norm(np.hstack(errors)[is_b2])
            if deviation < SURE_ROUNDING * self.space.clan_size_step(self.params.b2):
                errors, b2 = self.error_factors(~is_b2), found.intervals["b2"]
                found = self.intervals_around(self.x, *errors)
                found.intervals["b2"] = b2
        if "log_occupied" in self.mean:
            found.intervals["n_vertices"] = self.vertex_count_factors(*errors)
        return found

    def intervals_around(self, x: Array, by_noise: Array, by_prior: Array) -> Uncertainty:
        """Turn the coordinates' errors into intervals, each widened to include its estimate."""
        found, both = Uncertainty({}, []), np.hstack([by_noise, PRIOR_REACH * by_prior])
        for name, gradient in self.space.gradients(self.x).items():
            error = gradient @ both
            if not error.any():
                continue
            if np.linalg.norm(gradient @ by_prior) > MAX_PRIOR_PULL * np.linalg.norm(gradient):
                found.unidentified.append(name)
                continue
            half = self.half_width * np.linalg.norm(error)
            if np.count_nonzero(gradient) > 1:  # a share, which no one coordinate gives
                low, high = np.clip(self.space.values(x)[name] + np.array([-half, half]), 0, 1)
            else:
                move = half * gradient / (gradient @ gradient)
                low, high = (self.space.values(x + side * move)[name] for side in (-1, 1))
            if name == "b2":
                low, high = int(np.ceil(low)), int(high)
            estimate = getattr(self.params, name)
            found.intervals[name] = min(low, estimate), max(high, estimate)
        return found

    def vertex_count_factors(self, by_noise: Array, by_prior: Array) -> tuple[float, float]:
        """Return the ends of the vertex count's interval, as factors. The count is the visible
        vertices over their estimated share, so it has the errors of both."""
        slope = self.slope["log_occupied"]
        error = np.append(self.noise["log_occupied"] - slope @ by_noise, slope @ by_prior)
        half = self.half_width * np.linalg.norm(error)
        return float(np.exp(-half)), float(np.exp(half))
