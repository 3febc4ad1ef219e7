"""Checks on the values that users give as parameters and options.

Each returns the value as its plain type, or raises a ``ParameterError`` that calls it ``name``.
"""

import math
import secrets
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import TypeGuard

import numpy as np

from hag_gpu.support.errors import ParameterError
from hag_gpu.support.tensors import is_tensor, tensor_on_host

MAX_SHARE_ROUNDING = 0.0151  # three shares, each rounded to two decimals, may miss 1 by this
EXACT_SHARES = 1e-12  # shares that miss 1 by less are left as they are
PARAMETER_RANGES = {"phi": (-100, 100), "sigma": (0, 20), "omega": (0, 1), "root_agreement": (0, 1)}
MAX_GRAPHS = 10**8
DRAWN_SEED_BITS = 52  # such a seed is exact as a double, as in JSON readers and spreadsheets


def is_finite(value: object) -> TypeGuard[float]:
    """Return whether this is a finite real number that is not too large for a float."""
    try:
        return isinstance(value, Real) and math.isfinite(value)
    except OverflowError:
        return False


def whole(name: str, value: object, minimum: int = 1, maximum: float = math.inf) -> int:
    """Check a whole number in a closed range. 3.0 passes, and ``True`` does not."""
    is_whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if is_whole and is_finite(value) and type(value) is not bool and minimum <= value <= maximum:
        return int(value)
    raise not_whole(name, value, minimum, maximum)


def not_whole(name: str, value: object, minimum: float, maximum: float) -> ParameterError:
    bounds = f"of at least {minimum}" if maximum == math.inf else f"from {minimum} to {maximum}"
    return ParameterError(f"{name} must be a whole number {bounds}, not {value!r:.60}.")


def number(name: str, value: object, minimum: float = 0.0, maximum: float = math.inf) -> float:
    if is_finite(value) and type(value) is not bool and minimum <= value <= maximum:
        return float(value)
    raise not_in(name, value, minimum, maximum)


def not_in(name: str, value: object, minimum: float, maximum: float) -> ParameterError:
    low, high = f"{minimum:g}", f"{maximum:g}"
    bounds = f"of at least {low}" if maximum == math.inf else f"from {low} to {high}"
    return ParameterError(f"{name} must be a finite number {bounds}, not {value!r:.60}.")


def positive(name: str, value: object) -> float:
    if not is_finite(value) or value <= 0:
        raise ParameterError(f"{name} must be a finite number above 0, not {value!r:.60}.")
    return float(value)


def listed(name: str, values: object) -> tuple:
    values = tensor_on_host(values).tolist() if is_tensor(values) else values
    if isinstance(values, str | dict) or not isinstance(values, Iterable):
        raise ParameterError(f"{name} must be a list of numbers, not {values!r}.")
    return tuple(values)


def each_whole(name: str, values: object) -> tuple[int, ...]:
    items = listed(name, values)
    if set(map(type, items)) == {int} and 1 <= min(items) <= max(items) < 2**63:
        return items  # a long list of plain integers is spared a call for each
    return tuple(whole(f"each of {name}", value) for value in items)


def each_share(name: str, values: object) -> tuple[float, ...]:
    return tuple(number(f"each of {name}", value, 0, 1) for value in listed(name, values))


def one_of(name: str, value: object, choices: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ParameterError(f"{name} must be one of {', '.join(choices)}, not {value!r:.60}.")
    return value


def shares(names: Sequence[str], values: Sequence[object]) -> tuple[float, ...]:
    """Check that the shares add up to 1 but for rounding, and rescale them so that they do."""
    q = tuple(number(name, value, 0, 1) for name, value in zip(names, values, strict=True))
    total = math.fsum(q)
    if abs(total - 1) > MAX_SHARE_ROUNDING:
        raise not_adding_up(names, total)
    return q if abs(total - 1) < EXACT_SHARES else tuple(value / total for value in q)


def not_adding_up(names: Sequence[str], total: float) -> ParameterError:
    return ParameterError(
        f"{' + '.join(names)} must be 1, not {total:g}. Change them together; "
        "phi sets the overall rate."
    )


def seed(value: object) -> int:
    """Check a seed, or take one from a NumPy generator, which advances, or a ``SeedSequence``."""
    if isinstance(value, np.random.SeedSequence):
        value = np.random.Generator(np.random.PCG64(value))
    if isinstance(value, np.random.Generator):
        return int(value.random() * 2**DRAWN_SEED_BITS)
    return whole("seed", value, 0, 2**64 - 1)


def seed_or_random(value: object) -> int:
    return secrets.randbits(DRAWN_SEED_BITS) if value is None else seed(value)


def replicates(value: object, n_sets: int) -> int:
    """Check the number of graphs to draw for each of ``n_sets`` sets of parameters."""
    count = whole("replicates", value)
    if count * n_sets > MAX_GRAPHS:
        raise ParameterError(
            f"That asks for {count * n_sets:.3g} graphs, and the limit is {MAX_GRAPHS:,}, beyond "
            "which two would likely share a seed. Lower the replicates."
        )
    return count
