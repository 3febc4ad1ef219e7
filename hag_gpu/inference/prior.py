"""The prior of ``posterior``: a law for each parameter that is not held.

The shares add up to 1, so those without a law of their own split what is left, uniformly.
"""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from hag_gpu.fitting.simulation.space import MAX_CLAN_SIZE, SHARES
from hag_gpu.model import checks
from hag_gpu.model.checks import PARAMETER_RANGES
from hag_gpu.model.params import Params
from hag_gpu.model.params_format import ParamValues
from hag_gpu.model.sets.columns import ParamColumns
from hag_gpu.support.arrays import Array
from hag_gpu.support.errors import ParameterError

ALL_SHARES = "q"  # the name under which a Dirichlet law gives the three shares together
PRIOR_LIMITS = {"b2": (0.5, MAX_CLAN_SIZE), **dict.fromkeys(SHARES, (0, 1)), **PARAMETER_RANGES}
LOG_UNIFORM = ("b2", "omega")  # a range for one of these is uniform in its logarithm
# The default prior reaches this far on each side of the quick estimate.
PHI_REACH, SIGMA_REACH, OMEGA_FACTOR = 1.0, 0.5, 5.0
MIN_SIGMA, MIN_CENTRAL_OMEGA, MAX_OMEGA = 0.05, 0.005, 0.95
UNKNOWN_OMEGA = (1e-4, 0.5)  # the range where too few vertices conflict to estimate it
MIN_CENTRAL_SHARE, BETA_SHAPE = 0.02, 2.0  # the latter is the smaller of the two that q0's law has
MAX_DRAWING_ROUNDS = 20  # a prior that is mostly outside the model is refused


def is_one_number(value: Any) -> bool:
    return np.ndim(value) == 0 and np.isfinite(value)


class Law(NamedTuple):
    distribution: Any
    text: str

    @classmethod
    def between(cls, name: str, low: float, high: float) -> "Law":
        from scipy import stats

        if name in LOG_UNIFORM and low > 0:
            return cls(stats.loguniform(low, high), f"log-uniform from {low:g} to {high:g}")
        return cls(stats.uniform(low, high - low), f"uniform from {low:g} to {high:g}")

    @classmethod
    def given(cls, name: str, given: Any) -> "Law":
        """Take a user's SciPy distribution, or the two ends of a range."""
        if name == ALL_SHARES:
            if np.size(getattr(given, "alpha", 0)) != len(SHARES):
                raise ParameterError(
                    "The prior of q must be scipy.stats.dirichlet of three numbers. For a range, "
                    "name q0, q1 or q2."
                )
            return cls(given, f"dirichlet({', '.join(f'{x:g}' for x in given.alpha)})")
        if isinstance(given, list | tuple) and len(given) == 2:
            what = f"each end of the prior of {name}"
            low, high = (checks.number(what, x, *PRIOR_LIMITS[name]) for x in given)
            if low >= high:
                raise ParameterError(f"The prior of {name} must run from a low end to a high one.")
            return cls.between(name, low, high)
        if hasattr(given, "dist") and is_one_number(given.median()):
            arguments = [*map(str, given.args), *(f"{k}={x}" for k, x in given.kwds.items())]
            return cls(given, f"{given.dist.name}({', '.join(arguments)})")
        if hasattr(given, "icdf") and is_one_number(given.median()):
            return cls(given, str(given))
        raise ParameterError(
            f"The prior of {name} must be a pair (low, high), or one SciPy distribution with valid "
            f"arguments, such as scipy.stats.uniform(0, 1). To hold it, give {name}= instead."
        )

    def draw(self, count: int, random: np.random.Generator) -> Array:
        if hasattr(self.distribution, "rvs"):
            return self.distribution.rvs(size=count, random_state=random)
        return self.distribution.sample(count, rng=random)


def checked_laws(given: object, held: Collection[str]) -> dict[str, Law]:
    """Check a user's prior, against the names that are held too."""
    if not isinstance(given, Mapping):
        raise ParameterError(
            f'prior must be a dict such as {{"phi": scipy.stats.norm(1, 0.5)}}, not '
            f"{type(given).__name__}."
        )
    names = [checks.one_of("each name in the prior", x, [*PRIOR_LIMITS, ALL_SHARES]) for x in given]
    drawn = [x for name in names for x in (SHARES if name == ALL_SHARES else [name])]
    if twice := [name for name in drawn if name in held or drawn.count(name) > 1]:
        raise ParameterError(f"{twice[0]} is given twice, by the prior or by holding. Keep one.")
    if "b2" in names and "b1" in held:
        raise ParameterError("A held b1 gives b2, by the size of the tribes. Leave out b2's prior.")
    if set(SHARES) <= {*names, *held} and set(SHARES) & set(names):
        raise ParameterError(
            "q0, q1 and q2 add up to 1, so one of them must take what is left. Leave it out of the "
            'prior, or give all three as {"q": scipy.stats.dirichlet(...)}.'
        )
    return {name: Law.given(name, given[name]) for name in names}


