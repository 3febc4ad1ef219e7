"""The model that a fit of depth four searches over, and how its pairs fall among the labels.

A pair of half-edges from above the tribes lands in one of three *ways*: between two chiefdoms,
between two tribes of one chiefdom, or inside a tribe.
"""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from hag_gpu.model.params import SHARED_FIELDS, Params, TreeParams
from hag_gpu.support.arrays import Array

ParamsT = TypeVar("ParamsT", bound=Params)


@dataclass(frozen=True, kw_only=True)
class ChiefdomParams(Params):
    """``Params`` with a level of chiefdoms above its ``b0`` tribes. ``q_chiefdom`` is the share of
    half-edges that pair in the chiefdom, and every other name keeps its meaning."""

    _SHARES = ("q0", "q_chiefdom", "q1", "q2")

    q_chiefdom: float
    chiefdom_sizes: tuple[int, ...]

    @classmethod
    def of(cls, params: Params, chiefdom_sizes: tuple[int, ...]) -> "ChiefdomParams":
        """Return the same model, with chiefdoms in which nothing pairs."""
        return cls.from_dict(params.to_dict() | {"q_chiefdom": 0, "chiefdom_sizes": chiefdom_sizes})

    def as_tree(self) -> TreeParams:
        sizes, shared = self.chiefdom_sizes, {name: getattr(self, name) for name in SHARED_FIELDS}
        branching = len(sizes), sizes[0], self.b1, self.b2
        q, unequal = tuple(getattr(self, name) for name in self._SHARES), len(set(sizes)) > 1
        return TreeParams(branching, q, 2, **shared, chiefdom_sizes=sizes if unequal else None)


def chiefdom_sizes_of(params: Params) -> tuple[int, ...]:
    """Return the tribes in each of the model's chiefdoms. A model of depth three has none."""
    return tuple(params.chiefdom_sizes) if isinstance(params, ChiefdomParams) else ()


def upper_shares(params: Params) -> Array:
    """Return the shares of half-edges that pair at the root, and in the chiefdom."""
    return np.array([params.q0, params.q_chiefdom if isinstance(params, ChiefdomParams) else 0.0])


def landing_chances(sizes: Array, chiefdom_sizes: tuple[int, ...]) -> Array:
    """Return the chance of each way, for a pair of the root and for one of a chiefdom, given the
    tribes' sizes in tree order. With no chiefdoms, each tribe counts as one."""
    share, counts = sizes / sizes.sum(), chiefdom_sizes or np.ones(len(sizes), int)
    chiefdom = np.repeat(np.arange(len(counts)), counts)
    whole, squares = np.bincount(chiefdom, share), np.bincount(chiefdom, share**2)
    together, in_tribe, local = (whole**2).sum(), squares.sum(), (squares / whole).sum()
    return np.array([[1 - together, together - in_tribe, in_tribe], [0, 1 - local, local]])


def with_conflicts(params: ParamsT, between: float, within: float, chances: Array) -> ParamsT:
    """Return the model in which these shares of today's half-edges land in the first two ways.
    ``chances`` is from ``landing_chances``. The rates of tribe and clan stay as they are."""
    (across, by_root, _), (_, by_chiefdom, _) = chances
    shares = {"q0": between / across if across > 0 else params.q0, "q1": params.q1, "q2": params.q2}
    if isinstance(params, ChiefdomParams):
        shares["q_chiefdom"] = max(within - shares["q0"] * by_root, 0) / max(by_chiefdom, 1e-9)
    total = sum(shares.values())
    return params.replace(
        **{k: q / total for k, q in shares.items()}, phi=params.phi + np.log(total)
    )
