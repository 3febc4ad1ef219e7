"""Maps the free parameters to and from a vector ``x``, scaled so that a change of 1 is large.

``x`` holds phi, the logs of sigma and b2, and the log odds of chances. Each free share (q0, q1, q2)
but the last has a coordinate for its *part*: its fraction of the sum of it and later free shares.
"""

from collections.abc import Collection

import numpy as np

from hag_gpu.model.odds import expit, finite_logit
from hag_gpu.model.params import Params
from hag_gpu.model.tree import count_parts
from hag_gpu.support.arrays import Array

SHARES = ("q0", "q1", "q2")
DEEP_SHARES = ("q0", "q_chiefdom", "q1", "q2")  # of a model with chiefdoms
# q1's coordinate is its part times this. The moments are about linear in that part, and near 0 a
# logit would hide its noise.
SPLIT_UNITS = 4.0
MAX_CLAN_SIZE = 5000
# For each coordinate: its lower bound, its upper bound, and the step of a simulated derivative.
RANGES = {
    "phi": (-20.0, 25.0, 0.15),
    "sigma": (np.log(0.05), np.log(4.0), 0.08),
    "omega": (-8.0, 6.0, 0.25),
    "q0": (-8.0, 8.0, 0.25),
    "q_chiefdom": (-8.0, 8.0, 0.25),
    "q1": (0.0, SPLIT_UNITS, 0.25),
    "b2": (np.log(2.0), np.log(MAX_CLAN_SIZE), 0.4),
    "root_agreement": (-6.0, 6.0, 0.6),
}
NUDGE = 1e-3  # the step of a derivative that needs no simulation


def ridge_inverse(slope: Array, damping: float = 1.0) -> Array:
    """Return the matrix that turns residuals into a damped least-squares step, given a Jacobian."""
    return np.linalg.solve(slope.T @ slope + damping * np.eye(slope.shape[1]), slope.T)


def from_coordinate(name: str, x: float) -> float:
    """Return the parameter that a coordinate stands for, or for a share its part."""
    if name in ("sigma", "b2"):
        return np.exp(x)
    return x if name == "phi" else x / SPLIT_UNITS if name == "q1" else expit(x)


class ParameterSpace:
    """The models that differ from ``base`` only in the ``free`` parameters."""

    def __init__(self, base: Params, free: Collection[str]) -> None:
        self.base, self.free = base, free
        self.shares = [name for name in DEEP_SHARES if name in free]
        self.names = [name for name in RANGES if name in free and name not in self.shares[-1:]]
        self.is_b2 = np.array([name == "b2" for name in self.names], bool)
        self.largest_tribe = max(base.tribe_sizes or [base.b1 * base.b2])
        self.low, high, self.step = np.reshape([RANGES[name] for name in self.names], (-1, 3)).T
        largest_clan = np.clip(self.largest_tribe, 3, MAX_CLAN_SIZE)  # 3 leaves room above b2 = 2
        self.high = np.where(self.is_b2, np.log(largest_clan), high)

    def point(self, params: Params) -> Array:
        """Return the coordinates of a model. This is the inverse of the method ``params``."""
        coordinates = {
            "phi": params.phi,
            "sigma": np.log(max(params.sigma, 1e-9)),
            "b2": np.log(params.b2),
            "omega": finite_logit(params.omega),
            "root_agreement": finite_logit(params.root_agreement),
        }
        for i, name in enumerate(self.shares):
            rest = sum(getattr(params, later) for later in self.shares[i:])
            share = getattr(params, name) / rest if rest else 0.5
            coordinates[name] = SPLIT_UNITS * share if name == "q1" else finite_logit(share)
        return self.snapped(np.array([coordinates[name] for name in self.names]))

    def clan_size_step(self, b2: int) -> float:
        """Return roughly the gap in log b2 to the next possible clan size, which needs both one
        more vertex in a clan and one clan fewer in the largest tribe."""
        return max(1 / b2, b2 / self.largest_tribe)

    def snapped(self, x: Array) -> Array:
        """Move a point inside the bounds, and to a clan size that the largest tribe splits into."""
        x = np.clip(x, self.low, self.high)
        if "b2" in self.names:
            at = self.names.index("b2")
            clans = count_parts(self.largest_tribe, round(np.exp(x[at])))
            x[at] = np.log(max(2, round(self.largest_tribe / clans)))
        return x

    def neighbours(self, x: Array) -> list[Array]:
        """Return a finite-difference point along each coordinate, stepping back at a bound."""
        steps = np.where(x + self.step > self.high, -self.step, self.step)
        return [self.snapped(x + move) for move in np.diag(steps)]

    def stepped(
        self, x: Array, slope: Array, misses: Array, damping: float, longest: float
    ) -> Array:
        """Return the point after a damped Gauss-Newton step, of at most ``longest`` in any
        coordinate. Those that ``snapped`` moves are held there, and the rest are solved again."""

        def shortened(step: Array) -> Array:
            return step / max(1.0, np.abs(step).max(initial=0) / longest)

        wanted = x + shortened(ridge_inverse(slope, damping) @ misses)
        is_pinned = ~np.isclose(self.snapped(wanted), wanted)
        forced = (self.snapped(wanted) - x) * is_pinned
        rest = ridge_inverse(slope * ~is_pinned, damping) @ (misses - slope @ forced)
        return self.snapped(x + forced + shortened(rest))

    def values(self, x: Array) -> dict[str, float]:
        """Return the free parameters at a point, with the clan size not rounded."""
        coordinates = zip(self.names, np.clip(x, self.low, self.high), strict=True)
        values = {name: float(from_coordinate(name, at)) for name, at in coordinates}
        rest = sum(getattr(self.base, name) for name in self.shares)
        for name in self.shares:
            values[name] = min(max(rest, 0.0), 1.0) * values.get(name, 1.0)
            rest -= values[name]
        return values

    def gradients(self, x: Array) -> dict[str, Array]:
        """Return each free parameter's gradient with respect to the coordinates."""
        here, nudge = self.values(x), np.where(x < self.high - NUDGE, NUDGE, -NUDGE)
        nearby = [self.values(x + move) for move in np.diag(nudge)]
        return {k: np.array([there[k] - here[k] for there in nearby]) / nudge for k in here}

    def params(self, x: Array) -> Params:
        values = self.values(x)
        return self.base.replace(**values | ({"b2": round(values["b2"])} if "b2" in values else {}))