def law_of_root_share(centre: float, room: float) -> Law:
    """Return a broad beta law for q0, with this mean and at most ``room``."""
    from scipy import stats

    mean = np.clip(centre / room, MIN_CENTRAL_SHARE, 1 - MIN_CENTRAL_SHARE)
    a, b = (BETA_SHAPE * np.array([mean, 1 - mean]) / min(mean, 1 - mean)).round(1)
    return Law(
        stats.beta(a, b, scale=room), f"beta({a:g}, {b:g})" + f" times {room:.3g}" * (room < 0.999)
    )


def default_laws(quick: Params, largest_tribe: int, knows_root: bool) -> dict[str, Law]:
    """Return broad laws around a quick estimate. That says little of b2, so it may be anything."""
    omega = np.clip(quick.omega, MIN_CENTRAL_OMEGA, MAX_OMEGA)
    around_omega = omega / OMEGA_FACTOR, min(omega * OMEGA_FACTOR, 1.0)
    ranges = {
        "b2": (2, int(np.clip(largest_tribe // 2, 3, MAX_CLAN_SIZE))),
        "phi": (quick.phi - PHI_REACH, quick.phi + PHI_REACH),
        "sigma": (max(quick.sigma - SIGMA_REACH, MIN_SIGMA), quick.sigma + SIGMA_REACH),
        "omega": around_omega if knows_root else UNKNOWN_OMEGA,
    }
    return {
        name: Law.between(name, *(float(f"{x:.3g}") for x in ends)) for name, ends in ranges.items()
    }


class Prior:
    """The user's laws, and defaults around a ``quick`` estimate for what else is ``free``.
    Unless that ``knows_root``, its q0 and omega are only guesses, and are not used."""

    def __init__(
        self,
        given: dict[str, Law],
        free: Collection[str],
        quick: Params,
        largest_tribe: int,
        knows_root: bool,
    ) -> None:
        defaults = default_laws(quick, largest_tribe, knows_root)
        self.laws = {name: law for name, law in defaults.items() if name in free} | given
        self.room = sum(getattr(quick, name) for name in SHARES if name in free)
        self.splitting = [x for x in SHARES if x in free and not given.keys() & {x, ALL_SHARES}]
        if knows_root and len(self.splitting) > 1 and "q0" in self.splitting and self.room > 0:
            self.laws["q0"] = law_of_root_share(quick.q0, self.room)
            self.splitting.remove("q0")
        if not self.laws and (len(self.splitting) < 2 or not self.room):
            raise ParameterError("Every parameter is held, so there is nothing to infer. Free one.")

    def described(self) -> dict[str, str]:
        rest = "what is left" if len(self.splitting) == 1 else "a uniform part of what is left"
        texts = {name: law.text for name, law in self.laws.items()} | dict.fromkeys(
            self.splitting, rest
        )
        texts |= dict.fromkeys(SHARES, texts[ALL_SHARES]) if ALL_SHARES in texts else {}
        return {name: texts[name] for name in PRIOR_LIMITS if name in texts}

    def draw(self, count: int, random: np.random.Generator) -> ParamColumns:
        """Draw this many sets of values. The laws are cut off where the model ends."""
        rounds: list[ParamColumns] = []
        for _ in range(MAX_DRAWING_ROUNDS):
            columns = self.draw_any(count, random)
            inside = {
                k: (x >= PRIOR_LIMITS[k][0]) & (x <= PRIOR_LIMITS[k][1]) for k, x in columns.items()
            }
            rounds.append({k: x[np.all([*inside.values()], axis=0)] for k, x in columns.items()})
            found = {name: np.concatenate([x[name] for x in rounds])[:count] for name in columns}
            if all(len(column) == count for column in found.values()):
                return found | ({"b2": found["b2"].round().clip(1)} if "b2" in found else {})
        name = min(inside, key=lambda name: inside[name].sum())
        raise ParameterError(
            f"The prior nearly always puts {name} outside its range, {PRIOR_LIMITS[name][0]:g} to "
            f"{PRIOR_LIMITS[name][1]:g}. Narrow it. SciPy's uniform(a, b) runs from a to a + b."
        )

    def draw_any(self, count: int, random: np.random.Generator) -> ParamValues:
        columns = {name: self.laws[name].draw(count, random) for name in sorted(self.laws)}
        if ALL_SHARES in columns:
            columns |= dict(zip(SHARES, columns.pop(ALL_SHARES).T, strict=True))
        if self.splitting:
            left = self.room - sum(columns.get(name, 0) for name in SHARES)
            parts = random.dirichlet(np.ones(len(self.splitting)), count).T
            columns |= dict(zip(self.splitting, np.minimum(left * parts, 1), strict=True))
        return columns
