"""A search for the parameters whose simulated moments match the graph's, by least squares.

Every evaluation uses the same random numbers, so the loss is a nearly smooth function.
"""

from itertools import islice
from typing import NamedTuple

import numpy as np

from hag_gpu.fitting.simulation.moments import Moments
from hag_gpu.fitting.simulation.simulator import REFINEMENT, Simulator
from hag_gpu.fitting.simulation.space import ParameterSpace
from hag_gpu.model.params import Params
from hag_gpu.support.arrays import Array
from hag_gpu.sweeping.simulation import GraphTable

MAX_ITERATIONS = 14
MIN_SEARCH_STEP = 0.08  # a shorter step ends a search
LINEAR_REACH = 0.25  # after a longer step the slopes are simulated again
BIAS_CORRECTIONS = 2  # the first overshoots, as it measures the bias at parameters that are off
SHRINKAGE = 0.01  # each variance is raised by this share, so that no correlation seems perfect
MIN_NOISE = 0.02  # a moment's least standard deviation, as a share of its tolerance
# A step's damping and its greatest length, from bold to cautious. Even the least damping leaves
# alone a coordinate that no moment depends on.
STEP_LIMITS = ((1.0, 1.0), (30.0, 0.4), (900.0, 0.15))


class Objective(NamedTuple):
    """A weighted sum of squared *misses*, the differences between the target and the moments.
    Only the moments in ``tolerances`` count. A *tolerance* is the scale of a moment's miss."""

    target: Moments
    tolerances: Moments
    weights: Array  # a square matrix

    @classmethod
    def of(cls, target: Moments, tolerances: Moments) -> "Objective":
        """Return the objective that measures each miss in units of its tolerance."""
        return cls(target, tolerances, np.diag([1 / x for x in tolerances.values()]))

    def whitened(self, draws: GraphTable) -> "Objective":
        """Return a copy whose weights make these graphs' misses uncorrelated, of variance 1."""
        covariance = np.atleast_2d(np.cov([draws[name] for name in self.tolerances]))
        min_variance = (MIN_NOISE * np.array(list(self.tolerances.values()))) ** 2
        covariance += np.diag(SHRINKAGE * np.diag(covariance) + min_variance)
        return self._replace(weights=np.linalg.inv(np.linalg.cholesky(covariance)))

    def weighted(self, values: Moments | GraphTable) -> Array:
        """Stack the moments that count, or their slopes, and multiply them by the weights."""
        return self.weights @ np.array([values[name] for name in self.tolerances])

    def misses(self, moments: Moments) -> Array:
        return self.weighted(self.target) - self.weighted(moments)

    def loss(self, moments: Moments) -> float:
        return float((self.misses(moments) ** 2).sum())


class Linearisation(NamedTuple):
    """The simulated moments at the point ``x``, and their slopes along each coordinate."""

    space: ParameterSpace
    x: Array
    moments: Moments
    slope: GraphTable

    @property
    def params(self) -> Params:
        return self.space.params(self.x)

    def next_point(self, objective: Objective, damping: float = 1.0, longest: float = 1.0) -> Array:
        """Return the point that one Gauss-Newton step leads to."""
        slope, misses = objective.weighted(self.slope), objective.misses(self.moments)
        return self.space.stepped(self.x, slope, misses, damping, longest)

    def predicted_loss(self, objective: Objective, x: Array) -> float:
        """Return the loss that the slopes predict at another point."""
        left = objective.misses(self.moments) - objective.weighted(self.slope) @ (x - self.x)
        return float(left @ left)


def linearise(simulator: Simulator, *places: tuple[ParameterSpace, Array]) -> list[Linearisation]:
    """Simulate the moments at each point and, by finite differences, their slopes.
    It is all one batch of simulations, since a GPU is kept waiting by many small ones."""
    stencils = [(space, [x, *space.neighbours(x)]) for space, x in places]
    models = [space.params(point) for space, points in stencils for point in points]
    results, found = iter(simulator.evaluate(*models)), []
    for space, (x, *nearby) in stencils:
        here, *there = islice(results, 1 + len(nearby))
        moved = [(point - x)[i] or np.inf for i, point in enumerate(nearby)]  # no move, no slope
        slope = {k: np.array([other[k] - here[k] for other in there]) / moved for k in here}
        found.append(Linearisation(space, x, here, slope))
    return found


class Calibration:
    """A damped Gauss-Newton search from the space's base model. ``best`` is where it has got to."""

    def __init__(self, simulator: Simulator, space: ParameterSpace, objective: Objective) -> None:
        self.simulator, self.space, self.objective = simulator, space, objective
        [self.best] = linearise(simulator, (space, space.point(space.base)))

    def loss(self) -> float:
        return self.objective.loss(self.best.moments)

    def try_point(self, x: Array) -> bool:
        """Move to this point if it is affordable and has a lower loss. Return whether it moved."""
        if not self.simulator.can_afford(params := self.space.params(x)):
            return False
        if np.abs(x - self.best.x).max(initial=0) > LINEAR_REACH:
            [trial] = linearise(self.simulator, (self.space, x))
        else:
            trial = self.best._replace(x=x, moments=self.simulator.evaluate(params)[0])
        if is_better := self.objective.loss(trial.moments) < self.loss():
            self.best = trial
        return is_better

    def search(self, max_steps: float = np.inf) -> "Calibration":
        """Step until the search settles, more cautiously after a failed step. Return ``self``."""
        caution = 0
        for _ in range(int(min(max_steps, MAX_ITERATIONS))):
            x = self.best.next_point(self.objective, *STEP_LIMITS[caution])
            is_settled = np.abs(x - self.best.x).max(initial=0) < MIN_SEARCH_STEP
            caution = max(caution - 1, 0) if self.try_point(x) else caution + 1
            if is_settled or caution == len(STEP_LIMITS) or self.simulator.is_over_budget:
                break
        return self

    def correct_for_shrunk_tribes(self) -> "Calibration":
        """If the miniature's tribes are shrunk, compare it with a few larger graphs to estimate
        each moment's bias. Then shift the target by that bias, and search again."""
        whole, seen = self.simulator.with_whole_tribes(self.best.params), self.objective.target
        matched = self.objective.tolerances
        for _ in range(BIAS_CORRECTIONS if whole is not self.simulator else 0):
            small = self.simulator.replicates(self.best.params, REFINEMENT)
            large = whole.replicates(self.best.params, REFINEMENT)
            aim = {k: seen[k] + small[k].mean() - large[k].mean() for k in matched}
            self.objective = self.objective._replace(target=aim)
            self.search()
        return self

    def final_params(self) -> Params:
        """Return the parameters after a last short step, which uses the mean moments of fresh
        graphs to remove the noise of the search's fixed seeds."""
        draws = self.simulator.replicates(self.best.params, REFINEMENT)
        fresh = self.best._replace(moments={name: values.mean() for name, values in draws.items()})
        return self.space.params(fresh.next_point(self.objective, *STEP_LIMITS[1]))
