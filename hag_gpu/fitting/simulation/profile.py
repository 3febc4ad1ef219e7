"""The profile of the loss over the clan size: the best other parameters at each of several sizes.

The loss has a long valley: larger clans fit almost as well if they get more of the edges.
"""

from typing import NamedTuple

import numpy as np

from hag_gpu.fitting.simulation.calibration import Calibration, Objective, linearise
from hag_gpu.fitting.simulation.space import ParameterSpace
from hag_gpu.model.params import Params
from hag_gpu.support.arrays import Array

STRIDE = np.log(2.0)  # each step of a walk doubles or halves the clan size
MAX_EXTRA_LOSS = 40.0  # a walk stops where the loss is this much above the best
MAX_CORRECTION = 0.5  # after a longer Gauss-Newton step, simulate again and take a second


class ProfilePoint(NamedTuple):
    loss: float
    params: Params


def best_near(search: Calibration, objective: Objective, points: list[Array]) -> list[ProfilePoint]:
    """For each point, hold its clan size and fit the rest by one Gauss-Newton step, or by two if
    the first is long. The loss after the last step is predicted, not simulated."""
    simulator, others = search.simulator, [name for name in search.space.free if name != "b2"]
    spaces = [ParameterSpace(search.space.params(x), others) for x in points]
    fits = linearise(simulator, *((space, space.point(space.base)) for space in spaces))
    far = {}
    for i, fit in enumerate(fits):
        x = fit.next_point(objective)
        is_long = np.abs(x - fit.x).max(initial=0) > MAX_CORRECTION
        if is_long and simulator.can_afford(fit.space.params(x)):
            far[i] = fit.space, x
    for i, fit in zip(far, linearise(simulator, *far.values()) if far else [], strict=True):
        fits[i] = fit
    ends = [(fit, fit.next_point(objective)) for fit in fits]
    return [ProfilePoint(fit.predicted_loss(objective, x), fit.space.params(x)) for fit, x in ends]


def clan_size_profile(
    search: Calibration, objective: Objective, is_exhaustive: bool = False
) -> list[ProfilePoint]:
    """Refit at ever smaller and larger clan sizes than the search found, until the loss is hopeless
    or, if the walk ``is_exhaustive``, to both ends. Return the best first."""
    space, simulator, stride = search.space, search.simulator, STRIDE * search.space.is_b2
    ahead = {side: space.snapped(search.best.x + side * stride) for side in (0, -1, 1)}
    profile: list[ProfilePoint] = []
    while ahead:
        found = dict(zip(ahead, best_near(search, objective, [*ahead.values()]), strict=True))
        profile = sorted([*profile, *found.values()], key=lambda point: point.loss)
        tried, ahead = {point.params.b2 for point in profile}, {}
        for side, point in found.items():
            x = space.snapped(space.point(point.params) + side * stride)
            is_open = space.params(x).b2 not in tried and simulator.can_afford(space.params(x))
            is_promising = is_exhaustive or point.loss < profile[0].loss + MAX_EXTRA_LOSS
            if is_open and is_promising and not simulator.is_over_budget:
                ahead[side] = x
    return profile
