"""The parameters that a fit may move, as unbounded coordinates."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from hag_gpu.arrays import Array
from hag_gpu.model.params import Params

SHARES = ("q0", "q1", "q2")
# The lowest and highest value of each coordinate, and the step that a derivative takes in it.
RANGES = {
    "phi": (-20.0, 25.0, 0.15),
    "sigma": (np.log(0.05), np.log(4.0), 0.08),
    "omega": (-8.0, 6.0, 0.25),
    "q0": (-8.0, 8.0, 0.25),
    "q1": (-7.0, 7.0, 0.25),
    "b2": (np.log(2.0), np.log(5000.0), 0.4),
    "root_agreement": (-6.0, 6.0, 0.6),
}
DECODERS: dict[str, Callable[[float], float]] = {
    "phi": float,
    "sigma": np.exp,
    "b2": lambda x: round(np.exp(x)),
}


def logit(share: float) -> float:
    share = min(max(share, 1e-9), 1 - 1e-9)
    return float(np.log(share / (1 - share)))


def expit(x: float) -> float:
    return float(1 / (1 + np.exp(-x)))


@dataclass(frozen=True)
class Space:
    """Whatever is not ``free`` stays as in ``base``. Free shares split what the held ones leave."""

    base: Params
    free: Collection[str]

    @property
    def shares(self) -> list[str]:
        return [name for name in SHARES if name in self.free]

    @property
    def names(self) -> list[str]:
        return [name for name in RANGES if name in self.free and name not in self.shares[-1:]]

    def bounds(self) -> Array:
        """Three rows: the lowest values, the highest, and the steps."""
        ranges = dict(RANGES)
        largest_tribe = max(self.base.tribe_sizes or [self.base.b1 * self.base.b2])
        ranges["b2"] = (RANGES["b2"][0], np.log(np.clip(largest_tribe, 3, 5000)), RANGES["b2"][2])
        return np.array([ranges[name] for name in self.names]).reshape(-1, 3).T

    def point(self, params: Params) -> Array:
        coordinates = {
            "phi": params.phi,
            "sigma": np.log(max(params.sigma, 1e-9)),
            "b2": np.log(params.b2),
            "omega": logit(params.omega),
            "root_agreement": logit(params.root_agreement),
        }
        for i, name in enumerate(self.shares):
            rest = sum(getattr(params, later) for later in self.shares[i:])
            coordinates[name] = logit(getattr(params, name) / rest if rest else 0.5)
        return self.snapped(np.array([coordinates[name] for name in self.names]))

    def snapped(self, x: Array) -> Array:
        """Inside the bounds, with a whole clan size."""
        x = np.clip(x, *self.bounds()[:2])
        return np.where(
            [name == "b2" for name in self.names], np.log(np.rint(np.exp(x)).clip(1)), x
        )

    def params(self, x: Array) -> Params:
        values = {
            name: DECODERS.get(name, expit)(at) for name, at in zip(self.names, x, strict=True)
        }
        rest = sum(getattr(self.base, name) for name in self.shares)
        for name in self.shares:
            values[name] = min(max(rest, 0.0), 1.0) * values.get(name, 1.0)
            rest -= values[name]
        return self.base.replace(**values)
